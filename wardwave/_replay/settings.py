"""The room and the rules that a replay uses."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Self

from pydantic import model_validator

from cloud_service._ward_settings import RoomSettings, WardSettings, check_limits, room_plan
from cloud_service.alerts.plan import RoomPlan
from cloud_service.alerts.policy import Limits, Timing
from shared.settings import Settings, load_settings


class RuleSettings(Settings):
    """The part of the cloud's settings that the rules read. The rest may name secrets that only the server has."""

    limits: Limits = Limits()
    alerts: Timing = Timing()
    wards: tuple[WardSettings, ...] = ()

    @classmethod
    def load(cls, path: Path | None) -> Self:
        return load_settings(cls, path) if path else cls()

    @model_validator(mode="before")
    @classmethod
    def _without_the_rest(cls, table: object) -> object:
        if not isinstance(table, Mapping) or table.keys() <= cls.model_fields.keys():
            return table
        from cloud_service.settings import CloudSettings  # It is slow to load, and needs the cloud extra.

        others = CloudSettings.model_fields.keys() - cls.model_fields.keys()
        return {key: value for key, value in table.items() if key.lower() not in others}

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_limits(self.limits, self.wards)
        return self

    def plan(self, bed: str = "") -> RoomPlan:
        """The first room; or, if "ward/room/bed" is listed, a room with only that bed."""
        rooms = [(ward, room) for ward in self.wards for room in ward.rooms]
        for ward, room in rooms:
            if bed.startswith(f"{ward.id}/{room.id}/"):
                plan = self._plan(ward, room)
                if beds := tuple(it for it in plan.beds if it.id == bed.rpartition("/")[2]):
                    return replace(plan, beds=beds)
        if rooms:
            return self._plan(*rooms[0])
        return self._plan(self.wards[0] if self.wards else WardSettings(id="ward"), RoomSettings(id="room"))

    def _plan(self, ward: WardSettings, room: RoomSettings) -> RoomPlan:
        return room_plan(ward.limits.over(self.limits.over(Limits())), ward, room)
