"""What one reading says about each physiological rule, and the NEWS2 points of a rate."""

from bisect import bisect_left
from enum import Enum, auto
from typing import Literal, NamedTuple

from cloud_service.alerts.policy import Limits, Timing
from cloud_service.views import Kind, Priority
from shared.messages import Person


class Verdict(Enum):
    """One reading's evidence."""

    ABNORMAL = auto()
    BORDERLINE = auto()  # Inside the limit by less than the hysteresis: it neither adds to a delay nor undoes it.
    NORMAL = auto()
    UNKNOWN = auto()


class Rule(NamedTuple):
    """A rate rule is named after its limit. `sign` is 1 for an upper limit and -1 for a lower one."""

    name: str
    kind: Kind
    priority: Priority
    rate: Literal["hr", "rr"] | None = None
    sign: int = 0

    def delay_s(self, timing: Timing) -> float:
        if self.rate is None:
            return timing.no_breathing_s
        return timing.high_delay_s if self.priority == "high" else timing.medium_delay_s

    def limit(self, limits: Limits) -> int | None:
        return getattr(limits, self.name) if self.rate else None

    def value(self, person: Person) -> float | None:
        return getattr(person, self.rate) if self.rate else person.no_breathing_s

    def judge(self, person: Person, limit: int | None, timing: Timing, *, hysteresis: bool) -> Verdict:
        verdict = self._judge(person, limit, timing, hysteresis)
        # Good rates may be those of whoever else is there. Bad ones matter whoever has them.
        return Verdict.UNKNOWN if person.shared and verdict is not Verdict.ABNORMAL else verdict

    def _judge(self, person: Person, limit: int | None, timing: Timing, hysteresis: bool) -> Verdict:
        if self.rate is None:
            if person.state == "no_breathing":
                return Verdict.ABNORMAL
            # Movement may be a nurse's, and a new track knows nothing yet. Only a measured breath is good news.
            return Verdict.UNKNOWN if person.rr is None else Verdict.NORMAL
        value = self.value(person)
        if value is None:
            return Verdict.UNKNOWN
        if limit is None:
            return Verdict.NORMAL
        margin = self.sign * (limit - whole(value))
        if margin <= 0:
            return Verdict.ABNORMAL
        band = timing.hr_hysteresis if self.rate == "hr" else timing.rr_hysteresis
        return Verdict.BORDERLINE if hysteresis and margin < band else Verdict.NORMAL


# Each high rule comes before the medium one that it replaces.
RULES = (
    Rule("no_breathing", "no_breathing", "high"),
    Rule("hr_very_high", "hr_high", "high", "hr", 1),
    Rule("hr_very_low", "hr_low", "high", "hr", -1),
    Rule("rr_very_high", "rr_high", "high", "rr", 1),
    Rule("rr_very_low", "rr_low", "high", "rr", -1),
    Rule("hr_high", "hr_high", "medium", "hr", 1),
    Rule("hr_low", "hr_low", "medium", "hr", -1),
    Rule("rr_high", "rr_high", "medium", "rr", 1),
    Rule("rr_low", "rr_low", "medium", "rr", -1),
)

# The top of each band, and the points of each band (Royal College of Physicians, 2017).
_NEWS2 = {"hr": ((40, 50, 90, 110, 130), (3, 1, 0, 1, 2, 3)), "rr": ((8, 11, 20, 24), (3, 1, 0, 2, 3))}


def whole(rate: float) -> int:
    """Round half up, as a display does."""
    return int(rate + 0.5)


def news2_points(rate: Literal["hr", "rr"], value: float | None) -> int | None:
    tops, points = _NEWS2[rate]
    return None if value is None else points[bisect_left(tops, whole(value))]


def stricter(first: Limits, second: Limits) -> Limits:
    """Limits that alarm wherever either would. They need not be in order."""
    chosen = {
        rule.name: (min if rule.sign > 0 else max)(filter(None, map(rule.limit, (first, second))), default=None)
        for rule in RULES
        if rule.rate
    }
    delays = (first.no_breathing_s, second.no_breathing_s)
    return first.model_copy(update=chosen | {"no_breathing_s": min(filter(None, delays)) if all(delays) else None})


def safe_range(limits: Limits, rate: Literal["hr", "rr"]) -> tuple[float, float]:
    """A rate strictly between these two is past no limit."""
    on = [(rule.sign, limit) for rule in RULES if rule.rate == rate and (limit := rule.limit(limits)) is not None]
    lowest = max((limit + 0.5 for sign, limit in on if sign < 0), default=0.0)
    return lowest, min((limit - 0.5 for sign, limit in on if sign > 0), default=float("inf"))
