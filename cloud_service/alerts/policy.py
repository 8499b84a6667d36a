"""What counts as abnormal, and for how long."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from shared.settings import Settings


def _off_is_none(value: object) -> object:
    if value is True:
        raise ValueError('a limit is a whole number, or "off"')
    return None if value is False or (isinstance(value, str) and value.strip().lower() == "off") else value


# The radar searches HR 30 to 200 and RR 4 to 60, so a limit outside those could never be reached.
_HeartLimit = Annotated[Annotated[int, Field(ge=30, le=200)] | None, BeforeValidator(_off_is_none)]
_BreathLimit = Annotated[Annotated[int, Field(ge=4, le=60)] | None, BeforeValidator(_off_is_none)]
_Delay = Annotated[float, Field(ge=0, le=3600)]
_Period = Annotated[float, Field(ge=1, le=86400)]


class Limits(Settings):
    """Rates per minute. A rounded rate at or past a limit is abnormal; None turns the limit off.

    The `very` limits raise high priority, the others medium.
    """

    hr_very_low: _HeartLimit = 40
    hr_low: _HeartLimit = None
    hr_high: _HeartLimit = 111
    hr_very_high: _HeartLimit = 131
    rr_very_low: _BreathLimit = 8
    rr_low: _BreathLimit = None
    rr_high: _BreathLimit = 25
    rr_very_high: _BreathLimit = 30
    no_breathing_s: int | None = Field(default=None, ge=20, le=60)

    def over(self, base: "Limits") -> "Limits":
        """Return `base` with the limits that were given here. Raise ValueError if the result is out of order."""
        merged = base.model_copy(update={name: getattr(self, name) for name in self.model_fields_set})
        for rate in ("hr", "rr"):
            named = [(name, value) for name, value in merged if name.startswith(rate) and value is not None]
            for (lower_name, lower), (upper_name, upper) in pairwise(named):
                if lower >= upper:
                    raise ValueError(f"{lower_name} ({lower}) must be below {upper_name} ({upper})")
        return merged


class Timing(Settings):
    """The `[alerts]` table. docs/alerts.md gives the reason for each default."""

    high_delay_s: _Delay = 30
    medium_delay_s: _Delay = 120
    no_breathing_s: _Delay = 20
    clear_s: _Delay = 10
    gap_s: _Period = 20
    hr_hysteresis: int = Field(default=3, ge=1, le=20)
    rr_hysteresis: int = Field(default=2, ge=1, le=6)
    absent_s: _Period = 15
    no_rate_s: _Period = 300
    room_silent_s: _Period = 30
    sensor_fault_s: _Delay = 15
    clock_off_s: float = Field(default=10, ge=2, le=3600)
    dependency_s: _Delay = 10
    repeat_s: _Period = 60
    escalate_s: _Period = 180
    max_pause_s: _Period = 3600

    @model_validator(mode="after")
    def _worse_is_sooner(self) -> Self:
        if self.high_delay_s > self.medium_delay_s:
            raise ValueError("high_delay_s must not be longer than medium_delay_s")
        return self
