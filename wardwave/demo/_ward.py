"""The demo's rooms: who lies where, and what happens to them."""

import random
from dataclasses import dataclass
from typing import Any

Table = dict[str, Any]
BedId = tuple[str, str, str]  # ward, room and bed

# The agents take this much of the scene at once, so that their first readings already have rates.
WARM_UP_S = 20
_PERIOD_S = 600
_WARDS = ("North", "South", "East", "West", "Garden")
_ROOMS_A_WARD = 20
# By the number of beds in the room.
_BED_DISTANCES_M = {1: (1.5,), 2: (1.2, 2.7), 3: (1.0, 2.1, 3.2)}
_BED_HALF_WIDTH_M = 0.45
# The first room's beds lie at one distance, and at these bearings.
_BAY_M, _BAY_DEG, _BED_HALF_WIDTH_DEG = 2.2, (-22, 22), 15
_LEFT_TO_ADMIT = ("north", "101", "B")

# Each with the index of its room.
STORY = (
    (0, "Room 101 is a bay: two beds side by side, which the radar's array tells apart."),
    (0, "A nurse admits each patient but one. Room 101, Bed B is left for you to admit."),
    (0, "At once, the patient in Room 101, Bed A declines. The alert comes in about a minute."),
    (0, "After a minute, a visitor sits down by Bed B there for two minutes."),
    (2, "After a minute and a half, another comes to Room 103 and stays for two minutes."),
    (1, "After two minutes, the patient in Room 102 stops breathing for 45 s."),
)


@dataclass(frozen=True)
class Room:
    """A room's entry in the cloud's settings, and the scene that its agent plays."""

    ward: str
    listing: Table
    scene: Table
    array: bool = False


def plan_rooms(count: int) -> list[Room]:
    return [_room(index) for index in range(count)]


def list_wards(rooms: list[Room]) -> list[Table]:
    """Return the `[[wards]]` of the cloud's settings."""
    wards = [
        {"id": name.lower(), "name": name, "rooms": [room.listing for room in rooms if room.ward == name.lower()]}
        for name in _WARDS
    ]
    return [ward for ward in wards if ward["rooms"]]


def beds_to_admit(rooms: list[Room]) -> set[BedId]:
    beds = {(room.ward, room.listing["id"], bed["id"]) for room in rooms for bed in room.listing["beds"]}
    return beds - {_LEFT_TO_ADMIT}


def _room(index: int) -> Room:
    chance = random.Random(index)
    floor, door = divmod(index, _ROOMS_A_WARD)
    number = 100 * (floor + 1) + door + 1
    bay = index == 0
    distances_m = (_BAY_M, _BAY_M) if bay else _BED_DISTANCES_M[(2, 1, 1, 3)[index % 4]]
    beds = [
        {"id": bed, "name": f"Bed {bed}", "from_m": at_m - _BED_HALF_WIDTH_M, "to_m": at_m + _BED_HALF_WIDTH_M}
        for bed, at_m in zip("ABC", distances_m, strict=False)
    ]
    people = [_patient(at_m, chance) for at_m in distances_m]
    if bay:
        for bed, patient, at_deg in zip(beds, people, _BAY_DEG, strict=True):
            bed |= {"from_deg": at_deg - _BED_HALF_WIDTH_DEG, "to_deg": at_deg + _BED_HALF_WIDTH_DEG}
            patient["angle_deg"] = at_deg
        people[0] |= {"hr": _episode(84, 146), "rr": _episode(17, 33), "fidgets": []}
        people.append(_visitor(1.8, 60) | {"angle_deg": 48})
    elif index == 1:
        people[0] |= {"pauses": [{"start_s": WARM_UP_S + 120, "seconds": 45}], "fidgets": []}
    elif index == 2:
        people.append(_visitor(3.0, 90))
    scene = {
        "seconds": _PERIOD_S,
        "repeat": True,
        "seed": number,
        "people": people,
        "clutter": [{"distance_m": 0.45, "strength": 1.2}, {"distance_m": 3.8}],
        "radar": {"transmitters": 2, "receivers": 4} if bay else {},
    }
    return Room(_WARDS[floor].lower(), {"id": str(number), "name": f"Room {number}", "beds": beds}, scene, array=bay)


def _visitor(distance_m: float, after_s: float) -> Table:
    arrive_s = WARM_UP_S + after_s
    return {"distance_m": distance_m, "hr": 68, "rr": 13, "arrive_s": arrive_s, "leave_s": arrive_s + 120}


def _patient(distance_m: float, chance: random.Random) -> Table:
    """Someone whose rates wander a little, and who turns over now and then."""

    def wander(middle: float, swing: float) -> list[list[float]]:
        between = [[t, round(middle + chance.uniform(-swing, swing), 1)] for t in range(60, _PERIOD_S, 60)]
        return [[0, middle], *between, [_PERIOD_S, middle]]

    return {
        "distance_m": distance_m,
        "hr": wander(chance.randint(58, 88), 4),
        "rr": wander(chance.randint(13, 18), 1),
        "fidgets": [{"start_s": chance.randint(120, _PERIOD_S - 30), "seconds": 6}],
    }


def _episode(usual: float, worst: float) -> list[list[float]]:
    """A rate that climbs as the demo starts, and settles again in the fourth minute."""
    return [[WARM_UP_S, usual], [WARM_UP_S + 12, worst], [WARM_UP_S + 180, worst], [WARM_UP_S + 240, usual]]
