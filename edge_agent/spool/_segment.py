"""One file of the spool: a run of one boot's readings, only ever appended to.

The name is `<number>.<boot id>.<clock id>.v1`. Each line is a CRC-32 in hexadecimal, a space, and one of
`<seq> <the reading as JSON>`, `ok <first> <last>` for readings that have been confirmed, or `lost <count>` for damaged
ones that have been reported.
"""

import contextlib
import os
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from edge_agent.spool._files import private

VERSION = 1
# Five backlog messages, or four minutes: few files for three days, and little to read for one message.
SEGMENT_READINGS = 250
NAME = re.compile(r"(?P<number>\d+)\.(?P<boot_id>[\w-]+)\.(?P<clock_id>[\w-]+)\.v(?P<version>\d+)")
_RECORD = re.compile(rb"ok \d{1,18} \d{1,18}|lost \d{1,18}|\d{1,18} .*")


class Segment:
    """Lines that the disk refuses wait in memory, and count as part of the file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        _, self.boot_id, self.clock_id, _ = path.name.split(".")
        self.disk_bytes = 0
        self.unwritten = bytearray()
        self._base = 0  # the seq of bit 0
        self._pending = 0  # a bit for each unconfirmed reading, so that three days of them take 40 kB

    def __len__(self) -> int:
        return self._pending.bit_count()

    def load(self) -> int:
        """Take in the file. Return how many readings are newly found to be damaged, as far as can be told."""
        data = self.path.read_bytes()
        self.disk_bytes = len(data)
        damaged, run, previous = 0, 0, None
        for record in _records(data):
            match record:
                case [b"ok", span]:
                    first, last = map(int, span.split())
                    self._pending &= ~self._mask(first, last)
                case [b"lost", count]:
                    damaged -= int(count)
                case [seq, _] if previous is not None and int(seq) <= previous:
                    pass  # a file system that was repaired can repeat a block
                case [seq, _] if previous is None or int(seq) - previous <= SEGMENT_READINGS:
                    # Between two sound readings the numbers tell exactly what is missing.
                    damaged += run if previous is None else int(seq) - previous - 1
                    run, previous = 0, int(seq)
                    self._mark(previous)
                case _:
                    run += 1
        if (damaged := max(damaged + run, 0)) > 0:
            self._append(b"lost %d" % damaged)
        return damaged

    def add(self, seq: int, reading: bytes) -> None:
        self._mark(seq)
        self._append(b"%d %s" % (seq, reading))

    def confirm(self, first: int, last: int) -> None:
        if self._pending & (mask := self._mask(first, last)):
            self._pending &= ~mask
            self._append(b"ok %d %d" % (first, last))

    def give_up(self, seq: int) -> None:
        """Forget a reading that cannot be read back."""
        self.confirm(seq, seq)
        self._append(b"lost 1")

    def pending(self, before: int | None = None) -> list[int]:
        """Return the numbers of the unconfirmed readings."""
        bits = self._pending if before is None else self._pending & self._mask(0, before - 1)
        return [self._base + bit for bit in range(bits.bit_length()) if bits >> bit & 1]

    def read(self) -> dict[int, bytes]:
        """Return each reading that is still sound, by its number."""
        try:
            data = self.path.read_bytes()[: self.disk_bytes]
        except OSError:
            data = b""
        records = _records(data + b"\n" + self.unwritten)
        return {int(record[0]): record[1] for record in records if record and record[0].isdigit()}

    def flush(self, *, sync: bool) -> None:
        """Hand the new lines to the system, and with `sync` to the disk itself. Raise OSError if it refuses."""
        with open(self.path, "ab", buffering=0, opener=private) as file:
            size = file.tell()
            try:
                # A file that an earlier boot left may end in half a line.
                rest = (b"\n" if size and not self._ends_line(size) else b"") + self.unwritten
                while rest:
                    rest = rest[file.write(rest) :]
            except OSError:
                file.truncate(size)
                raise
            self.disk_bytes = file.tell()
            self.unwritten.clear()
            if sync:
                os.fsync(file.fileno())

    def delete(self) -> None:
        with contextlib.suppress(OSError):  # at worst its readings are sent twice
            self.path.unlink()

    def _ends_line(self, size: int) -> bool:
        with self.path.open("rb") as file:
            file.seek(size - 1)
            return file.read(1) == b"\n"

    def _append(self, record: bytes) -> None:
        self.unwritten += b"%08x %s\n" % (zlib.crc32(record), record)

    def _mark(self, seq: int) -> None:
        if not self._pending:
            self._base = seq
        self._pending |= 1 << (seq - self._base)

    def _mask(self, first: int, last: int) -> int:
        low, high = max(first - self._base, 0), min(last - self._base + 1, self._pending.bit_length())
        return (1 << high) - (1 << low) if low < high else 0


def _records(data: bytes) -> Iterator[list[bytes]]:
    """Yield each line's first word and the rest of it, or nothing for a damaged line."""
    for line in filter(None, data.split(b"\n")):
        record = line[9:]
        is_sound = line[:9] == b"%08x " % zlib.crc32(record) and _RECORD.fullmatch(record)
        yield record.split(b" ", 1) if is_sound else []
