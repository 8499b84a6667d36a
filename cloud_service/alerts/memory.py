"""All that the rules remember of a room. It is stored as JSON, so a new field needs a default."""

from dataclasses import dataclass, field

from cloud_service.alerts.model import Alert


@dataclass(slots=True)
class Run:
    """An unbroken stretch of evidence: when it began, and when it was last confirmed."""

    since: float
    last: float


@dataclass(slots=True)
class Pause:
    """Kept after it is over, to judge readings that arrive late."""

    since: float
    until: float
    by: str
    over: bool = False


@dataclass(slots=True)
class OwnLimits:
    """The limits that a nurse has changed."""

    values: dict[str, int | None]
    by: str
    t: float


@dataclass(slots=True)
class BedMemory:
    """A listed bed, or the place of somebody outside the beds. The dictionaries are by rule name."""

    track: int | None = None
    distance_m: float | None = None
    seen: float | None = None
    company: tuple[int, ...] = ()  # The tracks in the room when the occupant was last seen: not the same person.
    beside: str | None = None  # For a second person in a listed bed's range: that bed.
    occupied_since: float | None = None
    empty_since: float | None = None
    hr_at: float | None = None
    rr_at: float | None = None
    abnormal: dict[str, Run] = field(default_factory=dict)
    normal: dict[str, Run] = field(default_factory=dict)
    alerts: dict[str, Alert] = field(default_factory=dict)
    reported: list[tuple[str, float, float]] = field(default_factory=list)  # Past episodes: rule, start, end.
    pause: Pause | None = None
    own_limits: OwnLimits | None = None


@dataclass(slots=True)
class RoomMemory:
    """`t` and `boot_id` are those of the latest reading without a fault."""

    t: float | None = None
    boot_id: str = ""
    searching_until: float = 0.0
    beds: dict[str, BedMemory] = field(default_factory=dict)

    def open_alerts(self) -> list[Alert]:
        return [alert for bed in self.beds.values() for alert in bed.alerts.values()]


@dataclass(slots=True)
class ReplayMemory:
    """The room as the backlog has shown it so far, and as it stood at each later break in the live readings."""

    past: RoomMemory | None = None
    breaks: list[RoomMemory] = field(default_factory=list)
    # By bed and rule, the live rules' runs that began as a break ended. Each grows in place, and stays when it is over.
    sequels: list[tuple[str, str, Run]] = field(default_factory=list)
