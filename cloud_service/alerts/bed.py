"""The state machine of one bed."""

from cloud_service.alerts.memory import BedMemory, OwnLimits, Pause, Run
from cloud_service.alerts.model import Alert, Event
from cloud_service.alerts.plan import BedPlan
from cloud_service.alerts.policy import Limits, Timing
from cloud_service.alerts.rules import RULES, Rule, Verdict, safe_range
from cloud_service.alerts.wording import describe_change, duration
from cloud_service.views import BedRef, Kind, Priority
from shared.messages import Person

# Somebody who only passes through a bed's range has not left that bed.
_SETTLED_S = 30.0
# An alert is marked late if it comes this long after it was due, and readings were missing meanwhile.
_LATE_S = 10.0
# Enough to recognise, in a backlog, the episodes that have been reported already.
_EPISODES_KEPT = 20

AGAIN = "replaced by a new alert, because it has happened again"
WORSE = "replaced by a high-priority alert"


class BedWatch:
    """Watches a listed bed or, without a plan, one person outside the beds. What happens is appended to `events`."""

    def __init__(
        self, ref: BedRef, plan: BedPlan | None, limits: Limits, timing: Timing, memory: BedMemory, events: list[Event]
    ) -> None:
        self.ref, self.plan, self.timing, self.memory, self.events = ref, plan, timing, memory, events
        self.person: Person | None = None  # In the latest reading.
        self.beside: BedWatch | None = None  # The listed bed in whose range this second person is.
        self.expects_rates = True
        self.simulated = False
        self.inherit(limits)

    def inherit(self, limits: Limits) -> None:
        """Take new default limits. A nurse's changes stay on top of them."""
        own = self.memory.own_limits
        self.default_limits = limits
        self.limits = limits.model_copy(update=own.values) if own else limits
        self._safe = (*safe_range(self.limits, "hr"), *safe_range(self.limits, "rr"))

    def pause_at(self, t: float) -> Pause | None:
        pause = self.memory.pause
        if pause and pause.since <= t < pause.until:
            return pause
        return self.beside.pause_at(t) if self.beside else None

    @property
    def alarmed(self) -> bool:
        """Whether an alert about the occupant's vital signs is open."""
        return any(rule.name in self.memory.alerts for rule in RULES)

    def see(self, person: Person, t: float, resumed: float) -> None:
        """Take the occupant's reading. `resumed` is when readings last came back after a gap."""
        memory = self.memory
        self.person, memory.empty_since = person, None
        memory.track, memory.distance_m, memory.seen = person.id, person.distance_m, t
        if memory.occupied_since is None:
            memory.occupied_since = t
        if memory.alerts or memory.abnormal or not self._plainly_well(person):
            for rule in RULES:
                self._apply(rule, person, t, resumed)
            self._welcome_back(person, t)
        self._check_rates(person, t)

    def see_nobody(self, t: float, *, range_empty: bool) -> None:
        """Take a reading that shows the occupant to be gone. Somebody else may still be in the bed's range."""
        memory = self.memory
        if memory.empty_since is None:
            memory.empty_since = t
        if t - memory.empty_since < self.timing.absent_s:
            return
        memory.hr_at = memory.rr_at = None
        memory.normal.clear()
        for name, alert in list(memory.alerts.items()):
            if name == "no_rate":
                self.close(name, t, "nobody is there now")
            elif name != "bed_exit" and not alert.patient_lost and not alert.ended:
                alert.patient_lost = alert.latched = True
                alert.sound_again(t)
                if not self.pause_at(t):
                    self.events.append(alert.event("updated", t))
        if memory.occupied_since is not None and range_empty:
            settled = (memory.seen or 0.0) - memory.occupied_since >= _SETTLED_S
            if settled and self.plan and self.plan.exit_alert and "bed_exit" not in memory.alerts:
                if self.pause_at(t):
                    return
                self.open("bed_exit", self._alert("bed_exit", "medium", memory.empty_since, t))
            memory.occupied_since = None

    def tick(self, t: float) -> None:
        """Let time pass, with or without readings."""
        pause = self.memory.pause
        if pause and not pause.over and t >= pause.until:
            pause.over = True
            self.events.append(Event("resumed", t, self.ref, text="The pause has ended."))
        if self.memory.alerts and not self.pause_at(t):
            for alert in self.memory.alerts.values():
                self.events += alert.follow_up(t, self.timing)

    def acknowledge(self, alert_id: str, t: float, by: str) -> None:
        for name, alert in list(self.memory.alerts.items()):
            if alert.id == alert_id:
                self.events += alert.acknowledge(t, by)
                if alert.ended or alert.patient_lost or name == "bed_exit":
                    self.close(name, t, f"closed by {by}")

    def pause(self, duration_s: float, t: float, by: str) -> None:
        self.memory.pause = Pause(t, t + duration_s, by)
        self.events.append(Event("paused", t, self.ref, by=by, text=f"Alerts paused for {duration(duration_s)}."))

    def resume(self, t: float, by: str) -> None:
        if pause := self.pause_at(t):
            pause.until, pause.over = t, True
            owner = self.beside if self.beside and pause is not self.memory.pause else self
            self.events.append(Event("resumed", t, owner.ref, by=by, text="The pause was ended early."))

    def set_limits(self, changes: Limits | None, t: float, by: str) -> None:
        """Raise ValueError, and change nothing, if the limits would be out of order."""
        before, after = self.limits, self.default_limits if changes is None else changes.over(self.limits)
        own = {name: value for name, value in after if value != getattr(self.default_limits, name)}
        if text := describe_change(before, after):
            self.memory.own_limits = OwnLimits(own, by, t) if own else None
            self.inherit(self.default_limits)
            self.events.append(Event("limits_changed", t, self.ref, by=by, text=text))

    def cut_delay_short(self, rule: Rule, t: float) -> None:
        """Raise at once an alert whose running delay is known to run out."""
        alert = self.memory.alerts.get(rule.name)
        if self.person and (alert is None or alert.ended):
            self._raise(rule, self.person, self.memory.abnormal[rule.name].since, t, resumed=t)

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
            if not alert.replayed:
                self.remember(name, alert.began, t if ended is None else ended)
            self.events.append(alert.event("updated", t))

    def remember(self, name: str, began: float, ended: float) -> None:
        self.memory.reported = [*self.memory.reported[1 - _EPISODES_KEPT :], (name, began, ended)]

    def _plainly_well(self, person: Person) -> bool:
        """A short cut past the rules for nearly every reading."""
        hr_above, hr_below, rr_above, rr_below = self._safe
        return (
            person.state != "no_breathing"
            and (person.hr is None or hr_above < person.hr < hr_below)
            and (person.rr is None or rr_above < person.rr < rr_below)
        )

    def _apply(self, rule: Rule, person: Person, t: float, resumed: float) -> None:
        memory, name = self.memory, rule.name
        alert, limit = memory.alerts.get(name), rule.limit(self.limits)
        # A nurse who moves a limit past the present rate expects the alert to end.
        verdict = rule.judge(person, limit, self.timing, hysteresis=alert is None or alert.limit == limit)
        for runs in (memory.abnormal, memory.normal):
            if name in runs and t - runs[name].last > self.timing.gap_s:
                del runs[name]
        if verdict is Verdict.NORMAL:
            memory.abnormal.pop(name, None)
            if alert and _extend(memory.normal, name, t) >= self.timing.clear_s:
                self.end(name, t, "back within limits" if rule.rate else "breathing again")
        elif verdict is not Verdict.UNKNOWN:
            memory.normal.pop(name, None)
        if verdict is Verdict.ABNORMAL:
            held_s = _extend(memory.abnormal, name, t)
            if rule.rate is None:  # The radar times this one itself, from the last breath.
                held_s = rule.delay_s(self.timing) if person.no_breathing_s is None else person.no_breathing_s
            if held_s >= rule.delay_s(self.timing) and (alert is None or alert.ended) and not self.pause_at(t):
                self._raise(rule, person, t - held_s, t, resumed)

    def _raise(self, rule: Rule, person: Person, began: float, t: float, resumed: float) -> None:
        same_kind = {name: alert for name, alert in self.memory.alerts.items() if alert.kind == rule.kind}
        if any(alert.priority == "high" and not alert.ended for alert in same_kind.values()):
            return
        alert = self._alert(rule.kind, rule.priority, began, t)
        alert.value, alert.limit = rule.value(person), rule.limit(self.limits)
        due = began + rule.delay_s(self.timing)
        alert.late = due < resumed and t - due > _LATE_S and t - resumed <= _LATE_S
        if rule.name in same_kind:
            self.close(rule.name, t, AGAIN)
        self.open(rule.name, alert)
        for name, other in same_kind.items():
            if other.priority == "medium" and name != rule.name:
                self.close(name, t, WORSE)

    def _welcome_back(self, person: Person, t: float) -> None:
        for alert in self.memory.alerts.values():
            alert.patient_lost = False
        back_s = 0.0 if self.memory.occupied_since is None else t - self.memory.occupied_since
        if "bed_exit" in self.memory.alerts and person.state != "moving" and back_s >= self.timing.clear_s:
            self.close("bed_exit", t, "the bed is occupied again")

    def _check_rates(self, person: Person, t: float) -> None:
        memory = self.memory
        explained = person.state == "no_breathing"
        if person.hr is not None or memory.hr_at is None or explained:
            memory.hr_at = t
        if person.rr is not None or memory.rr_at is None or explained:
            memory.rr_at = t
        since = min(memory.hr_at, memory.rr_at)
        if t - since < self.timing.no_rate_s:
            if "no_rate" in memory.alerts:
                self.close("no_rate", t, "replaced by no breathing movement" if explained else "the rates are back")
        elif self.expects_rates and "no_rate" not in memory.alerts and not self.pause_at(t):
            alert = self._alert("no_rate", "low", since, t)
            ages = (("heart rate", t - memory.hr_at), ("breathing rate", t - memory.rr_at))
            alert.detail = " or ".join(rate for rate, age_s in ages if age_s >= self.timing.no_rate_s)
            self.open("no_rate", alert)

    def _alert(self, kind: Kind, priority: Priority, began: float, t: float) -> Alert:
        rooms = (f"{self.ref.ward}/{self.ref.room}",)
        return Alert(kind, priority, began, t, self.ref, rooms, simulated=self.simulated)


def _extend(runs: dict[str, Run], name: str, t: float) -> float:
    """Add a reading to a run, and return how long that has lasted."""
    run = runs.setdefault(name, Run(t, t))
    run.last = t
    return t - run.since
