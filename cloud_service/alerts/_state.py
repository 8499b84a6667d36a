"""A bed as the conditions and the sounding policy see it: its limits, its memory and its open alerts."""

import functools

from cloud_service.alerts.memory import BedMemory, Pause
from cloud_service.alerts.model import Alert, Event
from cloud_service.alerts.plan import BedPlan
from cloud_service.alerts.policy import Limits, Timing
from cloud_service.alerts.rules import RULES, safe_range, stricter
from cloud_service.views import Action, BedRef, Kind, Priority
from shared.messages import Person

# Enough to recognise, in a backlog, the episodes that have been reported already.
_EPISODES_KEPT = 20
_STANDARD_LIMITS = Limits()


class Bed:
    """A listed bed or, without a plan, one person outside the beds. What happens is appended to `events`."""

    __slots__ = (
        *("ref", "plan", "timing", "memory", "events", "person", "resumed", "beside", "confused", "expects_rates"),
        *("simulated", "default_limits", "limits", "limits_off", "_safe"),
    )

    def __init__(
        self, ref: BedRef, plan: BedPlan | None, limits: Limits, timing: Timing, memory: BedMemory, events: list[Event]
    ) -> None:
        self.ref, self.plan, self.timing, self.memory, self.events = ref, plan, timing, memory, events
        self.person: Person | None = None  # In the latest reading.
        self.resumed = 0.0  # When readings last came back after a gap.
        self.beside: Bed | None = None  # The listed bed in whose range this second person is.
        self.confused = "no_angle" in memory.alerts  # Somebody may be in this bed, or just as well in the next.
        self.expects_rates = True
        self.simulated = False
        self.inherit(limits)

    def inherit(self, limits: Limits) -> None:
        """Take new default limits. A nurse's changes stay on top of them."""
        own = self.memory.own_limits
        self.default_limits = limits
        self.limits = limits.model_copy(update=own.values) if own else limits
        if self.memory.question == "returned":  # Either set may be this patient's.
            self.limits = stricter(self.limits, limits)
        self._safe = _safe_ranges(self.limits)
        usually_on = (rule.name for rule in RULES if rule.limit(limits) or rule.limit(_STANDARD_LIMITS))
        self.limits_off = tuple(name for name in usually_on if getattr(self.limits, name) is None)

    @property
    def gone(self) -> bool:
        """Whether the readings have shown nobody for `absent_s`, or ever."""
        return self.memory.occupied_since is None and self.memory.empty_since is not None

    @property
    def is_in_use(self) -> bool:
        """Whether it counts toward bed-days. Somebody beside the listed beds is not a patient."""
        return self.memory.stay is not None or (self.person is not None and self.expects_rates)

    @property
    def no_breathing_s(self) -> float:
        return self.limits.no_breathing_s or self.timing.no_breathing_s

    @property
    def exit_alert(self) -> bool:
        own = self.memory.exit_alert
        return self.plan is not None and (self.plan.exit_alert if own is None else own)

    @property
    def alarmed(self) -> bool:
        """Whether an alert about the occupant's vital signs is open."""
        return any(rule.name in self.memory.alerts for rule in RULES)

    def pause_at(self, t: float) -> Pause | None:
        pause = self.memory.pause
        if pause and pause.since <= t < pause.until:
            return pause
        return self.beside.pause_at(t) if self.beside else None

    def is_away(self, t: float) -> bool:
        return self.memory.away is not None and t < self.memory.away.until

    def holds_back(self, alert: Alert, t: float) -> bool:
        return not alert.urgent and self.pause_at(t) is not None

    def is_plainly_well(self, person: Person) -> bool:
        """A short cut past the rules for nearly every reading."""
        hr_above, hr_below, rr_above, rr_below = self._safe
        return (
            person.state != "no_breathing"
            and (person.hr is None or hr_above < person.hr < hr_below)
            and (person.rr is None or rr_above < person.rr < rr_below)
        )

    def log(self, action: Action, t: float, by: str | None, text: str) -> None:
        stay = self.memory.stay
        self.events.append(Event(action, t, self.ref, by=by, text=text, stay_id=stay.id if stay else None))

    def new_alert(self, kind: Kind, priority: Priority, began: float, t: float) -> Alert:
        alert = Alert(kind, priority, began, t, self.ref, (f"{self.ref.ward}/{self.ref.room}",))
        alert.simulated, alert.latched = self.simulated, priority == "high"
        if stay := self.memory.stay:
            alert.stay_id, alert.reference = stay.id, stay.view.reference
        return alert

    def open(self, name: str, alert: Alert) -> None:
        self.memory.alerts[name] = alert
        self.events.append(alert.event("firing", alert.raised))

    def close(self, name: str, t: float, why: str, *, ended: float | None = None) -> None:
        """Resolve an alert. `ended` is when its episode did, if that was before `t`."""
        alert = self.memory.alerts.pop(name)
        self.memory.normal.pop(name, None)
        if not alert.ended and not alert.replayed:
            self.remember(name, alert.began, t if ended is None else ended)
        self.events.append(alert.resolve(t, why))

    def end(self, name: str, t: float, why: str, *, ended: float | None = None) -> None:
        """The condition is over. A latched alert stays to be seen."""
        alert = self.memory.alerts[name]
        if not alert.latched:
            self.close(name, t, why, ended=ended)
        elif not alert.ended:
            alert.ended = True
            self.memory.normal.pop(name, None)
            if not alert.replayed:
                self.remember(name, alert.began, t if ended is None else ended)
            self.events.append(alert.event("updated", t))

    def remember(self, name: str, began: float, ended: float) -> None:
        self.memory.reported = [*self.memory.reported[1 - _EPISODES_KEPT :], (name, began, ended)]


# Thousands of beds share a few sets of limits, and a shared answer stays in the processor's cache.
@functools.lru_cache(256)
def _safe_ranges(limits: Limits) -> tuple[float, float, float, float]:
    return *safe_range(limits, "hr"), *safe_range(limits, "rr")
