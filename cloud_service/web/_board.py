"""What one ward page shows, cut down from the views to the few fields that it draws."""

import hashlib
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from cloud_service._backend import Backend
from cloud_service.alerts.rules import whole
from cloud_service.views import AlertView, BedView, RoomView
from cloud_service.web._reach import Reach

# More than any screen can show. It bounds the cost of a page on a whole hospital; no alarm is ever left out.
MAX_TILES = 240

# An open page reloads itself when this changes.
_SCRIPTS = sorted(Path(__file__).parent.glob("static/js/*.js"))
_VERSION = hashlib.sha256(b"".join(script.read_bytes() for script in _SCRIPTS)).hexdigest()[:12]
_ALERT_FIELDS = (
    *("id", "kind", "priority", "ward", "room", "bed", "place", "title", "message", "present", "raised_ms"),
    *("acknowledged_ms", "acknowledged_by", "again", "late", "patient_lost", "ended", "escalated"),
    *("sounding", "for_it"),
)

Json = dict[str, Any]


class Scope(NamedTuple):
    """What a screen shows: one ward, or with None all that are within its reach."""

    reach: Reach
    ward: str | None


class Overview:
    """What costs as much for one ward as for all of them, and so is fetched once for every screen."""

    def __init__(self, backend: Backend) -> None:
        self.wards = backend.wards()
        self._alerts = backend.alerts()
        self._by_ward: defaultdict[str | None, list[AlertView]] = defaultdict(list)
        for alert in self._alerts:
            self._by_ward[alert.ward].append(alert)

    def alerts(self, scope: Scope) -> list[AlertView]:
        reach, ward = scope
        near = self._alerts if ward is None else self._by_ward[None] + self._by_ward.get(ward, [])
        return [reach.alert(alert) for alert in near if alert.concerns(ward) and reach.sees(alert)]


class Board(NamedTuple):
    """The trends change slowly, so they travel apart. They are out of date once `patients` differs."""

    state: Json
    trends: Json | None
    patients: list[int | None]


def build_board(backend: Backend, overview: Overview, scope: Scope, *, trends: bool) -> Board:
    """Return the page's state. Beds are in the order of the settings, and people outside them come last."""
    wards = {ward: name for ward, name in overview.wards.items() if scope.reach.covers(ward)}
    rooms, left_out = _rooms(backend, [ward for ward in wards if scope.ward in (None, ward)], trends)
    places = [(room, bed) for room in rooms for bed in room.beds or (None,)]
    # A room that lists no beds has its first person in its own place.
    places.sort(key=lambda place: not (place[1] is None or place[1].listed or place[1] is place[0].beds[0]))
    tiles = [_tile(room, bed) for room, bed in places]
    state = {
        "version": _VERSION,
        "now_ms": backend.now_ms(),
        "max_pause_s": backend.max_pause_s,
        "max_away_s": backend.max_away_s,
        "wards": list(wards.items()),
        "simulated": any(room.simulated for room in rooms),
        "rooms": Counter(room.state for room in rooms),
        "people": sum(len(room.people) for room in rooms),
        "alerts": [{name: getattr(alert, name) for name in _ALERT_FIELDS} for alert in overview.alerts(scope)],
        "tiles": tiles,
        "left_out": left_out,
    }
    patients = [bed.since_ms for _, bed in places if bed]
    if not trends:
        return Board(state, None, patients)
    lines = {tile["key"]: (bed.hr_trend, bed.rr_trend) for tile, (_, bed) in zip(tiles, places, strict=True) if bed}
    return Board(state, lines, patients)


def _rooms(backend: Backend, wards: list[str], trends: bool) -> tuple[list[RoomView], bool]:
    """Return as many rooms as a page holds, and whether there are more."""
    rooms: list[RoomView] = []
    tiles = 0
    for ward in wards:
        for room in backend.rooms(ward, trends=trends):
            if tiles >= MAX_TILES:
                return rooms, True
            rooms.append(room)
            tiles += len(room.beds) or 1
    return rooms, False


def _tile(room: RoomView, bed: BedView | None) -> Json:
    """Whatever is None or false is left out. This runs for every bed in view, every second."""
    view = bed or room
    tile: Json = {
        "key": f"{room.ward}/{room.room}/{bed.bed if bed else ''}",
        "room": room.name,
        "state": "empty" if view.state == "live" else view.state,
        "age_s": room.age_s,
        "urgency": view.urgency,
    }
    marks: Json = {"unlisted": not room.listed, "simulated": room.simulated}
    if bed:
        limits = bed.limits
        tile["bed"] = bed.name
        if bed.hr is not None:
            tile["hr"] = hr = whole(bed.hr)
            marks["hr_past"] = _past(hr, limits.hr_low or limits.hr_very_low, limits.hr_high or limits.hr_very_high)
        if bed.rr is not None:
            tile["rr"] = rr = whole(bed.rr)
            marks["rr_past"] = _past(rr, limits.rr_low or limits.rr_very_low, limits.rr_high or limits.rr_very_high)
        marks |= {
            "visitor": not bed.listed,
            "stay": bed.stay is not None,
            "exit_alert": bed.exit_alert,
            "distance_m": bed.distance_m,
            "shared": bed.shared,
            "hr_change": bed.hr_change,
            "rr_change": bed.rr_change,
            "paused_until_ms": bed.paused_until_ms,
            "away_until_ms": bed.away_until_ms,
            "out_since_ms": bed.out_since_ms,
            "own_limits": bed.limits_changed_by is not None,
            "limits_off": bed.limits_off,
            "question": bed.question,
        }
    return tile | {name: value for name, value in marks.items() if value}


def _past(rate: int, low: int | None, high: int | None) -> str | None:
    """A rate past a limit must not look normal while its alert waits out a delay or a pause."""
    return "low" if low and rate <= low else "high" if high and rate >= high else None
