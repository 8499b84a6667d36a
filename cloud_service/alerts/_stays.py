"""Whose a bed is. Each action raises ValueError, with words for the nurse, and then has changed nothing."""

import re
import secrets
from dataclasses import replace
from typing import NamedTuple

from cloud_service.alerts import _whereabouts
from cloud_service.alerts.bed import BedWatch
from cloud_service.alerts.memory import Pause, Stay, Whereabouts
from cloud_service.alerts.policy import Limits
from cloud_service.alerts.wording import duration
from cloud_service.views import StayBed, StayView

# What FHIR allows in an id. It leaves no room for a name with a space in it, or for any format's separators.
_REFERENCE = re.compile(r"[A-Za-z0-9][A-Za-z0-9.-]{0,63}")


class Act(NamedTuple):
    """Who acts, and when: by the rules' clock, and by the one on the stored readings."""

    by: str
    t: float
    time_ms: int


def admit(bed: BedWatch, act: Act, reference: str | None = None, *, keep_limits: bool = False) -> None:
    _check_free(bed)
    if reference is not None and not _REFERENCE.fullmatch(reference):
        raise ValueError("A reference is up to 64 letters, digits, '.' and '-'. Never use a name")
    if not keep_limits:
        _forget_choices(bed)
    bed.memory.away = None
    _move_in(bed, Stay(StayView(secrets.token_hex(8), reference, act.time_ms, act.by, None, ())), act, [])
    bed.log(
        "admitted", act.t, act.by, "Patient admitted" + (", with the bed's limits." if bed.memory.own_limits else ".")
    )


def discharge(bed: BedWatch, act: Act) -> StayView:
    stay = _stay(bed)
    bed.log("discharged", act.t, act.by, "Patient discharged.")
    _move_out(bed, act)
    return ended(stay, act.time_ms)


def ended(stay: Stay, time_ms: int) -> StayView:
    return replace(stay.view, discharged_ms=time_ms, beds=_left(stay, time_ms))


def transfer(old: BedWatch, new: BedWatch, act: Act, names: tuple[str, str]) -> None:
    """`names` are those of the two beds, for the log."""
    stay, theirs, ours = _stay(old), old.memory, new.memory
    _check_free(new)
    ours.own_limits, ours.pause, ours.exit_alert = theirs.own_limits, theirs.pause, theirs.exit_alert
    ours.away = theirs.away if ours.occupied_since is None else None
    if ours.own_limits:
        try:
            Limits.model_validate(ours.own_limits.values).over(new.default_limits)
        except ValueError:  # The changes do not fit between the new bed's defaults, so the whole set comes along.
            ours.own_limits.values = {
                name: value for name, value in old.limits if value != getattr(new.default_limits, name)
            }
    _whereabouts.close_absence(old, act.t)
    absences = theirs.whereabouts.absences
    old.log("transferred", act.t, act.by, f"Transferred to {names[1]}.")
    _move_out(old, act)
    _move_in(new, stay, act, absences)
    new.log("transferred", act.t, act.by, f"Transferred from {names[0]}.")


def mark_away(bed: BedWatch, act: Act, duration_s: float) -> None:
    by, t, _ = act
    _stay(bed)
    if not 0 < duration_s <= bed.timing.max_away_s:
        raise ValueError(f"Time away must be longer than nothing, and {duration(bed.timing.max_away_s)} at most")
    bed.memory.away = Pause(t, t + duration_s, by)
    bed.memory.whereabouts.exited, bed.memory.whereabouts.vanished = False, None
    bed.log("away", t, by, f"Marked as away for {duration(duration_s)}.")
    bed.tick(t)


def answer_question(bed: BedWatch, act: Act, *, same: bool) -> None:
    """Answer "same patient?". A second answer changes nothing."""
    by, t, time_ms = act
    memory, where = bed.memory, bed.memory.whereabouts
    question, memory.question = memory.question, None
    if question is None:
        return
    text = "This is the same patient." if same else "This is somebody else."
    if question == "elsewhere" and same:
        where.forget_patient()
        _whereabouts.welcome_back(bed, t)
        memory.company, memory.empty_since = (), None
    elif question == "returned" and not same:
        _forget_choices(bed)
        memory.since_ms, where.absences = time_ms - round(1000 * (t - (memory.occupied_since or t))), []
        text += " The limits are back to the defaults."
    bed.inherit(bed.default_limits)
    bed.log("patient_confirmed", t, by, text)
    bed.tick(t)


def _stay(bed: BedWatch) -> Stay:
    if bed.memory.stay is None:
        raise ValueError("Nobody is admitted to this bed")
    return bed.memory.stay


def _check_free(bed: BedWatch) -> None:
    if bed.plan is None:
        raise ValueError("Only a bed that is listed in the settings can take a patient")
    if bed.memory.stay:
        raise ValueError("A patient is admitted to that bed already. Discharge or transfer them first")


def _forget_choices(bed: BedWatch) -> None:
    bed.memory.own_limits = bed.memory.pause = bed.memory.exit_alert = None


def _move_in(bed: BedWatch, stay: Stay, act: Act, absences: list[tuple[int, int]]) -> None:
    memory, t = bed.memory, act.t
    stay.view = replace(stay.view, beds=(*_left(stay, act.time_ms), StayBed(*bed.ref, act.time_ms, None)))
    memory.stay, memory.since_ms, memory.question = stay, act.time_ms, None
    if memory.occupied_since is None:
        memory.abnormal, memory.company = {}, ()
    if memory.occupied_since is None or memory.whereabouts.out_since is not None:
        memory.whereabouts = Whereabouts(out_since=t, due=t + bed.timing.arrival_s)
    memory.whereabouts.absences = absences
    for name, alert in list(memory.alerts.items()):
        if alert.stay_id is None and not (alert.ended or alert.patient_lost):
            alert.stay_id, alert.reference = stay.id, stay.view.reference
        elif alert.acknowledged is not None:  # It was answered for somebody else. If it still holds, it sounds anew.
            bed.close(name, t, "the bed has a new patient")
    bed.inherit(bed.default_limits)


def _left(stay: Stay, time_ms: int) -> tuple[StayBed, ...]:
    return tuple(replace(bed, until_ms=time_ms) if bed.until_ms is None else bed for bed in stay.view.beds)


def _move_out(bed: BedWatch, act: Act) -> None:
    """The bed goes on watching whoever is still in it, but expects them to leave."""
    memory, (by, t, time_ms) = bed.memory, act
    _forget_choices(bed)
    memory.stay, memory.since_ms, memory.question = None, time_ms, None
    memory.away = Pause(t, t + bed.timing.missing_s, by)
    memory.whereabouts = Whereabouts(out_since=t if memory.occupied_since is None else None)
    bed.inherit(bed.default_limits)
    bed.tick(t)
