"""The heart of the service: a reading goes through the rules, and all that follows from it into one transaction."""

import asyncio
import json
import logging
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

from pydantic import TypeAdapter

from cloud_service._clock import Clock
from cloud_service._delivery import points
from cloud_service._delivery.influx import InfluxDrain
from cloud_service._delivery.webhooks import Webhooks
from cloud_service._ingest.boots import Boot, Placed
from cloud_service._ingest.order import Order
from cloud_service._ingest.spans import Spans
from cloud_service._presenter import Presenter
from cloud_service._rooms import Room, Rooms
from cloud_service._store.journal import SAVED_ROOM, Journal
from cloud_service._store.reader import Reader, sample_row
from cloud_service._store.writer import Writer
from cloud_service.alerts.model import Event
from cloud_service.alerts.room import RoomWatch
from cloud_service.alerts.technical import TechnicalMemory, TechnicalWatch
from cloud_service.settings import CloudSettings
from cloud_service.views import AlertView
from shared.messages import ReadingMessage

_log = logging.getLogger(__name__)

_TECHNICAL = TypeAdapter(TechnicalMemory)
# An agent forgets a reading once it is confirmed, so only the boots that it last spoke of can come again.
_BOOTS_PER_ROOM = 100
# So that an alert can be looked up before its commit, or while the disk fails.
_RESOLVED_IN_MEMORY = 1000
# With nothing to store, the disk is still tried this often, so that its health is known.
_HEARTBEAT_S = 2.0
# Long enough for somebody to answer the alert about the clocks.
_CLOCK_ON_TRIAL_S = 86400.0


@dataclass(slots=True)
class BrokerLink:
    """The state of the subscription."""

    up_since: float | None = None
    error: str | None = "not connected yet"

    def up(self, now: float) -> None:
        self.up_since, self.error = now, None

    def down(self, cause: str) -> None:
        self.up_since, self.error = None, cause


class Downtime(NamedTuple):
    """How long the service was away before this start."""

    duration_s: float
    crashed: bool


class Station:
    """All of the service's state. Nothing here waits, except to commit."""

    def __init__(self, settings: CloudSettings, writer: Writer, reader: Reader, tables: dict[str, list[Any]]) -> None:
        state = dict(tables["state"])
        self.settings, self.reader = settings, reader
        run = json.loads(state.get("run", "null"))
        self.clock = Clock((run["t"], run["skew_s"]) if run else None)
        self.downtime = Downtime(self.clock.now() - run["t"], crashed=not run["stopped"]) if run else None
        self.journal = Journal(writer, {name: number for number, name in tables["beds"]})
        self.broker = BrokerLink()
        self.webhooks = Webhooks(settings, self.journal, self.clock, tables["notices"])
        self.influx = InfluxDrain(settings.influxdb, self.journal, reader, self.clock) if settings.influxdb else None
        self.technical = TechnicalWatch(settings.alerts, _TECHNICAL.validate_json(state.get("technical", "{}")))
        self.duplicates = self.revision = self._event_ms = 0
        self.revised = asyncio.Event()
        self.recently_resolved: dict[str, str] = {}
        self._technical_due = True
        self._started = self._committed = self.clock.now()
        self._restore_rooms(tables["rooms"], tables["boots"])

    @classmethod
    async def restore(cls, settings: CloudSettings, writer: Writer, reader: Reader) -> Self:
        tables = {name: await reader.table(name) for name in ("state", "beds", "notices", "rooms", "boots")}
        return cls(settings, writer, reader, tables)

    @property
    def uptime_s(self) -> float:
        return self.clock.now() - self._started

    def presenter(self) -> Presenter:
        return Presenter(self.rooms, self.technical, self.clock)

    def take(self, room: Room, reading: ReadingMessage, arrived: float, *, live: bool) -> None:
        """Handle one valid reading. Only one that came live can become the room's latest."""
        boot = room.boots.get(reading.boot_id) or self._new_boot(room, reading.boot_id, arrived)
        stored = reading.seq in boot.stored
        if stored or reading.seq in boot.storing:
            room.duplicates += 1
            self.duplicates += 1
            if stored:
                room.to_confirm[boot.id].add(reading.seq)
            return
        now, placed = self.clock.now(), boot.place(reading, arrived, self.clock, room.boots.values())
        if placed.overdue_s:
            room.backdate_delays(placed.overdue_s)
        late = not (live and room.is_next(reading, placed, now))
        if late:
            watch = room.take_late(reading, placed, now)
        else:
            watch = room.take_next(reading, placed.t, now, after_stored=reading.seq - 1 in boot.stored)
        self._store(room, boot, watch, reading, placed, late=late)
        room.unsaved = True
        if room.watch.events or not live or room.delays_changed():
            self.publish(room)

    def publish(self, room: Room) -> None:
        """Save a room's rules, and pass on what they have to say."""
        self.journal.save(room)
        self._announce(room.watch.events)

    def publish_technical(self) -> None:
        self._technical_due = True
        self._announce(self.technical.events)

    def forget(self, room: Room, why: str) -> None:
        now = self.clock.now()
        for alert in self.technical.of_room(room.key):
            self.technical.release(alert.kind, room.key, now, why)
        for bed in room.watch.beds.values():
            for rule in list(bed.memory.alerts):
                bed.close(rule, now, why)
        self.publish(room)
        self.publish_technical()
        self.rooms.remove(room)
        self.journal.forget(room)

    def needs_commit(self) -> bool:
        return self._technical_due or self.journal.has_changes or self.clock.now() - self._committed > _HEARTBEAT_S

    async def commit(self, *, stopping: bool = False) -> None:
        self._committed = self.clock.now()
        state = {"run": json.dumps({"t": self._committed, "skew_s": self.clock.skew_s, "stopped": stopping})}
        if self._technical_due or self.journal.error:
            state["technical"] = _TECHNICAL.dump_json(self.technical.memory).decode()
        self._technical_due = False
        await self.journal.commit(state)

    def housekeeping(self) -> Iterator[None]:
        """Steps for `Journal.step`."""
        now_ms = self.clock.to_ms(self.clock.now())
        # A clock that is far ahead would wipe the records, so at first nothing goes by a time that no room bears out.
        trusted = self.clock.confirmed or self.uptime_s > _CLOCK_ON_TRIAL_S
        history_ms = now_ms - round(self.settings.history_hours * 3_600_000) if trusted else 0
        log_ms = now_ms - round(self.settings.log_days * 86_400_000) if trusted else 0
        return self.journal.writer.housekeeping(history_ms, log_ms)

    def _store(
        self, room: Room, boot: Boot, watch: RoomWatch, reading: ReadingMessage, placed: Placed, *, late: bool
    ) -> None:
        time_ms, simulated = placed.time_ms, reading.simulated
        samples, lines = [], []
        if self.influx:
            lines.append(points.reading(room.plan.ward, room.plan.room, reading, time_ms, late=late))
        for name, bed in () if reading.fault else watch.beds.items():
            if (person := bed.person) is None:
                continue
            if self.influx:
                lines.append(
                    points.vitals(bed.ref, person, time_ms, late=late, simulated=simulated, dated=placed.dated)
                )
            if placed.dated:
                bed_id = self.journal.bed_id(f"{room.key}/{name}")
                samples.append(sample_row(bed_id, time_ms, person, late=late, simulated=simulated))
                hr_trend, rr_trend = room.trends[name]
                if person.hr is not None:
                    hr_trend.add(time_ms, person.hr)
                if person.rr is not None:
                    rr_trend.add(time_ms, person.rr)
        self.journal.add_reading(room, boot, reading.seq, samples, lines)

    def _announce(self, events: list[Event]) -> None:
        if not events:
            return
        presenter = self.presenter()
        for event in events:
            # Two points of a series at one time would merge in InfluxDB.
            time_ms = self.clock.to_ms(event.t)
            self._event_ms = time_ms = self._event_ms + 1 if 0 <= self._event_ms - time_ms < 5000 else time_ms
            view = presenter.alert(event.alert) if event.alert else None
            if event.alert and view:
                self.webhooks.announce(event.action, event.alert, view, time_ms)
            if event.action != "repeated":
                self._record(event, view, time_ms)
        events.clear()
        self.revision += 1
        self.revised.set()
        self.revised = asyncio.Event()

    def _record(self, event: Event, alert: AlertView | None, time_ms: int) -> None:
        batch, text = self.journal.batch, _log_text(event, alert)
        about = (alert.id, alert.kind, alert.priority) if alert else (None, None, None)
        places = ["/".join(event.bed)] if event.bed else list(alert.rooms if alert else ()) or [""]
        batch.rows["log"] += [(place, time_ms, event.action, event.by, text, *about) for place in places]
        if alert and event.action == "resolved":
            self.recently_resolved[alert.id] = json.dumps(asdict(alert))
            batch.rows["resolved_alerts"].append((alert.id, time_ms, self.recently_resolved[alert.id]))
            if len(self.recently_resolved) > _RESOLVED_IN_MEMORY:
                del self.recently_resolved[next(iter(self.recently_resolved))]
        if self.influx:
            tags = points.places(alert, self.settings.instance) if alert else [event.bed._asdict()] if event.bed else []
            batch.lines += [points.event(place, event.action, alert, event.by, text, time_ms) for place in tags]
        # The rates stay out of the service's log, which is not a medical record.
        where = places[0] or "service" if len(places) == 1 else f"{len(places)} rooms"
        _log.info("%s: %s%s", where, event.action, f" {alert.kind} ({alert.priority}, {alert.id})" if alert else "")

    def _new_boot(self, room: Room, boot_id: str, now: float) -> Boot:
        if len(room.boots) >= _BOOTS_PER_ROOM:
            oldest = min(room.boots.values(), key=lambda boot: boot.heard)
            del room.boots[oldest.id]
            self.journal.batch.forgotten_boots.append((room.key, oldest.id))
        room.boots[boot_id] = Boot(boot_id, now)
        self.journal.save(room)
        return room.boots[boot_id]

    def _restore_rooms(self, rows: Iterable[Any], boots: Iterable[Any]) -> None:
        now = self.clock.now()
        saved = {key: SAVED_ROOM.validate_json(text) for key, text in rows}
        self.rooms = Rooms(self.settings, saved, now)
        for key, boot_id, heard, spans, offset_s, measured, first, last, times in boots:
            if room := self.rooms.named(key):
                skew_s, times_ms = json.loads(times)
                order = Order(skew_s, dict(times_ms))
                room.boots[boot_id] = Boot(
                    boot_id, heard, Spans(json.loads(spans)), offset_s, bool(measured), first, last, order
                )
            else:
                self.journal.batch.forgotten_boots.append((key, boot_id))
        for key, state in saved.items():
            if room := self.rooms.named(key):
                room.watch.drop_removed_beds(now)
                self.publish(room)
            else:
                alerts = state.live.open_alerts()
                self._announce([alert.resolve(now, "the room was removed from the settings") for alert in alerts])
                self.journal.batch.forgotten_rooms.append(key)


def _log_text(event: Event, alert: AlertView | None) -> str:
    if alert is None:
        return event.text
    match event.action:
        case "acknowledged":
            return f"{alert.title}."
        case "resolved":
            return f"{alert.title}: {alert.resolution}."
        case "escalated":
            return f"{alert.title}: nobody has acknowledged it."
        case _:
            return f"{alert.title}. {alert.message}" if alert.technical else alert.message
