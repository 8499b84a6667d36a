"""Conditions of the vital signs. Each weighs every reading, and keeps its evidence in the bed's memory."""

from abc import abstractmethod

from cloud_service.alerts._conditions.base import Condition, Finding
from cloud_service.alerts._state import Bed
from cloud_service.alerts.memory import Run
from cloud_service.alerts.model import RANK, Alert
from cloud_service.alerts.policy import MAX_NO_BREATHING_S
from cloud_service.alerts.rules import Rule, Verdict, whole
from cloud_service.alerts.wording import duration
from cloud_service.views import Cause
from shared.messages import Person

# Normal values for less than this may be the radar's error, and are no sign of recovery.
BLIP_S = 3.0
# A rate that is this far inside a limit, and by `worse_percent` too, is not hovering at it.
_CLEAR_BY = {"hr": 10, "rr": 4}
# Less than this is never clearly worse, however low the rate.
_LEAST_WORSE = 1.5
# A second past the limit cancels this many inside it, so an alert lasts while a tenth of the values are past it.
_RELAPSE = 10
# A rate that hovers also swings wide now and then, so it takes this many times as long to be clear, or worse.
_HOVERING_CLEAR, _HOVERING_WORSE = 9, 2
# A rate must stay better for about this long before a return to where it was is a worsening.
_LEVEL_MEMORY_S = 120.0
# The radar's view of a breathing patient's pulse comes and goes. A loss is news if it outlasts the others by this.
_LONGER_LOSS = 1.5
# This many alarms for pauses within an hour look like sleep apnoea.
_RECURRING, _RECURRING_S = 4, 3600.0
# The radar's count from the last breath may step back by this much within one pause.
_COUNT_JITTER_S = 3.0
# The radar takes some 15 s to see a pause. Rest without one for twice that is breathing, even without a rate.
_BREATHING_S = 30.0


class VitalSign(Condition):
    """A condition that is judged reading by reading."""

    needs_patient = True

    def __init__(self, rule: Rule) -> None:
        self.rule, self.name, self.kind = rule, rule.name, rule.kind

    @abstractmethod
    def weigh(self, bed: Bed, person: Person, t: float, step_s: float) -> None:
        """Take a reading, which stands for `step_s`."""

    def _open_alert(self, bed: Bed) -> Alert | None:
        alert = bed.memory.alerts.get(self.name)
        return None if alert is None or alert.ended else alert

    def _note_clear(self, bed: Bed, t: float) -> None:
        run = bed.memory.normal.get(self.name)
        if run is None or t - run.last > bed.timing.gap_s:
            run = bed.memory.normal[self.name] = Run(t, t)
        run.last = t

    def _is_clear(self, bed: Bed, alert: Alert) -> bool:
        run = bed.memory.normal.get(self.name)
        return run is not None and run.held_s >= bed.timing.clear_s * (_HOVERING_CLEAR if alert.hovers else 1)

    @staticmethod
    def _follow_pulse(alert: Alert, person: Person, step_s: float) -> None:
        if person.hr is None:
            if alert.pulseless_s is not None and person.state in ("still", "no_breathing"):
                alert.pulseless_s += step_s
        elif not person.shared:
            if person.state != "no_breathing":
                alert.pulse_gap_s = max(alert.pulse_gap_s, alert.pulseless_s or 0.0)
            alert.pulseless_s, alert.pulse_lost = 0.0, False

    def worse(self, bed: Bed, alert: Alert) -> Cause | None:
        lost = (alert.pulseless_s or 0) >= max(bed.timing.pulse_lost_s, _LONGER_LOSS * alert.pulse_gap_s)
        return "pulse_lost" if lost and not alert.pulse_lost and alert.calm_s < BLIP_S else None


class PastLimit(VitalSign):
    """A rate is past one limit. Abnormal time adds up, whatever comes between, and only normal time undoes it."""

    def weigh(self, bed: Bed, person: Person, t: float, step_s: float) -> None:
        alert, run = self._open_alert(bed), bed.memory.abnormal.get(self.name)
        verdict = self.rule.judge(person, self.rule.limit(bed.limits), bed.timing, hysteresis=True)
        if verdict is Verdict.ABNORMAL:
            if run is None or run.eased_s >= BLIP_S or t - run.last > bed.timing.gap_s:
                earlier_s = min(run.held_s + step_s, self.rule.delay_s(bed.timing)) if run else 0.0
                run = bed.memory.abnormal[self.name] = Run(t, t, -earlier_s)
            elif run.eased_s:
                run.lost_s += max(0.0, t - run.last - step_s)
            run.last, run.eased_s, run.value = t, 0.0, self.rule.value(person)
        elif verdict is Verdict.NORMAL and run:
            run.lost_s += step_s + max(0.0, run.held_s - self.rule.delay_s(bed.timing))
            run.eased_s += step_s
            if run.held_s <= 0:
                del bed.memory.abnormal[self.name]
        elif verdict is Verdict.BORDERLINE and run:
            run.value = self.rule.value(person)
        if alert:
            self._follow(bed, alert, person, verdict, t, step_s)

    def holds(self, bed: Bed, t: float) -> Finding | None:
        run = bed.memory.abnormal.get(self.name)
        return self.lingers(bed, t) if run and run.held_s >= self.rule.delay_s(bed.timing) else None

    def lingers(self, bed: Bed, t: float) -> Finding | None:
        run, limit = bed.memory.abnormal.get(self.name), self.rule.limit(bed.limits)
        if run is None or run.eased_s or limit is None or run.value is None or self._inside_by(limit, run.value) > 0:
            return None
        overdue_s = run.held_s - self.rule.delay_s(bed.timing)
        return Finding(self.rule.priority, run.since, run.value, limit, _age(bed, run, t), run.value, overdue_s)

    def over(self, bed: Bed, alert: Alert, t: float) -> str | None:
        settled = alert.calm_s > 0 and alert.calm_s >= max(bed.timing.hover_s, bed.timing.clear_s)
        if self.rule.limit(bed.limits) is None:
            return "its limit was turned off"
        # Somebody whose rate is back inside the limit may get up and walk away.
        return "back within limits" if settled or self._is_clear(bed, alert) or self._left_well(bed, alert) else None

    def lasts(self, bed: Bed, alert: Alert, t: float) -> bool:
        return alert.calm_s < BLIP_S

    def worse(self, bed: Bed, alert: Alert) -> Cause | None:
        needed_s = bed.timing.worse_s * (_HOVERING_WORSE if alert.hovers else 1)
        return "worse" if alert.worse_s > needed_s else super().worse(bed, alert)

    def yields_to(self, bed: Bed, other: Alert) -> bool:
        return other.kind == self.kind and RANK[other.priority] > RANK[self.rule.priority]

    def _left_well(self, bed: Bed, alert: Alert) -> bool:
        return bed.gone and not alert.patient_lost and alert.calm_s >= max(BLIP_S, bed.timing.clear_s)

    def _follow(self, bed: Bed, alert: Alert, person: Person, verdict: Verdict, t: float, step_s: float) -> None:
        """Note whether the open alert's rate is getting better or worse."""
        if alert.priority == "high":
            self._follow_pulse(alert, person, step_s)
        value, limit, share = self.rule.value(person), self.rule.limit(bed.limits), bed.timing.worse_percent / 100
        if verdict is Verdict.UNKNOWN or value is None or limit is None or self.rule.rate is None:
            return
        abnormal = verdict is Verdict.ABNORMAL
        alert.hovers |= abnormal and alert.calm_s >= BLIP_S
        alert.calm_s = max(0.0, alert.calm_s + (-_RELAPSE * step_s if abnormal else step_s))
        before = self._best_so_far(alert, value, limit, step_s)
        worse = self.rule.sign * (value - before) >= max(_LEAST_WORSE, share * before)
        # Past the next limit, the high alert is about to sound. One worsening is one call.
        graver = bed.memory.abnormal.get(self.name.replace("_", "_very_"))
        if not (graver and graver.last == t):
            alert.worse_s = max(0.0, alert.worse_s + (step_s if worse and abnormal else -step_s))
        far_inside = self._inside_by(limit, value) >= max(_CLEAR_BY[self.rule.rate], share * limit)
        # A nurse who moves a limit past the present rate expects the alert to end.
        if (far_inside and verdict is Verdict.NORMAL) or (limit != alert.limit and not abnormal):
            self._note_clear(bed, t)
        else:
            bed.memory.normal.pop(self.name, None)

    def _best_so_far(self, alert: Alert, value: float, limit: int, step_s: float) -> float:
        """The best that the rate has settled at since the alert sounded, but no better than the limit."""
        better, graver = (min, max) if self.rule.sign > 0 else (max, min)
        before = alert.severity or alert.value or limit
        level = alert.level or before
        alert.level = level + (value - level) * min(1.0, step_s / _LEVEL_MEMORY_S)
        alert.severity = graver(better(before, alert.level), limit)
        return alert.severity

    def _inside_by(self, limit: int, value: float) -> int:
        return self.rule.sign * (limit - whole(value))


class NoBreathing(VitalSign):
    """The radar times a pause itself, from the last breath. Pauses with no breathing between them add up."""

    def weigh(self, bed: Bed, person: Person, t: float, step_s: float) -> None:
        memory, alert = bed.memory, self._open_alert(bed)
        verdict = self.rule.judge(person, None, bed.timing, hysteresis=False)
        if verdict is Verdict.ABNORMAL:
            memory.normal.pop(self.name, None)
            memory.abnormal[self.name] = self._extended(bed, memory.abnormal.get(self.name), person.no_breathing_s, t)
            if alert:
                self._follow_pulse(alert, person, step_s)
        elif verdict is Verdict.NORMAL:
            memory.abnormal.pop(self.name, None)
            if alert:
                self._note_clear(bed, t)
        elif (run := memory.abnormal.get(self.name)) and person.state == "still" and not person.shared:
            run.eased_s += step_s

    def holds(self, bed: Bed, t: float) -> Finding | None:
        run = bed.memory.abnormal.get(self.name)
        return self.lingers(bed, t) if run and not run.eased_s and run.held_s >= bed.no_breathing_s else None

    def over(self, bed: Bed, alert: Alert, t: float) -> str | None:
        return "breathing again" if self._is_clear(bed, alert) else None

    def lasts(self, bed: Bed, alert: Alert, t: float) -> bool:
        run = bed.memory.abnormal.get(self.name)
        return run is not None and run.eased_s < _BREATHING_S

    def lingers(self, bed: Bed, t: float) -> Finding | None:
        run = bed.memory.abnormal.get(self.name)
        if run is None:
            return None
        seconds = None if run.value is None else run.held_s
        detail = _age(bed, run, t) or self._advice(bed, run)
        return Finding("high", run.since, seconds, None, detail, overdue_s=run.held_s - bed.no_breathing_s)

    def is_new(self, finding: Finding, alert: Alert) -> bool:
        return finding.began > alert.began + _COUNT_JITTER_S

    def is_urgent(self, bed: Bed, t: float) -> bool:
        return is_breathless(bed, t)

    def _advice(self, bed: Bed, run: Run) -> str:
        """Only a nurse may lengthen the delay, and must learn that they can."""
        since = max(run.since - _RECURRING_S, bed.memory.occupied_since or 0.0)
        earlier = sum(name == self.name and began >= since for name, began, _ in bed.memory.reported)
        if earlier < _RECURRING or max(run.held_s, bed.no_breathing_s) >= MAX_NO_BREATHING_S:
            return ""
        return "Pauses keep coming. If this is known sleep apnoea, lengthen the delay in the alarm limits."

    @staticmethod
    def _extended(bed: Bed, run: Run | None, count_s: float | None, t: float) -> Run:
        if count_s is None:  # An agent that gives no count has waited already.
            unbroken = run is not None and not run.eased_s
            return Run(run.since, t, run.lost_s) if run and unbroken else Run(t - bed.no_breathing_s, t)
        if run is None:
            return Run(t - count_s, t, value=count_s)
        if t - count_s <= run.last and count_s >= (run.value or 0.0) - _COUNT_JITTER_S:
            return Run(min(run.since, t - count_s), t, run.lost_s, value=count_s)
        # The count has started again. That may be for a breath, or only for a movement or a restart.
        breathed = run.eased_s - count_s >= bed.timing.clear_s
        overlap_s = max(0.0, run.last - (t - count_s))
        return Run(t - count_s, t, 0.0 if breathed else min(0.0, overlap_s - run.held_s), value=count_s)


def _age(bed: Bed, run: Run, t: float) -> str:
    """An old value must not pass for the present one."""
    return (
        f"That was {duration(t - run.last)} ago, and is the latest measured." if t - run.last > bed.timing.gap_s else ""
    )


def is_breathless(bed: Bed, t: float) -> bool:
    """Whether breathing has been absent for too long to wait. Somebody who vanished without it has not got it back."""
    run = bed.memory.abnormal.get("no_breathing")
    if run is None or run.eased_s >= _BREATHING_S:
        return False
    vanished = bed.gone and run.last == bed.memory.seen
    return run.held_s + (t - run.last) * vanished >= bed.timing.pause_break_s


class NoRate(Condition):
    """Somebody is there, but a rate has not been measured for a long time."""

    name = "no_rate"
    kind = "no_rate"

    @staticmethod
    def weigh(bed: Bed, person: Person, t: float) -> bool:
        """Take a reading, and return whether a rate is overdue."""
        memory, explained = bed.memory, person.state == "no_breathing"
        if person.hr is not None or memory.hr_at is None or explained:
            memory.hr_at = t
        if person.rr is not None or memory.rr_at is None or explained:
            memory.rr_at = t
        return t - memory.hr_at >= bed.timing.no_rate_s or t - memory.rr_at >= bed.timing.no_rate_s

    def holds(self, bed: Bed, t: float) -> Finding | None:
        return self._missing(bed) if bed.expects_rates and bed.person else None

    def over(self, bed: Bed, alert: Alert, t: float) -> str | None:
        if bed.gone:
            return "nobody is there now"
        if bed.person is None or self._missing(bed):
            return None
        return "replaced by no breathing movement" if bed.person.state == "no_breathing" else "the rates are back"

    @staticmethod
    def _missing(bed: Bed) -> Finding | None:
        memory = bed.memory
        latest = (memory.seen or 0.0) - bed.timing.no_rate_s
        rates = (("heart rate", memory.hr_at), ("breathing rate", memory.rr_at))
        missing = {rate: at for rate, at in rates if at is not None and at <= latest}
        return Finding("low", min(missing.values()), detail=" or ".join(missing)) if missing else None
