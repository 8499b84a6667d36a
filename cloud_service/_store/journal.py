"""Gather what has changed, and commit it all in one transaction."""

import asyncio
import json
import logging
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from cloud_service._ingest.boots import Boot
from cloud_service._ingest.spans import Spans
from cloud_service._rooms import Room, SavedRoom
from cloud_service._store.writer import Batch, Row, Writer

_log = logging.getLogger(__name__)

SAVED_ROOM = TypeAdapter(SavedRoom)

# The backlog waits while this many readings do, which keeps each commit short.
_CROWDED_READINGS = 1500
# A disk that hangs must not fill the memory. What is not taken stays in the agents' spools.
_MAX_READINGS = 30_000
# While the disk fails, this many of the latest rows of each table wait in memory.
_MAX_HELD_ROWS = 50_000


@dataclass(slots=True)
class _Readings:
    """The part of a commit that may be given up, because the agents send it again."""

    receipts: defaultdict[tuple[Room, Boot], list[int]] = field(default_factory=lambda: defaultdict(list))
    samples: list[Row] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    count: int = 0


class Journal:
    """Add to `batch` between awaits, and it is all in the same transaction as the readings taken meanwhile."""

    def __init__(self, writer: Writer, bed_ids: dict[str, int]) -> None:
        self.writer, self.bed_ids = writer, bed_ids
        self.batch = Batch()
        self.error: str | None = None
        self.commits = self.readings = 0
        self._thread = ThreadPoolExecutor(1, "write")
        self._readings = _Readings()
        self._rooms: set[Room] = set()
        self._next = asyncio.Event()

    @property
    def crowded(self) -> bool:
        return self._readings.count >= _CROWDED_READINGS

    @property
    def has_changes(self) -> bool:
        return bool(self._readings.count or self._rooms) or self.batch != Batch()

    @property
    def next_commit(self) -> asyncio.Event:
        """Set once what has been added so far is committed, or has failed to be."""
        return self._next

    def bed_id(self, name: str) -> int:
        if name not in self.bed_ids:
            self.bed_ids[name] = len(self.bed_ids) + 1
            self.batch.rows["beds"].append((self.bed_ids[name], name))
        return self.bed_ids[name]

    def add_reading(self, room: Room, boot: Boot, seq: int, samples: list[Row], lines: list[str]) -> None:
        readings = self._readings
        if readings.count < _MAX_READINGS:
            boot.storing.add(seq)
            readings.receipts[room, boot].append(seq)
            readings.samples += samples
            readings.lines += lines
            readings.count += 1

    def save(self, room: Room) -> None:
        self._rooms.add(room)
        room.unsaved = False

    def forget(self, room: Room) -> None:
        self._rooms.discard(room)
        self.batch.forgotten_rooms.append(room.key)

    async def commit(self, state: dict[str, str]) -> None:
        """Afterwards each room's `to_confirm` holds what is now on disk."""
        held, readings, rooms, done = self.batch, self._readings, self._rooms, self._next
        self.batch, self._readings, self._rooms, self._next = Batch(), _Readings(), set(), asyncio.Event()
        stored = {key: _with(key[1].stored, seqs) for key, seqs in readings.receipts.items()}
        rows = held.rows | {
            "recent": readings.samples,
            "state": list(state.items()),
            "rooms": [(room.key, SAVED_ROOM.dump_json(room.saved()).decode()) for room in rooms],
            "boots": [_boot_row(room, boot, spans) for (room, boot), spans in stored.items()],
        }
        batch = Batch(
            rows, readings.lines + held.lines, held.sent_notices, held.forgotten_boots, held.forgotten_rooms,
            held.sent_points_until,
        )  # fmt: skip
        try:
            await asyncio.get_running_loop().run_in_executor(self._thread, self.writer.commit, batch)
        except sqlite3.Error as error:
            if self.error is None:
                _log.error("cannot write to the database (%s); alerts go on from memory", error)
            self.error = str(error)
            self._hold(held, rooms)
        else:
            if self.error is not None:
                _log.info("the database can be written again")
            self.error = None
            self.commits += 1
            self.readings += readings.count
            for (room, boot), seqs in readings.receipts.items():
                boot.stored = stored[room, boot]
                for seq in seqs:
                    room.to_confirm[boot.id].add(seq)
        finally:
            for (_, boot), seqs in readings.receipts.items():
                boot.storing.difference_update(seqs)
                boot.order = boot.order.only([*boot.stored.ends(), *boot.storing])
            done.set()

    async def step(self, work: Iterator[None]) -> bool:
        """Take one step of housekeeping between commits. False once there is no more."""
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, lambda: next(work, True)) is None
        except sqlite3.Error as error:
            _log.warning("cannot tidy the database (%s)", error)
            return False

    def close(self) -> None:
        self._thread.shutdown()

    def _hold(self, failed: Batch, rooms: set[Room]) -> None:
        """Keep for the next commit what nobody would send again."""
        batch = self.batch
        self._rooms |= {room for room in rooms if room.key not in batch.forgotten_rooms}
        sent = {*failed.sent_notices, *batch.sent_notices}
        unsent = [row for row in failed.rows.pop("notices", []) if row[0] not in sent]
        batch.rows["notices"][:0] = unsent
        for table, rows in failed.rows.items():
            batch.rows[table] = (rows + batch.rows[table])[0 if table == "beds" else -_MAX_HELD_ROWS :]
        batch.lines = (failed.lines + batch.lines)[-_MAX_HELD_ROWS:]
        batch.sent_notices = sorted(sent)[:_MAX_HELD_ROWS]
        batch.forgotten_boots[:0] = failed.forgotten_boots[-_MAX_HELD_ROWS:]
        batch.forgotten_rooms[:0] = failed.forgotten_rooms
        batch.sent_points_until = max(batch.sent_points_until, failed.sent_points_until)


def _with(stored: Spans, seqs: list[int]) -> Spans:
    spans = Spans(stored.pairs)
    for seq in seqs:
        spans.add(seq)
    return spans


def _boot_row(room: Room, boot: Boot, stored: Spans) -> Row:
    return (
        room.key,
        boot.id,
        boot.heard,
        json.dumps(stored.pairs),
        boot.offset_s,
        boot.measured,
        boot.first,
        boot.last,
        json.dumps([boot.order.skew_s, list(boot.order.only(stored.ends()).times_ms.items())]),
    )
