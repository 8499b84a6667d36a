"""What one ward page shows, cut down from the views to the few fields that it draws."""

from collections import Counter
from importlib.metadata import version
from typing import Any, NamedTuple, Self

from cloud_service._backend import Backend
from cloud_service.alerts.rules import whole
from cloud_service.views import AlertView, BedView, Check, RoomView

# More than any screen can show. It bounds the cost of a page on a whole hospital; tiles in alarm are never left out.
MAX_TILES = 240

_VERSION = version("wardwave")
_ALERT_FIELDS = (
    *("id", "kind", "priority", "place", "title", "message", "raised_ms"),
    *("acknowledged_by", "late", "patient_lost", "ended", "sounding"),
)

Json = dict[str, Any]


class Overview(NamedTuple):
    """What costs as much for one ward as for all of them, and so is fetched once for every screen."""

    wards: dict[str, str]
    checks: tuple[Check, ...]
    alerts: list[AlertView]

    @classmethod
    def of(cls, backend: Backend) -> Self:
        return cls(backend.wards(), backend.health().checks, backend.alerts())

    def alerts_of(self, ward: str | None) -> list[AlertView]:
        return [alert for alert in self.alerts if alert.concerns(ward)]


class Board(NamedTuple):
    """The trends change slowly, so they travel apart."""

    state: Json
    trend_beds: dict[str, BedView]


class _Place(NamedTuple):
    """A bed, or a room that has none to show."""

    room: RoomView
    bed: BedView | None

    @property
    def view(self) -> RoomView | BedView:
        return self.bed or self.room

    @property
    def key(self) -> str:
        return f"{self.room.ward}/{self.room.room}/{self.bed.bed if self.bed else ''}"

    @property
    def own_alerts(self) -> list[AlertView]:
        """An outage of several rooms has one line above the tiles, and is not their own."""
        return [alert for alert in self.view.alerts if alert.room is not None]

    @property
    def prominent(self) -> bool:
        return any(alert.priority != "low" for alert in self.own_alerts)


def build_board(backend: Backend, overview: Overview, ward: str | None) -> Board:
    """Return the page's state for one ward, or for all."""
    rooms = backend.rooms(ward) if ward is None or ward in overview.wards else []
    places = [_Place(room, bed) for room in rooms for bed in room.beds or (None,)]
    places.sort(key=lambda place: (place.prominent, place.view.urgency), reverse=True)
    shown = places[:MAX_TILES] + [place for place in places[MAX_TILES:] if place.own_alerts]
    on_tiles = {alert.id: alert for place in shown for alert in place.own_alerts}
    above_tiles = [alert for alert in overview.alerts_of(ward) if alert.id not in on_tiles]
    state = {
        "version": _VERSION,
        "now_ms": backend.now_ms(),
        "max_pause_s": backend.max_pause_s,
        "wards": list(overview.wards.items()),
        "simulated": any(room.simulated for room in rooms),
        "checks": overview.checks,
        "rooms": Counter(room.state for room in rooms),
        "people": sum(len(room.people) for room in rooms),
        "alerts": {alert.id: _alert(alert) for alert in (*on_tiles.values(), *above_tiles)},
        "banners": [alert.id for alert in above_tiles],
        "tiles": [_tile(place) for place in shown],
        "left_out": len(places) - len(shown),
    }
    return Board(state, {place.key: place.bed for place in shown if place.bed})


def build_trends(board: Board) -> Json:
    """Return each tile's heart and breathing trends."""
    return {
        key: [[rate and round(rate, 1) for rate in trend] for trend in (bed.hr_trend, bed.rr_trend)]
        for key, bed in board.trend_beds.items()
    }


def _whole(rate: float | None) -> int | None:
    return None if rate is None else whole(rate)


def _past(rate: float | None, lows: tuple[int | None, ...], highs: tuple[int | None, ...]) -> str | None:
    """A rate past a limit must not look normal while its alert waits out a delay or a pause."""
    if rate is None:
        return None
    if any(low is not None and whole(rate) <= low for low in lows):
        return "low"
    return "high" if any(high is not None and whole(rate) >= high for high in highs) else None


def _tile(place: _Place) -> Json:
    room, bed = place
    tile: Json = {
        "key": place.key,
        "room": room.name,
        "state": "empty" if room.state == "live" else room.state,
        "age_s": None if room.age_s is None else round(room.age_s, 1),
        "alerts": [alert.id for alert in place.own_alerts] or None,
        "prominent": place.prominent,
        "unlisted": not room.listed,
        "simulated": room.simulated,
    }
    if bed:
        limits = bed.limits
        tile |= {
            "bed": bed.name,
            "state": bed.state,
            "hr": _whole(bed.hr),
            "rr": _whole(bed.rr),
            "hr_past": _past(bed.hr, (limits.hr_very_low, limits.hr_low), (limits.hr_high, limits.hr_very_high)),
            "rr_past": _past(bed.rr, (limits.rr_very_low, limits.rr_low), (limits.rr_high, limits.rr_very_high)),
            "distance_m": None if bed.distance_m is None else round(bed.distance_m, 1),
            "shared": bed.shared,
            "paused_until_ms": bed.paused_until_ms,
            "own_limits": bed.limits_changed_by is not None,
        }
    return {name: value for name, value in tile.items() if value is not None and value is not False}


def _alert(alert: AlertView) -> Json:
    return {name: getattr(alert, name) for name in _ALERT_FIELDS}
