"""The spool: a bounded queue of segments."""

import contextlib
import fcntl
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from pydantic import ValidationError

from edge_agent.spool._files import write_atomically
from edge_agent.spool._segment import NAME, SEGMENT_READINGS, VERSION, Segment
from shared.errors import InputError
from shared.messages import ReadingMessage, Span

_log = logging.getLogger(__name__)

# While the disk refuses them, readings wait in memory: about five hours' worth for three people.
_MEMORY_BYTES = 10_000_000
# A reading that the cloud has not confirmed is forced to disk within this many more. Confirmed ones never are.
_SYNC_EVERY = 15


class Spool:
    """Keeps readings until they are confirmed. It blocks on the disk, but a failing disk never makes it raise.

    `clock_id` names the run of the machine's monotonic clock. The three public attributes may be read from any thread.
    """

    def __init__(self, folder: Path, clock_id: str, *, max_readings: int, max_bytes: int) -> None:
        self.spooled = 0
        self.dropped = 0  # ever: the count is kept over restarts
        self.error: str | None = None
        self._folder, self._clock_id = folder, clock_id
        self._max_readings, self._max_bytes = max_readings, max_bytes
        self._dropped_path = folder / f"dropped.v{VERSION}"
        self._dropped_on_disk = 0
        self._segments: list[Segment] = []  # oldest first
        self._open: Segment | None = None
        self._next_number = 0
        self._lock: int | None = None

    def __enter__(self) -> Self:
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._take_lock()
            self._load()
        except OSError as error:
            self._report(error)
        except InputError:
            self._release_lock()
            raise
        self._tidy()
        return self

    def __exit__(self, *_: object) -> None:
        self._open = None
        self._tidy()
        self._flush(sync=True)
        if unwritten := sum(len(segment) for segment in self._segments if segment.unwritten):
            _log.error("up to %d unconfirmed readings end with this process: %s", unwritten, self.error)
        self._release_lock()

    def add(self, reading: ReadingMessage) -> None:
        """Keep a reading. Those of one boot come in order."""
        if self._open is None or self._open.boot_id != reading.boot_id or reading.seq % SEGMENT_READINGS == 0:
            name = f"{self._next_number:09d}.{reading.boot_id}.{self._clock_id}.v{VERSION}"
            self._next_number += 1
            self._open = Segment(self._folder / name)
            self._segments.append(self._open)
        self._open.add(reading.seq, reading.model_dump_json(exclude_defaults=True).encode())
        self._tidy()
        last_of_segment = (reading.seq + 1) % SEGMENT_READINGS == 0
        self._flush(sync=len(self._open) >= _SYNC_EVERY and (reading.seq % _SYNC_EVERY == 0 or last_of_segment))

    def confirm(self, spans: Iterable[Span]) -> None:
        """Forget readings that the cloud has stored. The note of it goes to disk with the next reading."""
        for span in spans:
            for segment in self._segments:
                if segment.boot_id == span.boot_id:
                    segment.confirm(span.first, span.last)
        self._tidy()

    def oldest(self, limit: int, boot_id: str, before_seq: int) -> tuple[list[ReadingMessage], bool]:
        """Return the oldest unconfirmed readings, and whether their uptimes are by the clock that runs now.

        Readings of `boot_id` from `before_seq` on are left out.
        """
        for segment in list(self._segments):
            wanted = segment.pending(before_seq if segment.boot_id == boot_id else None)
            if wanted and (readings := self._read(segment, wanted, limit)):
                return readings, segment.clock_id == self._clock_id
        return [], True

    def _read(self, segment: Segment, wanted: list[int], limit: int) -> list[ReadingMessage]:
        lines = segment.read()
        readings: list[ReadingMessage] = []
        damaged = 0
        for seq in wanted:
            if len(readings) == limit:
                break
            try:
                readings.append(ReadingMessage.model_validate_json(lines.get(seq, b"")))
            except ValidationError:
                segment.give_up(seq)
                damaged += 1
        if damaged:
            self._drop(damaged, f"{segment.path} is damaged")
            self._tidy()
        return readings

    def _take_lock(self) -> None:
        self._lock = os.open(self._folder, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(self._folder, "another agent is running for this room", "Stop it first") from None

    def _release_lock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _load(self) -> None:
        names = [name for path in self._folder.iterdir() if (name := NAME.fullmatch(path.name))]
        if any(int(name["version"]) > VERSION for name in names):
            remedy = "Install that release again, or move the folder away to give up its readings"
            raise InputError(self._folder, "this spool was written by a later release of Wardwave", remedy)
        with contextlib.suppress(OSError, ValueError):
            self.dropped = self._dropped_on_disk = abs(int(self._dropped_path.read_bytes()[:15]))
        for name in sorted(names, key=lambda name: int(name["number"])):
            self._next_number = int(name["number"]) + 1
            self._load_segment(Segment(self._folder / name.string))

    def _load_segment(self, segment: Segment) -> None:
        try:
            damaged = segment.load()
        except OSError as error:
            _log.error("%s is left for the next start: %s", segment.path, error.strerror)
            return
        self._segments.append(segment)
        if damaged:
            self._drop(damaged, f"{segment.path} is damaged")

    def _tidy(self) -> None:
        """Delete what is confirmed, then drop the oldest of what does not fit."""
        for segment in [each for each in self._segments if not each and each is not self._open]:
            self._remove(segment)
        while len(self._segments) > 1 and self._overfull():
            self._drop(self._remove(self._segments[0]), "the spool is full")
        while sum(len(each.unwritten) for each in self._segments) > _MEMORY_BYTES:
            self._drop(self._remove(next(each for each in self._segments if each.unwritten)), "the disk takes no more")
        self.spooled = sum(map(len, self._segments))

    def _overfull(self) -> bool:
        enough_without_oldest = sum(map(len, self._segments[1:])) >= self._max_readings
        return enough_without_oldest or sum(each.disk_bytes for each in self._segments) > self._max_bytes

    def _remove(self, segment: Segment) -> int:
        segment.delete()
        self._segments.remove(segment)
        return len(segment)

    def _drop(self, count: int, why: str) -> None:
        self.dropped += count
        _log.warning("dropped %d readings (%d in all): %s", count, self.dropped, why)

    def _flush(self, *, sync: bool) -> None:
        try:
            if self.error:
                self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            for segment in self._segments:
                if segment.unwritten:
                    segment.flush(sync=sync)
            if self.dropped != self._dropped_on_disk:
                write_atomically(self._dropped_path, f"{self.dropped}\n")
                self._dropped_on_disk = self.dropped
        except OSError as error:
            self._report(error)
        else:
            if self.error:
                _log.info("the spool can be written again")
            self.error = None

    def _report(self, error: OSError) -> None:
        if not self.error:
            _log.error("cannot write the spool in %s (%s); readings wait in memory", self._folder, error.strerror)
        self.error = error.strerror or str(error)
