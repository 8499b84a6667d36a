"""Does a condition hold? One class for each kind. Whether it sounds is for `_sounding` to say."""

from cloud_service.alerts._conditions.base import Condition
from cloud_service.alerts._conditions.baseline import BaselineChange
from cloud_service.alerts._conditions.presence import BedExit, NoAngle, PatientMissing
from cloud_service.alerts._conditions.vitals import NoBreathing, NoRate, PastLimit, VitalSign
from cloud_service.alerts.rules import RULES

VITAL_SIGNS: tuple[VitalSign, ...] = tuple(PastLimit(rule) if rule.rate else NoBreathing(rule) for rule in RULES)
# Each comes after those to which it yields.
CONDITIONS: dict[str, Condition] = {
    condition.name: condition
    for condition in (*VITAL_SIGNS, BaselineChange(), BedExit(), PatientMissing(), NoRate(), NoAngle())
}
