"""Scripted rooms that publish a reading a second, each on its own connection."""

import asyncio
import random
import resource
import time
from collections.abc import Callable
from dataclasses import dataclass

from benchmarks.load._wire import Connection
from benchmarks.rig.services import Table
from shared.messages import AckMessage, Person, ReadingMessage, StatusMessage
from shared.topics import Topic
from wardwave.local import HOST

BEDS_M = {"A": 1.0, "B": 2.1, "C": 3.2}
_ROOMS_A_WARD = 25
# The service's defaults: the delay of a high-priority rate alert, and the pause in breathing that raises one.
_RATE_DELAY_S, _PAUSE_S = 30, 20
# With the delay ending between two readings, no rounding can make it doubtful which one triggers the alert.
ALERT_SETTINGS = {"high_delay_s": _RATE_DELAY_S - 0.5}
# An emergency goes on for this long after the reading that should raise its alert.
_LINGER_S = 10
_STATUS_EVERY_S = 30
_BOOT_ID = "load"


@dataclass
class Emergency:
    """In bed A. The reading numbered `trigger` is the first that justifies the alert."""

    kind: str
    trigger: int
    sent_at: float | None = None  # seconds since 1970


class Room:
    """Sends nothing twice, so a reading that the system drops shows as lost."""

    def __init__(self, index: int) -> None:
        self.ward, self.room = f"w{index // _ROOMS_A_WARD}", f"r{index}"
        self.emergency: Emergency | None = None
        self.confirmed: set[int] = set()
        self.connection = Connection(self.room, str(Topic(self.ward, self.room, "ack")), self._on_ack)
        self._chance = random.Random(index)
        self._usual = [(self._chance.uniform(60, 90), self._chance.uniform(12, 19)) for _ in BEDS_M]

    def publish(self, seq: int, due_s: float) -> None:
        now_s, wall_s = time.monotonic(), time.time()
        reading = ReadingMessage(
            boot_id=_BOOT_ID,
            seq=seq,
            timestamp_ms=round((wall_s - now_s + due_s) * 1000),
            uptime_ms=round(due_s * 1000),
            sent_uptime_ms=round(now_s * 1000),
            people=[self._person(number, at_m, seq) for number, at_m in enumerate(BEDS_M.values())],
            simulated=True,
        )
        if seq % _STATUS_EVERY_S == 0:
            status = StatusMessage(online=True, boot_id=_BOOT_ID)
            self.connection.publish(str(Topic(self.ward, self.room, "status")), status.model_dump_json())
        self.connection.publish(str(Topic(self.ward, self.room, "reading")), reading.model_dump_json())
        if self.emergency and seq == self.emergency.trigger:
            self.emergency.sent_at = wall_s

    def _person(self, number: int, at_m: float, seq: int) -> Person:
        hr, rr = self._usual[number]
        fields: Table = {"state": "still", "rr": round(rr + self._chance.random(), 1), "rr_confidence": 0.97}
        if number == 0 and self.emergency and (since := seq - self.emergency.trigger) <= _LINGER_S:
            if self.emergency.kind == "hr_high" and since >= -_RATE_DELAY_S:
                hr = 145
            elif self.emergency.kind == "no_breathing" and since >= 0:
                fields = {"state": "no_breathing", "no_breathing_s": _PAUSE_S + since}
        hr = round(hr + 3 * self._chance.random(), 1)
        return Person(id=number + 1, distance_m=at_m, hr=hr, hr_confidence=0.93, **fields)

    def _on_ack(self, payload: bytes) -> None:
        for span in AckMessage.model_validate_json(payload).stored:
            self.confirmed.update(range(span.first, span.last + 1))


def plan_rooms(count: int, seconds: int, emergency_share: float) -> list[Room]:
    """Half of the emergencies are a racing heart, if the run is long enough for its delay, and the rest a pause."""
    rooms, chance = [Room(index) for index in range(count)], random.Random(0)
    for number, room in enumerate(chance.sample(rooms, max(1, round(count * emergency_share)))):
        if number % 2 and seconds > _RATE_DELAY_S + 5:
            room.emergency = Emergency("hr_high", chance.randrange(_RATE_DELAY_S + 3, seconds))
        else:
            room.emergency = Emergency("no_breathing", chance.randrange(3, seconds))
    return rooms


def list_wards(rooms: list[Room]) -> list[Table]:
    beds = [{"id": bed, "from_m": at_m - 0.5, "to_m": at_m + 0.5} for bed, at_m in BEDS_M.items()]
    wards: dict[str, list[Table]] = {}
    for room in rooms:
        wards.setdefault(room.ward, []).append({"id": room.room, "beds": beds})
    return [{"id": ward, "rooms": listed} for ward, listed in wards.items()]


def allow_connections(rooms: int) -> None:
    """Raise the limit on open files. Mosquitto inherits it."""
    count = rooms + 1024
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < count:
        raise SystemExit(f"This needs {count:,} open files, and `ulimit -Hn` allows {hard:,}.")
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, count), hard))


async def connect_rooms(rooms: list[Room], port: int) -> None:
    for room in rooms:
        await asyncio.get_running_loop().create_connection(lambda room=room: room.connection, HOST, port)  # type: ignore[misc]
    async with asyncio.timeout(60):
        for room in rooms:
            await room.connection.subscribed.wait()


async def publish_all(rooms: list[Room], seconds: int, each_second: Callable[[], None]) -> float:
    """Spread each second's readings evenly over it. Return the furthest that any fell behind its time."""
    start_s, worst_lag_s = round(time.monotonic(), 3), 0.0
    for seq in range(seconds):
        each_second()
        for index, room in enumerate(rooms):
            due_s = start_s + seq + index * 1000 // len(rooms) / 1000
            if (early_s := due_s - time.monotonic()) > 0:
                await asyncio.sleep(max(early_s, 0.005))  # fewer wake-ups
            worst_lag_s = max(worst_lag_s, time.monotonic() - due_s)
            room.publish(seq, due_s)
    return worst_lag_s
