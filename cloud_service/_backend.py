"""What the web layer may ask of the service. Call it on the service's event loop, never from a thread."""

from collections.abc import AsyncIterator
from typing import Protocol

from cloud_service.alerts.policy import Limits
from cloud_service.views import AlertView, BedRef, BedView, Health, HistoryPoint, LogEntry, RoomView, Sample


class NotFoundError(LookupError):
    """No such bed or alert. The message can be shown to the user."""


class RefusedError(ValueError):
    """The request cannot be carried out as given. The message can be shown to the user."""


class Backend(Protocol):
    """Plain methods answer from memory. An action returns once it is stored, or in force if the disk is failing."""

    @property
    def max_pause_s(self) -> float:
        """The longest pause that `pause` accepts."""

    def now_ms(self) -> int:
        """The clock that every time in the views is on."""

    def wards(self) -> dict[str, str]:
        """Each ward's name, by id."""

    def rooms(self, ward: str | None = None) -> list[RoomView]:
        """The rooms, in the order of the settings, with unlisted ones last."""

    def room(self, ward: str, room: str) -> RoomView:
        """One room, or NotFoundError."""

    def bed(self, ref: BedRef) -> BedView:
        """One bed, or NotFoundError."""

    def alerts(self, ward: str | None = None) -> list[AlertView]:
        """The open alerts, worst first. The service's own alerts concern every ward."""

    def health(self) -> Health:
        """The state of each dependency."""

    def metrics(self) -> bytes:
        """Prometheus text, version 0.0.4."""

    async def changed(self, seen: int, timeout_s: float) -> int:
        """Wait until the revision differs from `seen`, or for `timeout_s`; return the revision.

        It moves with alerts, pauses and limits. Rates change all the time, so poll for them by the timeout.
        """

    async def alert(self, alert_id: str) -> AlertView:
        """An open or resolved alert, or NotFoundError."""

    async def history(self, ref: BedRef, start_ms: int, end_ms: int, step_s: int) -> list[HistoryPoint]:
        """The bed's history from `start_ms` up to `end_ms`, oldest first. RefusedError above 5,000 steps."""

    def samples(self, ref: BedRef, start_ms: int, end_ms: int) -> AsyncIterator[list[Sample]]:
        """Every stored sample in that time, oldest first, a page at a time. NotFoundError comes with the call."""

    async def log(self, ref: BedRef, limit: int = 100) -> list[LogEntry]:
        """The log of the bed and of its room, newest first."""

    async def acknowledge(self, alert_id: str, by: str) -> AlertView:
        """Silence an alert. Doing so twice, or after it has resolved, changes nothing."""

    async def pause(self, ref: BedRef, duration_s: float, by: str) -> BedView:
        """Hold back the bed's alerts for a time."""

    async def resume(self, ref: BedRef, by: str) -> BedView:
        """End a pause early."""

    async def set_limits(self, ref: BedRef, limits: Limits | None, by: str) -> BedView:
        """Change the limits that `limits` sets explicitly, or go back to the defaults with None."""
