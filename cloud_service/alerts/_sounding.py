"""Should it sound now? One policy for every condition: the stages in `_STAGES`, in that order."""

from collections.abc import Callable, Iterable

from cloud_service.alerts._conditions import CONDITIONS
from cloud_service.alerts._conditions.base import Condition, Finding
from cloud_service.alerts._state import Bed
from cloud_service.alerts.model import Alert
from cloud_service.views import Cause

AGAIN = "replaced by a new alert, because it has happened again"
WORSE = "replaced by a high-priority alert"
_COVERED = "replaced by an alert that says more"

# An alert is marked late if it comes this long after it was due, and readings were missing meanwhile.
_LATE_S = 10.0


def review(bed: Bed, conditions: Iterable[Condition], t: float) -> None:
    """Take each condition through the stages, until one of them says that there is no more to do."""
    for condition in conditions:
        alert = bed.memory.alerts.get(condition.name)
        if alert or condition.holds(bed, t):
            for stage in _STAGES:
                if stage(bed, condition, alert, t):
                    break


def answer(bed: Bed, name: str, t: float, by: str) -> None:
    """Acknowledge an alert. One that was only waiting to be seen closes."""
    alert, condition = bed.memory.alerts[name], CONDITIONS[name]
    bed.events += alert.acknowledge(t, by)
    if alert.ended or alert.patient_lost or condition.momentary:
        bed.close(name, t, f"closed by {by}")
        bed.memory.whereabouts.exited &= alert.ended or not condition.momentary
        if alert.patient_lost and not alert.ended:
            bed.memory.abnormal.clear()
            _hand_down(bed, alert, t)


def raise_alert(bed: Bed, condition: Condition, finding: Finding, t: float, *, after: Alert | None = None) -> None:
    """Open an alert, in place of the condition's last. `after` is a worse one, from which it takes over in silence."""
    alert, due = bed.new_alert(condition.kind, finding.priority, finding.began, t), t - finding.overdue_s
    _describe(alert, finding)
    alert.late = due < bed.resumed and t - due > _LATE_S and t - bed.resumed <= _LATE_S
    alert.urgent = condition.is_urgent(bed, t)
    if after:
        alert.quiet, alert.latched = True, False
        alert.acknowledged, alert.acknowledged_by = t, after.acknowledged_by
    if last := bed.memory.alerts.get(condition.name):
        # Coming and going must not put off escalation.
        if last.acknowledged is None and not last.replayed:
            alert.sounding_since = last.unanswered_since
            alert.repeated, alert.escalated = t, last.escalated
        bed.close(condition.name, t, AGAIN)
    bed.open(condition.name, alert)


def _end_if_over(bed: Bed, condition: Condition, alert: Alert | None, t: float) -> bool:
    """An alert that nobody has answered stays, if it is high or its end is in doubt."""
    if alert is None or alert.ended or not (why := condition.over(bed, alert, t)):
        return False
    alert.latched |= alert.acknowledged is None and condition.ends_in_doubt(bed, t)
    bed.end(condition.name, t, why)
    bed.memory.abnormal.pop(condition.name, None)
    _hand_down(bed, alert, t)
    return True


def _give_way(bed: Bed, condition: Condition, alert: Alert | None, t: float) -> bool:
    """One trouble is one alert: the one that says most."""
    others = (other for other in bed.memory.alerts.values() if other is not alert and not other.ended)
    worse = next((other for other in others if condition.yields_to(bed, other)), None)
    if worse is None or (alert and alert.priority == "high" and alert.latched):
        return False
    if alert:
        bed.close(condition.name, t, WORSE if worse.kind == alert.kind else _COVERED)
    return True


def _note_loss(bed: Bed, condition: Condition, alert: Alert | None, t: float) -> bool:
    """If the patient vanishes, nothing can end the alert but a person, who must be called."""
    if alert is None or not condition.needs_patient:
        return False
    if bed.person:
        alert.patient_lost = False
    elif bed.gone and not alert.patient_lost and not alert.ended:
        # What has begun since a discharge was not known to whoever expected the patient to leave.
        expected = bed.is_away(t) and alert.stay_id is not None and alert.kind != "no_breathing"
        if expected and alert.acknowledged is not None:
            bed.close(condition.name, t, "the patient has left, as expected")
            return True
        alert.patient_lost = alert.latched = True
        if not expected:
            alert.due = "patient_lost"
            if alert.acknowledged is not None:
                alert.sound_again(t)
    return False


def _hold_in_pause(bed: Bed, condition: Condition, alert: Alert | None, t: float) -> bool:
    """The evidence builds up meanwhile, so what still matters sounds as the pause ends."""
    if alert is None or alert.ended:
        urgent = condition.is_urgent(bed, t)
    else:  # What has broken through goes on sounding until it is answered.
        urgent = alert.urgent = condition.is_urgent(bed, t) or (alert.urgent and alert.acknowledged is None)
    if urgent or bed.pause_at(t) is None or (alert and alert.urgent):
        return False
    if alert and alert.acknowledged is None:
        alert.due = alert.due or "pause_over"
    return True


def _raise_if_new(bed: Bed, condition: Condition, alert: Alert | None, t: float) -> bool:
    finding = condition.holds(bed, t)
    if finding is None or not (alert is None or alert.ended or condition.is_new(finding, alert)):
        return False
    raise_alert(bed, condition, finding, t)
    return True


def _sound_if_worse(bed: Bed, condition: Condition, alert: Alert | None, t: float) -> bool:
    if alert is None:
        return True
    return _sound(bed, condition, alert, t, alert.due or (None if alert.ended else condition.worse(bed, alert)))


def _remind(bed: Bed, condition: Condition, alert: Alert | None, t: float) -> bool:
    """An acknowledgement buys time, not silence."""
    if alert and alert.is_overdue(t, bed.timing) and condition.lasts(bed, alert, t):
        return _sound(bed, condition, alert, t, "lasting")
    return False


def _escalate_and_repeat(bed: Bed, condition: Condition, alert: Alert | None, t: float) -> bool:
    if alert:
        bed.events += alert.follow_up(t, bed.timing)
    return True


_STAGES: tuple[Callable[[Bed, Condition, Alert | None, float], bool], ...] = (
    _end_if_over,
    _give_way,
    _note_loss,
    _hold_in_pause,
    _raise_if_new,
    _sound_if_worse,
    _remind,
    _escalate_and_repeat,
)


def _sound(bed: Bed, condition: Condition, alert: Alert, t: float, cause: Cause | None) -> bool:
    if cause is None:
        return False
    if not alert.ended and (finding := condition.lingers(bed, t)):
        _describe(alert, finding)
    if cause == "pause_over" and bed.pause_at(t):  # It is not over: the condition has broken through it.
        cause = "worse"
    bed.events.append(alert.sound(t, cause))
    return True


def _hand_down(bed: Bed, worse: Alert, t: float) -> None:
    """Getting better never sounds: what a worse alert has covered so far takes over from it, as if acknowledged."""
    for condition in CONDITIONS.values():
        if condition.name not in bed.memory.alerts and condition.yields_to(bed, worse):
            covered = any(condition.yields_to(bed, other) for other in bed.memory.alerts.values() if not other.ended)
            if not covered and (finding := condition.lingers(bed, t)):
                raise_alert(bed, condition, finding, t, after=worse)


def _describe(alert: Alert, finding: Finding) -> None:
    alert.value, alert.limit, alert.detail = finding.value, finding.limit, finding.detail
    alert.severity, alert.level = finding.severity, None
