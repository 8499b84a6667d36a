"""The `Backend` that the web layer calls: views out, nurses' actions in."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable

from pydantic import TypeAdapter

from cloud_service._backend import NotFoundError, RefusedError
from cloud_service._clock import Clock
from cloud_service._store.journal import Journal
from cloud_service._ward.rooms import Room
from cloud_service._ward.ward import Ward
from cloud_service.alerts.bed import BedWatch
from cloud_service.alerts.model import Alert
from cloud_service.alerts.policy import Limits, Timing
from cloud_service.alerts.wording import duration, printable
from cloud_service.views import AlertView, BedRef, BedView, Health, HistoryPoint, LogEntry, RoomView, Sample

_ALERT = TypeAdapter(AlertView)

_MAX_STEPS = 5000
_PAGE_SAMPLES = 2000
_MAX_LOG_ENTRIES = 1000
_MAX_NAME = 100
_LAST_MS = 2**53
# An action is in force at once. Its caller waits this long at most for a disk that hangs.
_COMMIT_WAIT_S = 3.0


class WardBackend:
    """`Backend` describes each method."""

    def __init__(
        self,
        ward: Ward,
        timing: Timing,
        journal: Journal,
        clock: Clock,
        health: Callable[[], Health],
        metrics: Callable[[], bytes],
    ) -> None:
        self._ward, self._timing, self._journal, self._clock = ward, timing, journal, clock
        self._health, self._metrics = health, metrics

    @property
    def max_pause_s(self) -> float:
        return self._timing.max_pause_s

    def now_ms(self) -> int:
        return self._clock.to_ms(self._clock.now())

    def wards(self) -> dict[str, str]:
        return self._ward.rooms.ward_names()

    def rooms(self, ward: str | None = None) -> list[RoomView]:
        snapshot = self._ward.snapshot()
        return [snapshot.room(room) for room in self._ward.rooms if ward in (None, room.plan.ward)]

    def room(self, ward: str, room: str) -> RoomView:
        return self._ward.snapshot().room(self._room(ward, room))

    def bed(self, ref: BedRef) -> BedView:
        return self._ward.snapshot().bed(*self._bed(ref))

    def alerts(self, ward: str | None = None) -> list[AlertView]:
        return [alert for alert in self._ward.snapshot().open_alerts() if alert.concerns(ward)]

    def health(self) -> Health:
        return self._health()

    def metrics(self) -> bytes:
        return self._metrics()

    async def changed(self, seen: int, timeout_s: float) -> int:
        if seen == self._ward.announcer.revision:
            await _wait(self._ward.announcer.revised, timeout_s)
        return self._ward.announcer.revision

    async def alert(self, alert_id: str) -> AlertView:
        if found := self._open_alert(alert_id):
            return self._ward.snapshot().alert(found)
        text = self._ward.announcer.recently_resolved.get(alert_id)
        if alert_id.isascii() and (text := text or await self._ward.queries.resolved_alert(alert_id)):
            return _ALERT.validate_json(text)
        raise NotFoundError("There is no such alert.")

    async def history(self, ref: BedRef, start_ms: int, end_ms: int, step_s: int) -> list[HistoryPoint]:
        bed_id, start_ms, end_ms = self._bed_id(ref), _clamp(start_ms), _clamp(end_ms)
        if step_s < 1 or (end_ms - start_ms) / 1000 / step_s > _MAX_STEPS:
            raise RefusedError(f"That is more than {_MAX_STEPS:,} steps. Ask for a shorter time or a longer step.")
        return await self._ward.queries.history(bed_id, start_ms, end_ms, _clamp(step_s * 1000))

    def samples(self, ref: BedRef, start_ms: int, end_ms: int) -> AsyncIterator[list[Sample]]:
        return self._pages(self._bed_id(ref), _clamp(start_ms), _clamp(end_ms))

    async def log(self, ref: BedRef, limit: int = 100) -> list[LogEntry]:
        self._bed_id(ref)
        limit = max(0, min(limit, _MAX_LOG_ENTRIES))
        return await self._ward.queries.log("/".join(ref), f"{ref.ward}/{ref.room}", limit)

    async def acknowledge(self, alert_id: str, by: str) -> AlertView:
        by = _who(by)
        if found := self._open_alert(alert_id):
            if bed := found.bed:
                room, watch = self._bed(bed)
                watch.acknowledge(alert_id, self._clock.now(), by)
                self._ward.publish(room)
            else:
                self._ward.technical.acknowledge(alert_id, self._clock.now(), by)
                self._ward.publish_technical()
            await _wait(self._journal.next_commit, _COMMIT_WAIT_S)
        return await self.alert(alert_id)

    async def pause(self, ref: BedRef, duration_s: float, by: str) -> BedView:
        room, watch = self._bed(ref)
        if not 0 < duration_s <= self.max_pause_s:
            raise RefusedError(f"A pause must be longer than nothing, and {duration(self.max_pause_s)} at most.")
        watch.pause(duration_s, self._clock.now(), _who(by))
        return await self._stored(room, watch)

    async def resume(self, ref: BedRef, by: str) -> BedView:
        room, watch = self._bed(ref)
        watch.resume(self._clock.now(), _who(by))
        return await self._stored(room, watch)

    async def set_limits(self, ref: BedRef, limits: Limits | None, by: str) -> BedView:
        (room, watch), by = self._bed(ref), _who(by)
        try:
            watch.set_limits(limits, self._clock.now(), by)
        except ValueError as error:
            raise RefusedError(f"{error}.") from None
        return await self._stored(room, watch)

    async def _stored(self, room: Room, watch: BedWatch) -> BedView:
        self._ward.publish(room)
        await _wait(self._journal.next_commit, _COMMIT_WAIT_S)
        return self._ward.snapshot().bed(room, watch)

    async def _pages(self, bed_id: int, start_ms: int, end_ms: int) -> AsyncIterator[list[Sample]]:
        while page := await self._ward.queries.samples(bed_id, start_ms, end_ms, _PAGE_SAMPLES):
            yield page
            start_ms = page[-1].time_ms + 1

    def _room(self, ward: str, room: str) -> Room:
        if found := self._ward.rooms.get(ward, room):
            return found
        raise NotFoundError("There is no such room.")

    def _bed(self, ref: BedRef) -> tuple[Room, BedWatch]:
        room = self._room(ref.ward, ref.room)
        if watch := room.watch.beds.get(ref.bed):
            return room, watch
        raise NotFoundError("There is no such bed.")

    def _bed_id(self, ref: BedRef) -> int:
        """A bed's history outlives its place in the settings. One without any history yet has the id 0."""
        if (bed_id := self._ward.history.bed_ids.get("/".join(ref))) is None:
            self._bed(ref)
        return bed_id or 0

    def _open_alert(self, alert_id: str) -> Alert | None:
        of_beds = self._ward.rooms.bed_alerts()
        return self._ward.technical.memory.alerts.get(alert_id) or next((a for a in of_beds if a.id == alert_id), None)


def _who(by: str) -> str:
    if name := printable(by[:_MAX_NAME]):
        return name
    raise RefusedError("Say who is doing this.")


def _clamp(time_ms: int) -> int:
    return max(0, min(time_ms, _LAST_MS))


async def _wait(event: asyncio.Event, timeout_s: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(timeout_s):
            await event.wait()
