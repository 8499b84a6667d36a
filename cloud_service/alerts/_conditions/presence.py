"""Conditions of where the patient is. `_whereabouts` keeps their evidence."""

from cloud_service.alerts._conditions.base import Condition, Finding
from cloud_service.alerts._conditions.vitals import is_breathless
from cloud_service.alerts._state import Bed
from cloud_service.alerts.model import Alert
from cloud_service.alerts.wording import duration


class BedExit(Condition):
    """The patient has left a bed whose exit alert is on."""

    name = "bed_exit"
    kind = "bed_exit"
    momentary = True

    def holds(self, bed: Bed, t: float) -> Finding | None:
        where = bed.memory.whereabouts
        return Finding("medium", where.out_since) if where.exited and bed.gone and where.out_since is not None else None

    def over(self, bed: Bed, alert: Alert, t: float) -> str | None:
        if not bed.exit_alert:
            return "the exit alert is off"
        if bed.is_away(t):
            return "the patient is expected to be out"
        return "the bed is occupied again" if bed.memory.whereabouts.settled_s >= bed.timing.settled_s else None

    def ends_in_doubt(self, bed: Bed, t: float) -> bool:
        """Whoever is in the bed now may be a visitor."""
        return bed.memory.stay is not None and bed.exit_alert and not bed.is_away(t)


class PatientMissing(Condition):
    """An admitted patient has been out of bed for too long, was never found in it, or vanished while abnormal."""

    name = "patient_missing"
    kind = "patient_missing"

    def holds(self, bed: Bed, t: float) -> Finding | None:
        where, away = bed.memory.whereabouts, bed.memory.away
        if bed.memory.stay is None or not bed.gone or where.out_since is None or where.due is None:
            return None
        if where.vanished:
            priority, sign = where.vanished
            return Finding(priority, where.out_since, detail=f"The radar lost the patient during {sign}. Check them.")
        if t < where.due or (away and t < away.until + bed.timing.arrival_s):
            return None
        detail = f"The radar has not seen the patient in bed for {duration(t - where.out_since)}."
        return Finding("medium", where.out_since, detail=f"{detail} Find them, or mark them as away or discharged.")

    def over(self, bed: Bed, alert: Alert, t: float) -> str | None:
        stay = bed.memory.stay
        if stay is None or stay.id != alert.stay_id:
            return "the patient no longer has this bed"
        if bed.is_away(t) and not bed.memory.whereabouts.vanished:  # Time away does not excuse a stop in breathing.
            return "the patient is away"
        return "the patient is in bed" if bed.memory.whereabouts.out_since is None else None

    def is_new(self, finding: Finding, alert: Alert) -> bool:
        return finding.priority == "high" and alert.priority != "high"

    def is_urgent(self, bed: Bed, t: float) -> bool:
        return is_breathless(bed, t)

    def yields_to(self, bed: Bed, other: Alert) -> bool:
        vanished = bed.memory.whereabouts.vanished
        return other.patient_lost and vanished is not None and other.priority in ("high", vanished[0])


class NoAngle(Condition):
    """This bed shares its distance with another, and the agent does not say in which direction people are."""

    name = "no_angle"
    kind = "no_angle"

    def holds(self, bed: Bed, t: float) -> Finding | None:
        return Finding("medium", t) if bed.confused else None

    def over(self, bed: Bed, alert: Alert, t: float) -> str | None:
        return None if bed.confused or not (bed.person or bed.gone) else "nobody's bed is in doubt now"
