"""The wards that a caller may see, and cutting views down to them."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

from fastapi import HTTPException

from cloud_service.views import AlertView, BedView, RoomView

_View = TypeVar("_View", BedView, RoomView)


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

    def sees(self, alert: AlertView) -> bool:
        return self.wards is None or any(map(alert.concerns, self.wards))

    def alert(self, alert: AlertView) -> AlertView:
        """Refuse another ward's alert. An outage that spans wards names only the caller's own rooms."""
        if not self.sees(alert):
            raise _refusal("that ward")
        own = alert.rooms if self.wards is None else tuple(r for r in alert.rooms if self.covers(r.partition("/")[0]))
        return alert if own == alert.rooms else replace(alert, rooms=own, place="Rooms on this ward and others")

    def trim(self, view: _View) -> _View:
        """The same for the alerts within a bed or a room."""
        if self.wards is None:
            return view
        if isinstance(view, RoomView):
            view = replace(view, beds=tuple(map(self.trim, view.beds)))
        return replace(view, alerts=tuple(map(self.alert, view.alerts)))


def _refusal(what: str) -> HTTPException:
    return HTTPException(403, f"This account is not for {what}.")
