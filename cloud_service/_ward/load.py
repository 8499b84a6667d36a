"""Count each ward's alarms against its occupied beds. InfluxQL can divide only within one measurement."""

from collections import Counter
from collections.abc import Iterable

from cloud_service._clock import Clock
from cloud_service._delivery import points
from cloud_service._store.journal import Journal
from cloud_service._ward.rooms import Rooms
from cloud_service.alerts._conditions import CONDITIONS
from cloud_service.alerts.model import Event

_EVERY_S = 60.0
_KINDS = sorted({condition.kind for condition in CONDITIONS.values()})


class AlarmLoad:
    """Writes `alarm_load` once a minute."""

    def __init__(self, journal: Journal, clock: Clock) -> None:
        self._journal, self._clock, self._written = journal, clock, clock.now()
        self._sounds: Counter[tuple[str, str]] = Counter()

    def count(self, events: Iterable[Event]) -> None:
        self._sounds.update((it.bed.ward, it.alert.kind) for it in events if it.sounds and it.bed and it.alert)

    def tick(self, rooms: Rooms) -> None:
        now = self._clock.now()
        if (span_s := now - self._written) < _EVERY_S:
            return
        beds = Counter(
            room.plan.ward
            for room in rooms
            if room.state(now) == "live"
            for bed in room.watch.beds.values()
            if bed.is_in_use
        )
        self._journal.add_lines(
            points.alarm_load(
                ward, kind, self._sounds[ward, kind], round(beds[ward] * span_s, 1), self._clock.to_ms(now)
            )
            for ward in rooms.ward_names()
            for kind in _KINDS
        )
        self._written, self._sounds = now, Counter()
