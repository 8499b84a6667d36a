"""What the service shows of itself. Times are milliseconds since 1970, and rates are per minute."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from cloud_service.alerts.policy import Limits
from shared.messages import Fault, Person, State

Priority = Literal["high", "medium", "low"]
Kind = Literal[
    "no_breathing",
    "hr_high",
    "hr_low",
    "rr_high",
    "rr_low",
    "bed_exit",
    "no_rate",
    "room_silent",
    "sensor_fault",
    "clock_off",
    "spool_failing",
    "broker_down",
    "influxdb_failing",
    "webhook_failing",
    "storage_failing",
    "server_clock_off",
    "service_restarted",
    "rooms_refused",
    "data_dropped",
]
AlertChange = Literal["firing", "updated", "repeated", "escalated", "acknowledged", "resolved"]
Action = AlertChange | Literal["paused", "resumed", "limits_changed"]
# `silent`: no current reading, for whatever reason. `fault`: the sensor says that it cannot see.
RoomState = Literal["live", "fault", "silent"]
BedState = State | Literal["empty", "fault", "silent"]

# A reading is current for this long after it was made. Past that, every view gives None in place of its numbers.
CURRENT_S = 5.0
TREND_STEP_S = 20
TREND_POINTS = 30


class BedRef(NamedTuple):
    """Names a bed. Somebody outside the listed beds has a place of their own, `person-1` and so on."""

    ward: str
    room: str
    bed: str


@dataclass(frozen=True, slots=True)
class AlertView:
    """An alert of a bed, of one or several rooms (no `bed`), or of the service itself (no `rooms` either)."""

    id: str
    kind: Kind
    priority: Priority
    technical: bool
    ward: str | None  # None if it concerns several wards, or the service.
    room: str | None  # None if it concerns several rooms, or the service.
    bed: str | None
    rooms: tuple[str, ...]  # Each as "ward/room".
    place: str  # Such as "North, Room 1, Bed A".
    title: str  # Such as "Heart rate high". It holds no measurement, and so suits a tile.
    message: str  # A sentence, with the value at the time of raising.
    value: float | None
    limit: float | None
    began_ms: int  # When the condition began.
    raised_ms: int
    acknowledged_ms: int | None
    acknowledged_by: str | None
    resolved_ms: int | None
    resolution: str | None
    late: bool  # It happened during an outage, and could not be reported at the time.
    patient_lost: bool  # The patient vanished during the alert.
    ended: bool  # The condition is over, and the alert only waits to be acknowledged.
    escalated: bool
    sounding: bool  # Open, not acknowledged, and its bed is not paused.
    simulated: bool

    def concerns(self, ward: str | None) -> bool:
        """None stands for all wards. The service's own alerts concern every one."""
        return ward is None or not self.rooms or any(room.startswith(f"{ward}/") for room in self.rooms)


@dataclass(frozen=True, slots=True)
class BedView:
    """One tile. The numbers are current or None."""

    ward: str
    room: str
    bed: str
    name: str
    listed: bool  # False for somebody outside the listed beds.
    from_m: float | None
    to_m: float | None
    state: BedState
    person_id: int | None
    hr: float | None
    rr: float | None
    hr_confidence: float | None
    rr_confidence: float | None
    distance_m: float | None
    no_breathing_s: float | None
    age_s: float | None  # Of the room's latest reading; None if there has been none.
    shared: bool  # Two people are in one bed's range, so these rates may be a visitor's.
    hr_points: int | None  # NEWS2 points for this rate alone.
    rr_points: int | None
    hr_trend: tuple[float | None, ...]  # TREND_POINTS means of TREND_STEP_S each, oldest first.
    rr_trend: tuple[float | None, ...]
    limits: Limits
    default_limits: Limits  # From the settings file.
    limits_changed_by: str | None  # None while the defaults apply.
    limits_changed_ms: int | None
    paused_until_ms: int | None
    paused_by: str | None
    alerts: tuple[AlertView, ...]  # The bed's open alerts and its room's, worst first.
    priority: Priority | None  # The worst among them.
    urgency: int  # Sort tiles by this, largest first. It changes with alerts and outages, not with rates.


@dataclass(frozen=True, slots=True)
class RoomView:
    """A room. `beds` is empty if it lists none and nobody is seen: the room then needs a tile of its own."""

    ward: str
    ward_name: str
    room: str
    name: str
    listed: bool
    state: RoomState
    fault: Fault | None
    fault_detail: str | None
    simulated: bool
    age_s: float | None
    people: tuple[Person, ...]  # Empty unless the reading is current.
    beds: tuple[BedView, ...]
    alerts: tuple[AlertView, ...]  # Of the room as a whole.
    priority: Priority | None  # The worst of the room and its beds.
    urgency: int
    online: bool | None  # As the agent last said; None if it has not.
    version: str
    clock_offset_s: float | None  # The agent's clock less the service's.
    spooled: int
    dropped: int
    refused: int  # Messages refused since the service started.


@dataclass(frozen=True, slots=True)
class Sample:
    """One stored reading of one bed. There is none while the bed is empty or its room is silent."""

    time_ms: int
    person_id: int
    state: State
    hr: float | None
    rr: float | None
    hr_confidence: float
    rr_confidence: float
    distance_m: float
    late: bool
    simulated: bool


@dataclass(frozen=True, slots=True)
class HistoryPoint:
    """The samples of one step, which begins at `time_ms`. A step without samples has no point."""

    time_ms: int
    hr: float | None
    hr_min: float | None
    hr_max: float | None
    rr: float | None
    rr_min: float | None
    rr_max: float | None
    distance_m: float
    no_breathing: bool


@dataclass(frozen=True, slots=True)
class LogEntry:
    """Something that happened to an alert, or that somebody did to a bed."""

    time_ms: int
    action: Action
    by: str | None  # None if the service did it.
    text: str
    alert_id: str | None
    kind: Kind | None
    priority: Priority | None


@dataclass(frozen=True, slots=True)
class Check:
    """One dependency: `broker`, `storage`, `influxdb`, `clock`, or `webhook:<name>`. The detail holds no secret."""

    name: str
    state: Literal["ok", "failing", "off"]
    detail: str


@dataclass(frozen=True, slots=True)
class Health:
    """`ok` is false while any check is failing."""

    ok: bool
    instance: str
    checks: tuple[Check, ...]
    rooms: int
    rooms_live: int
    open_alerts: int
    simulated: bool  # Some room's data is simulated.
