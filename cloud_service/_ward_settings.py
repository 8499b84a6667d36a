"""The settings of wards, rooms and beds."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from cloud_service.alerts.plan import PERSON_PREFIX
from cloud_service.alerts.policy import Limits
from shared.settings import Id, Settings


def _as_text(value: object) -> object:
    """Rooms and beds are often numbered, and then typed without quotes."""
    return str(value) if type(value) is int else value


def require_unique(what: str, ids: Iterable[str]) -> None:
    for name, count in Counter(ids).items():
        if count > 1:
            raise ValueError(f"the {what} '{name}' is listed twice")


_Name = Annotated[str, Field(max_length=80), BeforeValidator(_as_text)]


class BedSettings(Settings):
    """A bed is a range of distance from the radar."""

    id: Id
    name: _Name = ""
    from_m: float = Field(ge=0, le=100)
    to_m: float = Field(gt=0, le=100)
    exit_alert: bool = False
    limits: Limits = Limits()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.from_m >= self.to_m:
            raise ValueError("from_m must be less than to_m")
        if self.id.startswith(PERSON_PREFIX):
            raise ValueError(f"ids that begin with '{PERSON_PREFIX}' are kept for people outside the beds")
        return self


class RoomSettings(Settings):
    """A room has one radar."""

    id: Id
    name: _Name = ""
    watch_outside_beds: bool = True
    beds: tuple[BedSettings, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique("bed", (bed.id for bed in self.beds))
        for near, far in pairwise(sorted(self.beds, key=lambda bed: bed.from_m)):
            if far.from_m < near.to_m:
                raise ValueError(f"the ranges of beds '{near.id}' and '{far.id}' overlap")
        if not self.beds and not self.watch_outside_beds:
            raise ValueError("with no beds and watch_outside_beds = false, nobody in this room would be watched")
        return self


class WardSettings(Settings):
    """A ward's limits apply to all of its rooms, the unlisted ones too."""

    id: Id
    name: _Name = ""
    limits: Limits = Limits()
    rooms: tuple[RoomSettings, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_unique("room", (room.id for room in self.rooms))
        return self


def check_limits(limits: Limits, wards: Iterable[WardSettings]) -> None:
    """Raise ValueError if any bed would inherit limits that are out of order."""

    def merge(place: str, own: Limits, base: Limits) -> Limits:
        try:
            return own.over(base)
        except ValueError as error:
            raise ValueError(f"{place}: {error}") from None

    everywhere = merge("limits", limits, Limits())
    for ward in wards:
        in_ward = merge(f"the limits of ward '{ward.id}'", ward.limits, everywhere)
        for room in ward.rooms:
            for bed in room.beds:
                merge(f"the limits of bed '{ward.id}/{room.id}/{bed.id}'", bed.limits, in_ward)
