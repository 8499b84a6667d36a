"""Rooms and beds as the rules see them, with every inherited limit filled in."""

from dataclasses import dataclass

from cloud_service.alerts.policy import Limits

# Ids that begin with this name people outside the listed beds.
PERSON_PREFIX = "person-"


@dataclass(frozen=True, slots=True)
class BedPlan:
    """A listed bed."""

    id: str
    name: str
    from_m: float
    to_m: float
    limits: Limits
    exit_alert: bool = False

    def holds(self, distance_m: float, margin_m: float = 0.0) -> bool:
        return self.from_m - margin_m <= distance_m <= self.to_m + margin_m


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
