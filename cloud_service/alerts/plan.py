"""Rooms and beds as the rules see them, with every inherited limit filled in."""

from dataclasses import dataclass

from cloud_service.alerts.policy import Limits
from shared.messages import Person

# Ids that begin with this name people outside the listed beds.
PERSON_PREFIX = "person-"
# A patient at the very edge of a bed stays in it through this much jitter: a few range bins, or a few degrees.
_EDGE_M, _EDGE_DEG = 0.15, 3.0


@dataclass(frozen=True, slots=True)
class BedPlan:
    """A listed bed."""

    id: str
    name: str
    from_m: float
    to_m: float
    limits: Limits
    exit_alert: bool = False
    from_deg: float | None = None
    to_deg: float | None = None

    def holds(self, distance_m: float, margin_m: float = 0.0) -> bool:
        return self.from_m - margin_m <= distance_m <= self.to_m + margin_m

    def may_hold(self, person: Person, *, edges: bool = False) -> bool:
        """Without an angle, the distance alone decides."""
        if not self.holds(person.distance_m, _EDGE_M * edges):
            return False
        if person.angle_deg is None or self.from_deg is None or self.to_deg is None:
            return True
        return self.from_deg - _EDGE_DEG * edges <= person.angle_deg <= self.to_deg + _EDGE_DEG * edges


@dataclass(frozen=True, slots=True)
class RoomPlan:
    """A room. Its limits apply to people outside its beds."""

    ward: str
    room: str
    ward_name: str
    name: str
    limits: Limits
    beds: tuple[BedPlan, ...] = ()
    watch_outside_beds: bool = True
    listed: bool = True
