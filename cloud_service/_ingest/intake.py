"""The subscription to the broker: live readings at once, the backlog when there is time, and the confirmations."""

import asyncio
import contextlib
import logging
import time
from collections import deque
from typing import NamedTuple

import aiomqtt

from cloud_service._ingest.gate import Gate
from cloud_service._rooms import Room
from cloud_service._station import Station
from shared.messages import AckMessage, BacklogMessage, ReadingMessage, Span, StatusMessage
from shared.mqtt import Client, stay_connected
from shared.topics import Kind, Topic, parse_topic

_log = logging.getLogger(__name__)

_KINDS: tuple[Kind, ...] = ("reading", "backlog", "status")
# An agent waits for each backlog message to be confirmed, and sends a refused one again.
_QUEUED_PER_ROOM = 8
_QUEUED_BYTES = 48 * 2**20
# The backlog works for this long and then rests as long, so live readings always have half of the core.
_SLICE_S = 0.02


class _Waiting(NamedTuple):
    topic: Topic
    gate: Gate
    payload: bytes
    arrived: float


class Intake:
    """Feeds the station from the broker."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._client: Client | None = None
        self._backlog: deque[_Waiting] = deque()
        self._backlog_bytes = 0
        self._catching_up: set[Room] = set()
        self._has_backlog = asyncio.Event()

    async def listen(self) -> None:
        settings, broker = self._station.settings, self._station.broker
        await stay_connected(settings.mqtt, f"wardwave-cloud-{settings.instance}", self._session, on_down=broker.down)

    async def work_off_backlog(self) -> None:
        while True:
            await self._has_backlog.wait()
            deadline = time.monotonic() + _SLICE_S
            while self._backlog and time.monotonic() < deadline and not self._station.journal.crowded:
                self.take_backlog()
            if not self._backlog:
                self._has_backlog.clear()
            await asyncio.sleep(_SLICE_S)

    def take_backlog(self) -> None:
        """Handle the backlog message that has waited longest."""
        topic, gate, payload, arrived = self._backlog.popleft()
        self._backlog_bytes -= len(payload)
        gate.queued -= 1
        if message := gate.parse(BacklogMessage, payload, arrived):
            self._take(topic, gate, message.readings, arrived, live=False)

    def confirm_backlogs(self) -> None:
        """An agent sends its next backlog message only when the last is confirmed, so these do not wait their turn."""
        for room in self._catching_up:
            self.confirm(room)
        self._catching_up = {room for room in self._catching_up if any(boot.storing for boot in room.boots.values())}

    def confirm(self, room: Room) -> None:
        """Tell an agent what is on disk. If this is lost, it sends those readings again and is told again."""
        if room.to_confirm and self._client:
            stored = [
                Span(boot_id=boot_id, first=first, last=last)
                for boot_id, spans in room.to_confirm.items()
                for first, last in spans.pairs
            ]
            topic = Topic(room.plan.ward, room.plan.room, "ack")
            with contextlib.suppress(aiomqtt.MqttError):
                self._client.send(topic, AckMessage(stored=stored).model_dump_json())
                room.to_confirm.clear()

    def receive(self, name: str, payload: bytes, *, retained: bool = False) -> None:
        station, now = self._station, self._station.clock.now()
        topic = parse_topic(name)
        if topic is None or topic.kind == "ack":
            station.rooms.stranger.refuse("malformed", now, "the topic is not wardwave/<ward>/<room>/<kind>")
            return
        gate = station.rooms.gate(topic.ward, topic.room, now)
        if not gate.admits(topic.kind, payload, now):
            return
        if topic.kind == "reading":
            if reading := gate.parse(ReadingMessage, payload, now):
                if retained:  # The broker may have held it for any length of time.
                    reading = reading.model_copy(update={"sent_uptime_ms": None})
                self._take(topic, gate, [reading], now, live=not retained)
        elif topic.kind == "backlog":
            self._queue(_Waiting(topic, gate, payload, now))
        elif payload and (status := gate.parse(StatusMessage, payload, now)):  # An empty one clears the topic.
            gate.note(status, now)

    async def _session(self, client: Client) -> None:
        settings = self._station.settings
        wards = [ward.id for ward in settings.wards] if settings.only_listed_wards else ["+"]
        granted = await client.subscribe([(str(Topic(ward, "+", kind)), 0) for ward in wards for kind in _KINDS])
        if any(getattr(code, "value", code) >= 0x80 for code in granted):
            raise aiomqtt.MqttError("the broker refused the subscription; check this account's rights")
        self._client = client
        self._station.broker.up(self._station.clock.now())
        try:
            async for messages in client.batches():
                for message in messages:
                    self.receive(message.topic.value, message.payload, retained=message.retain)
        finally:
            self._client = None

    def _queue(self, waiting: _Waiting) -> None:
        if waiting.gate.queued >= _QUEUED_PER_ROOM or self._backlog_bytes >= _QUEUED_BYTES:
            waiting.gate.refuse("busy", waiting.arrived)
            return
        waiting.gate.queued += 1
        self._backlog.append(waiting)
        self._backlog_bytes += len(waiting.payload)
        self._has_backlog.set()

    def _take(self, topic: Topic, gate: Gate, readings: list[ReadingMessage], arrived: float, *, live: bool) -> None:
        if any(len({person.id for person in reading.people}) < len(reading.people) for reading in readings):
            gate.refuse("malformed", arrived, "two people have one id")
        elif (room := self._station.rooms.admit(topic.ward, topic.room, arrived)) is None:
            gate.refuse("unlisted", arrived, "list this room in the settings, or raise max_unlisted_rooms")
        else:
            if not live:
                self._catching_up.add(room)
            try:
                for reading in readings:
                    self._station.take(room, reading, arrived, live=live)
            except Exception:  # noqa: BLE001 - one room's message must never stop the watch on the others.
                _log.exception("%s: could not handle a reading", room.key)
                gate.refuse("malformed", arrived)
