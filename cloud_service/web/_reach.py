"""The wards that a caller may see, and cutting views down to them."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, TypeVar

from fastapi import HTTPException

from cloud_service.views import AlertView, BedView, Handover, RoomView

_View = TypeVar("_View", BedView, Handover, RoomView)


class Reach(NamedTuple):
    """None stands for every ward, present and future."""

    wards: frozenset[str] | None = None

    def covers(self, ward: str) -> bool:
        return self.wards is None or ward in self.wards

    def require(self, ward: str) -> None:
        """Refuse another ward, whether or not it exists."""
        if not self.covers(ward):
            raise _refusal("that ward")

    def require_all(self) -> None:
        if self.wards is not None:
            raise _refusal("the whole service")

    def _sees(self, alert: AlertView) -> bool:
        return self.wards is None or any(map(alert.concerns, self.wards))

    def alert(self, alert: AlertView) -> AlertView:
        """Refuse another ward's alert, and trim any other."""
        if not self._sees(alert):
            raise _refusal("that ward")
        return self._own_rooms(alert)

    def alerts(self, alerts: Iterable[AlertView]) -> list[AlertView]:
        """Leave out other wards' alerts, and trim the rest."""
        return [self._own_rooms(alert) for alert in alerts if self._sees(alert)]

    def trim(self, view: _View) -> _View:
        """Leave other wards' rooms out of each outage that spans wards."""
        if self.wards is None:
            return view
        if isinstance(view, RoomView):
            view = replace(view, beds=tuple(map(self.trim, view.beds)))
        if isinstance(view, Handover):
            view = replace(view, bed=self.trim(view.bed))
        return replace(view, alerts=tuple(map(self._own_rooms, view.alerts)))

    def _own_rooms(self, alert: AlertView) -> AlertView:
        if self.wards is None or alert.ward is not None:
            return alert
        own = tuple(room for room in alert.rooms if room.partition("/")[0] in self.wards)
        return alert if own == alert.rooms else replace(alert, rooms=own, place="Rooms on this ward and others")


def _refusal(what: str) -> HTTPException:
    return HTTPException(403, f"This account is not for {what}.")
