"""An alert and its life: raised, repeated, escalated, acknowledged, resolved.

Times in this package are seconds on a clock that never jumps.
"""

import secrets
from dataclasses import dataclass, field, replace

from cloud_service.alerts.policy import Timing
from cloud_service.views import Action, AlertChange, BedRef, Kind, Priority

RANK: dict[Priority | None, int] = {None: 0, "low": 1, "medium": 2, "high": 3}
PHYSIOLOGICAL: frozenset[Kind] = frozenset(
    {"no_breathing", "hr_high", "hr_low", "rr_high", "rr_low", "bed_exit", "baseline_change", "patient_missing"}
)
# Every patient is still watched during these, and a nurse can do nothing about them.
FOR_IT: frozenset[Kind] = frozenset(
    {
        *("clock_off", "spool_failing", "influxdb_failing", "storage_failing"),
        *("server_clock_off", "data_dropped", "heartbeat_failing"),
    }
)


@dataclass(slots=True)
class Alert:
    """Its priority never changes: a condition that worsens gets a new alert, which sounds afresh."""

    kind: Kind
    priority: Priority
    began: float
    raised: float
    bed: BedRef | None = None
    rooms: tuple[str, ...] = ()  # Each as "ward/room". Empty for the service's own alerts.
    recovered: frozenset[str] = frozenset()  # Those of the rooms that are well again.
    subject: str = ""  # Which webhook, for instance.
    detail: str = ""
    value: float | None = None
    limit: float | None = None
    late: bool = False
    replayed: bool = False  # It was found in a backlog.
    undated: bool = False  # `began` is a guess.
    latched: bool = False  # It cannot resolve until it is acknowledged.
    patient_lost: bool = False
    ended: bool = False
    simulated: bool = False
    sounding_since: float | None = None  # If later than `raised`.
    repeated: float | None = None
    escalated: bool = False
    acknowledged: float | None = None
    acknowledged_by: str | None = None
    resolved: float | None = None
    resolution: str | None = None
    id: str = field(default_factory=lambda: secrets.token_hex(8))

    @property
    def affected(self) -> tuple[str, ...]:
        """The rooms that it still concerns; once resolved, all that it did."""
        return tuple(room for room in self.rooms if room not in self.recovered) or self.rooms

    def event(self, change: AlertChange, t: float, by: str | None = None) -> "Event":
        return Event(change, t, self.bed, replace(self), by)

    def acknowledge(self, t: float, by: str) -> list["Event"]:
        if self.acknowledged is not None:
            return []
        self.acknowledged, self.acknowledged_by, self.latched = t, by, False
        return [self.event("acknowledged", t, by)]

    def resolve(self, t: float, why: str) -> "Event":
        self.resolved, self.resolution = t, why
        return self.event("resolved", t)

    def sound_again(self, t: float) -> None:
        self.acknowledged = self.acknowledged_by = self.repeated = None
        self.sounding_since = t

    def follow_up(self, t: float, timing: Timing) -> list["Event"]:
        """Repeat and escalate a high alert that nobody has answered. A past episode is reported only once."""
        if self.priority != "high" or self.acknowledged is not None or (self.replayed and self.ended):
            return []
        since = self.raised if self.sounding_since is None else self.sounding_since
        if not self.escalated and t - since >= timing.escalate_s:
            self.escalated, self.repeated = True, t
            return [self.event("escalated", t)]
        if t - (since if self.repeated is None else self.repeated) >= timing.repeat_s:
            self.repeated = t
            return [self.event("repeated", t)]
        return []


@dataclass(frozen=True, slots=True)
class Event:
    """A change of an alert, with a copy of it as it then stood; or something done to a bed, with a text."""

    action: Action
    t: float
    bed: BedRef | None
    alert: Alert | None = None
    by: str | None = None
    text: str = ""
