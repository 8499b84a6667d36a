"""Find, in readings that arrive late, the emergencies that nobody has been told of."""

import math
from collections.abc import Sequence
from dataclasses import replace

from cloud_service.alerts.bed import BedWatch
from cloud_service.alerts.model import RANK, Alert
from cloud_service.alerts.room import RoomWatch
from cloud_service.alerts.rules import RULES, Rule
from shared.messages import Person

# Two readings this close are neighbours, with no unread one between them that could have been normal.
_SEAM_S = 2.5

_RULES = {(rule.kind, rule.priority): rule for rule in RULES}
_BY_NAME = {rule.name: rule for rule in RULES}


class Replay:
    """Runs old readings through a copy of a room's rules, made where its live readings broke off.

    Only an episode that the live rules have not reported passes from the copy to them, as a late alert.
    """

    def __init__(self, live: RoomWatch, past: RoomWatch | None = None) -> None:
        self._live = live
        self.past = past or live.fork()

    def observe(
        self, people: Sequence[Person], t: float, boot_id: str, now: float, *, simulated: bool, dated: bool = True
    ) -> None:
        if self.past.memory.t is not None and t < self.past.memory.t:
            self._rewind()
        self.past.observe(people, t, boot_id, simulated=simulated)
        for event in self.past.events:
            alert = event.alert
            rule = alert and _RULES.get((alert.kind, alert.priority))
            if alert and rule and alert.bed and (bed := self._live.bed(alert.bed.bed)):
                if event.action == "firing":
                    self._begin(bed, rule, replace(alert, undated=not dated), now)
                elif event.action == "resolved" or alert.ended:
                    self._finish(bed, rule, alert, t, now)
        self.past.events.clear()
        self._join_delays()

    def _rewind(self) -> None:
        """Start afresh at an earlier time. Limits, pauses and who lay where still hold."""
        self.past = self._live.fork()
        self.past.memory.t = None
        for bed in self.past.memory.beds.values():
            bed.abnormal, bed.normal, bed.alerts = {}, {}, {}
            bed.seen = bed.occupied_since = bed.empty_since = bed.hr_at = bed.rr_at = None

    def _begin(self, bed: BedWatch, rule: Rule, alert: Alert, now: float) -> None:
        if bed.pause_at(alert.raised) or _reported(bed, rule, alert.began, alert.raised):
            return
        if _ongoing(bed, rule):  # It may be this very episode. `_finish` will know.
            return
        bed.remember(rule.name, alert.began, alert.raised)
        earlier = [name for name, other in bed.memory.alerts.items() if other.kind == rule.kind and name != rule.name]
        if rule.name in bed.memory.alerts:
            bed.close(rule.name, now, "replaced by a new alert, because it has happened again")
        bed.memory.alerts[rule.name] = late = _as_late(alert, now)
        late.patient_lost = bed.person is None and bed.memory.empty_since is not None
        bed.events.append(late.event("firing", now))
        for name in earlier:
            if bed.memory.alerts[name].replayed and bed.memory.alerts[name].priority == "medium":
                bed.close(name, now, "replaced by a high-priority alert")

    def _finish(self, bed: BedWatch, rule: Rule, alert: Alert, t: float, now: float) -> None:
        twin = bed.memory.alerts.get(rule.name)
        if twin and twin.id == alert.id:
            if twin.replayed:
                bed.end(rule.name, now, "it ended during the outage")
        elif not bed.pause_at(alert.raised) and not _reported(bed, rule, alert.began, t):
            # The bed has a newer alert of this kind, which calls the nurse. This one only needs to be told.
            bed.remember(rule.name, alert.began, t)
            late = _as_late(alert, now)
            late.ended, late.latched = True, False
            bed.events += [late.event("firing", now), late.resolve(now, "it ended during the outage")]

    def _join_delays(self) -> None:
        """Where the old readings meet the live ones, a delay that was running carries on."""
        for name, past in self.past.memory.beds.items():
            if past.abnormal and (live := self._live.memory.beds.get(name)):
                for rule, run in past.abnormal.items():
                    later = live.abnormal.get(rule)
                    if later and run.since < later.since and 0 <= later.since - run.last <= _SEAM_S:
                        later.since = run.since


def _as_late(alert: Alert, now: float) -> Alert:
    late = replace(alert, began=min(alert.began, now), raised=now, resolved=None, resolution=None)
    late.late = late.replayed = late.latched = True
    return late


def _covers(name: str, rule: Rule) -> bool:
    other = _BY_NAME.get(name)
    return other is not None and other.kind == rule.kind and RANK[other.priority] >= RANK[rule.priority]


def _ongoing(bed: BedWatch, rule: Rule) -> bool:
    return any(_covers(name, rule) and not alert.ended for name, alert in bed.memory.alerts.items())


def _reported(bed: BedWatch, rule: Rule, began: float, ended: float) -> bool:
    ongoing = [(name, alert.began, math.inf) for name, alert in bed.memory.alerts.items() if not alert.ended]
    episodes = [*bed.memory.reported, *ongoing]
    return any(_covers(name, rule) and start <= ended and began <= end for name, start, end in episodes)
