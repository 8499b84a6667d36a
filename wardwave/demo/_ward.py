"""The demo's rooms: who lies where, and what happens to them."""

import random
from dataclasses import dataclass
from typing import Any

Table = dict[str, Any]

# The agents take this much of the scene at once, so that their first readings already have rates.
WARM_UP_S = 20
_PERIOD_S = 600
_WARDS = ("North", "South", "East", "West", "Garden")
_ROOMS_A_WARD = 20
# By the number of beds in the room.
_BED_DISTANCES_M = {1: (1.5,), 2: (1.2, 2.7), 3: (1.0, 2.1, 3.2)}
_BED_HALF_WIDTH_M = 0.45

# Each with the index of its room.
STORY = (
    (0, "At once, the patient in Room 101, Bed A declines. The alert comes in about a minute."),
    (2, "After a minute and a half, a visitor comes to Room 103 and stays for two minutes."),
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


def _room(index: int) -> Room:
    chance = random.Random(index)
    floor, door = divmod(index, _ROOMS_A_WARD)
    number = 100 * (floor + 1) + door + 1
    distances_m = _BED_DISTANCES_M[(2, 1, 1, 3)[index % 4]]
    beds = [
        {"id": bed, "name": f"Bed {bed}", "from_m": at_m - _BED_HALF_WIDTH_M, "to_m": at_m + _BED_HALF_WIDTH_M}
        for bed, at_m in zip("ABC", distances_m, strict=False)
    ]
    people = [_patient(at_m, chance) for at_m in distances_m]
    if index == 0:
        people[0] |= {"hr": _episode(84, 146), "rr": _episode(17, 33), "fidgets": []}
    elif index == 1:
        people[0] |= {"pauses": [{"start_s": WARM_UP_S + 120, "seconds": 45}], "fidgets": []}
    elif index == 2:
        people.append({"distance_m": 3.0, "hr": 68, "rr": 13, "arrive_s": WARM_UP_S + 90, "leave_s": WARM_UP_S + 210})
    scene = {
        "seconds": _PERIOD_S,
        "repeat": True,
        "seed": number,
        "people": people,
        "clutter": [{"distance_m": 0.45, "strength": 1.2}, {"distance_m": 3.8}],
    }
    return Room(_WARDS[floor].lower(), {"id": str(number), "name": f"Room {number}", "beds": beds}, scene)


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
