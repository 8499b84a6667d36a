"""Build the views. This is the one place that decides whether a number is current."""

from cloud_service._clock import Clock
from cloud_service._ward.rooms import Room, Rooms
from cloud_service._ward.trend import NO_TREND
from cloud_service.alerts import wording
from cloud_service.alerts._conditions import baseline as baselines
from cloud_service.alerts._state import Bed
from cloud_service.alerts.bed import BedWatch
from cloud_service.alerts.model import FOR_IT, PHYSIOLOGICAL, RANK, Alert
from cloud_service.alerts.plan import PERSON_PREFIX
from cloud_service.alerts.policy import Limits
from cloud_service.alerts.rules import RULES, news2_points, whole
from cloud_service.alerts.technical import TechnicalWatch
from cloud_service.views import AlertView, BedState, BedView, Priority, RoomState, RoomView

# Without an alert, a bed that cannot be seen comes first, and an empty one last.
_STATE_URGENCY: dict[str, int] = {"no_breathing": 4, "silent": 3, "fault": 3, "empty": 0}
_ROOMS_NAMED = 4
_STANDARD_LIMITS = Limits()
_RATE_LIMITS = tuple(rule.name for rule in RULES if rule.rate)
_RATES = {rule.kind: rule.rate for rule in RULES}


def worst_first(alert: AlertView) -> tuple[int, int]:
    return -_alert_urgency(alert), alert.raised_ms


class Snapshot:
    """The views at one instant. Use it at once, and make a new one next time."""

    def __init__(self, rooms: Rooms, technical: TechnicalWatch, clock: Clock) -> None:
        self._rooms, self._technical, self._clock = rooms, technical, clock
        self._now = clock.now()
        self.to_ms, self.now_ms = clock.to_ms, clock.to_ms(self._now)
        self._shared_alerts: dict[str, AlertView] = {}

    def room(self, room: Room, *, trends: bool = True) -> RoomView:
        plan, state, status = room.plan, room.state(self._now), room.sender.gate.status
        latest = room.latest if state != "silent" else None
        alerts = self._room_alerts(room)
        watches = room.watch.beds.values()
        beds = tuple(self._bed(room, watch, state, alerts, trends) for watch in watches if self.is_shown(watch))
        priority, urgency = _standing(alerts, "empty" if state == "live" else state)
        offset_s = room.clock_s - self._clock.skew_s
        return RoomView(
            ward=plan.ward,
            ward_name=plan.ward_name,
            room=plan.room,
            name=plan.name,
            listed=plan.listed,
            state=state,
            fault=latest.fault if latest else None,
            fault_detail=latest.fault_detail if latest else None,
            simulated=room.simulated,
            age_s=self._age_s(room),
            people=tuple(watch.person for watch in watches if watch.person) if state == "live" else (),
            beds=beds,
            alerts=alerts,
            priority=max((priority, *(bed.priority for bed in beds)), key=RANK.__getitem__),
            urgency=max((urgency, *(bed.urgency for bed in beds))),
            online=True if latest else status.online if status else None,
            version=status.version if status else "",
            clock_offset_s=round(offset_s, 1) + 0.0 if latest else None,
            spooled=status.spooled if status else 0,
            dropped=status.dropped if status else 0,
            refused=room.sender.gate.refused.total(),
        )

    def bed(self, room: Room, watch: BedWatch) -> BedView:
        return self._bed(room, watch, room.state(self._now), self._room_alerts(room), trends=True)

    def is_shown(self, watch: BedWatch) -> bool:
        """A person's place goes when they have gone, unless something of theirs is left."""
        memory = watch.memory
        if watch.plan or watch.person or memory.alerts or memory.own_limits:
            return True
        searching = memory.empty_since is None and memory.seen is not None
        return searching or (memory.pause is not None and self._now < memory.pause.until)

    def open_alerts(self) -> list[AlertView]:
        alerts = (*self._rooms.bed_alerts(), *self._technical.memory.alerts.values())
        return sorted(map(self.alert, alerts), key=worst_first)

    def alert(self, alert: Alert) -> AlertView:
        rooms, to_ms = alert.affected, self._clock.to_ms
        wards = {room.partition("/")[0] for room in rooms}
        room = self._rooms.named(rooms[0]) if len(rooms) == 1 else None
        watch = room.watch.beds.get(alert.bed.bed) if room and alert.bed else None
        paused = watch is not None and watch.holds_back(alert, self._now)
        is_open, sounded = alert.resolved is None, alert.last_sounded
        present_value, present = self._present(alert, room, watch) if room and watch and is_open else (None, "")
        reminder = alert.reminder(self._technical.timing) if is_open else None
        return AlertView(
            id=alert.id,
            kind=alert.kind,
            priority=alert.priority,
            technical=alert.kind not in PHYSIOLOGICAL,
            ward=min(wards) if len(wards) == 1 else None,
            room=rooms[0].partition("/")[2] if len(rooms) == 1 else None,
            bed=alert.bed.bed if alert.bed else None,
            rooms=rooms,
            place=self._place(alert, watch),
            title=wording.title(alert),
            message=wording.message(alert),
            value=alert.value,
            limit=alert.limit,
            began_ms=to_ms(alert.began),
            raised_ms=to_ms(alert.raised),
            acknowledged_ms=None if alert.acknowledged is None else to_ms(alert.acknowledged),
            acknowledged_by=alert.acknowledged_by,
            resolved_ms=None if alert.resolved is None else to_ms(alert.resolved),
            resolution=alert.resolution,
            late=alert.late,
            patient_lost=alert.patient_lost,
            ended=alert.ended,
            escalated=alert.escalated,
            sounding=is_open and alert.acknowledged is None and not paused,
            simulated=alert.simulated or bool(room and room.simulated),
            present_value=present_value,
            present=present,
            sounded_ms=None if sounded is None else to_ms(sounded),
            again=alert.again,
            reminder_ms=None if reminder is None else to_ms(reminder),
            for_it=alert.kind in FOR_IT,
            stay_id=alert.stay_id,
            reference=alert.reference,
        )

    def place(self, room: Room, watch: BedWatch) -> str:
        return f"{room.plan.ward_name}, {room.plan.name}, {_bed_name(watch)}"

    def _present(self, alert: Alert, room: Room, watch: BedWatch) -> tuple[float | None, str]:
        person = watch.person if room.state(self._now) == "live" else None
        if alert.kind == "baseline_change":
            baseline = baselines.current(watch, self._now) if person else None
            words = baselines.describe(baseline, watch.timing) if baseline else ""
            return None, words and f"Now: {words[0].lower()}{words[1:]}"
        if alert.kind not in _RATES:
            return None, ""
        doubt = ", which may be somebody else's" if person and person.shared else ""
        if rate := _RATES[alert.kind]:
            if value := person and getattr(person, rate):
                return value, f"Now {whole(value)} a minute{doubt}."
        elif person and person.state == "no_breathing":
            seconds = person.no_breathing_s
            return seconds, "Still no breathing." if seconds is None else f"Now {wording.duration(seconds)}."
        elif person and person.rr:
            return None, f"Now breathing {whole(person.rr)} a minute{doubt}."
        return None, "Not measured now."

    def _bed(
        self, room: Room, watch: BedWatch, room_state: RoomState, room_alerts: tuple[AlertView, ...], trends: bool
    ) -> BedView:
        plan, memory, to_ms = watch.plan, watch.memory, self._clock.to_ms
        person = watch.person if room_state == "live" else None
        state: BedState = person.state if person else "empty" if room_state == "live" else room_state
        if state == "empty" and memory.empty_since is None and (memory.seen is not None or watch.confused):
            state = "acquiring"  # The radar has just restarted, and has yet to find the patient again.
        hr, rr = (person.hr, person.rr) if person else (None, None)
        alerts = room_alerts
        if memory.alerts:
            alerts = tuple(sorted((*map(self.alert, memory.alerts.values()), *alerts), key=worst_first))
        priority, urgency = _standing(alerts, state)
        pause, own = watch.pause_at(self._now), memory.own_limits
        trend = room.trends.get(watch.ref.bed) if trends else None
        away = memory.away if memory.stay and watch.is_away(self._now) else None
        out_since = memory.whereabouts.out_since if plan and watch.gone else None
        baseline = baselines.current(watch, self._now) if room_state == "live" else None
        return BedView(
            ward=watch.ref.ward,
            room=watch.ref.room,
            bed=watch.ref.bed,
            name=_bed_name(watch),
            listed=plan is not None,
            from_m=plan.from_m if plan else None,
            to_m=plan.to_m if plan else None,
            state=state,
            person_id=person.id if person else None,
            hr=hr,
            rr=rr,
            hr_confidence=person.hr_confidence if person and hr else None,
            rr_confidence=person.rr_confidence if person and rr else None,
            distance_m=person.distance_m if person else None,
            no_breathing_s=person.no_breathing_s if person else None,
            age_s=self._age_s(room),
            shared=person is not None and (person.shared or _is_shared(room, watch)),
            hr_points=news2_points("hr", hr),
            rr_points=news2_points("rr", rr),
            hr_trend=trend[0].points(self.now_ms) if trend else NO_TREND,
            rr_trend=trend[1].points(self.now_ms) if trend else NO_TREND,
            limits=watch.limits,
            default_limits=watch.default_limits,
            limits_changed_by=own.by if own else None,
            limits_changed_ms=to_ms(own.t) if own else None,
            paused_until_ms=to_ms(pause.until) if pause else None,
            paused_by=pause.by if pause else None,
            alerts=alerts,
            priority=priority,
            urgency=urgency,
            stay=memory.stay.view if memory.stay else None,
            since_ms=memory.since_ms,
            away_until_ms=to_ms(away.until) if away else None,
            away_by=away.by if away else None,
            out_since_ms=None
            if out_since is None or not (memory.stay or memory.whereabouts.home_m)
            else to_ms(out_since),
            exit_alert=watch.exit_alert,
            no_breathing_delay_s=watch.no_breathing_s,
            limits_off=_limits_off(watch),
            question=memory.question,
            hr_baseline=baseline.hr.usual if baseline else None,
            rr_baseline=baseline.rr.usual if baseline else None,
            hr_change=baseline.hr.change if baseline else None,
            rr_change=baseline.rr.change if baseline else None,
            from_deg=plan.from_deg if plan else None,
            to_deg=plan.to_deg if plan else None,
            angle_deg=person.angle_deg if person else None,
        )

    def _age_s(self, room: Room) -> float | None:
        return None if room.heard is None else round(max(0.0, self._now - room.heard), 2)

    def _room_alerts(self, room: Room) -> tuple[AlertView, ...]:
        alerts = self._technical.of_room(room.key)
        for alert in alerts:
            if alert.id not in self._shared_alerts:
                self._shared_alerts[alert.id] = self.alert(alert)
        return tuple(sorted((self._shared_alerts[alert.id] for alert in alerts), key=worst_first)) if alerts else ()

    def _place(self, alert: Alert, watch: BedWatch | None) -> str:
        rooms = alert.affected
        names = [
            f"{room.plan.ward_name}, {room.plan.name}" if (room := self._rooms.named(key)) else key
            for key in rooms[:_ROOMS_NAMED]
        ]
        if alert.bed:
            return f"{names[0]}, {_bed_name(watch) if watch else alert.bed.bed}"
        if len(rooms) > _ROOMS_NAMED:
            names.append(f"and {len(rooms) - _ROOMS_NAMED} more")
        return "; ".join(names) or "Wardwave server"


def _bed_name(watch: BedWatch) -> str:
    if watch.plan:
        return watch.plan.name
    name = f"Person {watch.ref.bed.removeprefix(PERSON_PREFIX)}"
    return f"{name} at {watch.beside.plan.name}" if watch.beside and watch.beside.plan else name


def _limits_off(bed: Bed) -> tuple[str, ...]:
    limits, defaults, standard = vars(bed.limits), vars(bed.default_limits), vars(_STANDARD_LIMITS)
    return tuple(name for name in _RATE_LIMITS if limits[name] is None and (defaults[name] or standard[name]))


def _is_shared(room: Room, watch: BedWatch) -> bool:
    if watch.beside:
        return watch.beside.person is not None
    return watch.plan is not None and any(other.beside is watch and other.person for other in room.watch.beds.values())


def _alert_urgency(alert: AlertView) -> int:
    return (
        1000 * RANK[alert.priority]
        + 100 * alert.sounding
        + 20 * (not alert.technical)
        + 10 * (alert.kind == "no_breathing")
    )


def _standing(alerts: tuple[AlertView, ...], state: str) -> tuple[Priority | None, int]:
    """The priority and urgency of a tile, from its alerts, worst first."""
    urgency = _STATE_URGENCY.get(state, 1)
    return (alerts[0].priority, urgency + _alert_urgency(alerts[0])) if alerts else (None, urgency)
