"""One stream of bytes from a file, or from the numbered parts of a split one."""

import mmap
import re
import stat
from bisect import bisect_right
from contextlib import ExitStack
from itertools import accumulate
from pathlib import Path

from edge_agent.radar.block import Bytes
from shared.errors import InputError
from shared.text import unreadable

_NUMBERED = re.compile(r"(.*_)(\d{1,4})(\.[^.]*)", re.DOTALL)
# Below this, copying costs less than mapping.
_WORTH_MAPPING_BYTES = 2**20
# Giving back part of a huge page would split it, which is slow.
_HUGE_PAGE_BYTES = 2**21


def file_size(path: Path) -> int:
    """Return the size of an ordinary file."""
    try:
        status = path.stat()
    except OSError as error:
        raise unreadable(path, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise unreadable(path, IsADirectoryError())
    if not stat.S_ISREG(status.st_mode):
        raise InputError(path, "this is a pipe or a device, not a file", "Save the capture to a file first")
    return status.st_size


def numbered_siblings(path: Path) -> dict[int, Path]:
    """Return the files that are named like `path` but for a number at the end, itself included."""
    if not (own := _NUMBERED.fullmatch(path.name.lower())):
        return {}
    try:
        names = [(_NUMBERED.fullmatch(other.name.lower()), other) for other in sorted(path.parent.iterdir())]
    except OSError:
        return {}
    siblings = {int(name[2]): other for name, other in names if name and name.group(1, 3) == own.group(1, 3)}
    return siblings | {int(own[2]): path}


class Parts:
    """Reads files as if they were joined."""

    def __init__(self, paths: list[Path], stack: ExitStack) -> None:
        self._paths = paths
        self._starts = [0, *accumulate(map(file_size, paths))]
        self._open = stack.enter_context(ExitStack())
        self._current = -1
        self._map: mmap.mmap | None = None
        self._released = 0
        self.size = self._starts[-1]
        self.position = 0

    def read(self, size: int) -> bytes:
        """Read `size` bytes, or all that are left."""
        pieces = []
        while size > 0 and self.position < self.size:
            room = self._seek()
            try:
                piece = self._file.read(min(size, room))
            except OSError as error:
                raise unreadable(self._paths[self._current], error) from None
            if not piece:
                raise InputError(self._paths[self._current], "the file shrank while it was being read", "Try again")
            pieces.append(piece)
            self.position += len(piece)
            size -= len(piece)
        return b"".join(pieces)

    def view(self, size: int) -> Bytes:
        """Like `read`, but without a copy where that is possible. Pages of earlier views are given back."""
        if size < _WORTH_MAPPING_BYTES or self.position >= self.size or self._seek() < size:
            return self.read(size)
        offset = self._file.tell()
        try:
            self._map = self._map or mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ)
            is_there = offset + size <= min(len(self._map), self._map.size())  # a file that shrank would give SIGBUS
        except (OSError, ValueError, OverflowError):  # not every file system can map
            return self.read(size)
        if not is_there:
            return self.read(size)
        passed = offset - offset % _HUGE_PAGE_BYTES
        if passed > self._released:
            self._map.madvise(mmap.MADV_DONTNEED, self._released, passed - self._released)
        self._released = passed
        self.position += size
        return memoryview(self._map)[offset : offset + size]

    def _seek(self) -> int:
        """Go to the position in the part that holds it, and return how much of that part is left."""
        index = bisect_right(self._starts, self.position) - 1
        if index != self._current:
            self._open.close()
            try:
                self._file = self._open.enter_context(self._paths[index].open("rb"))
            except OSError as error:
                raise unreadable(self._paths[index], error) from None
            self._current, self._map, self._released = index, None, 0
        self._file.seek(self.position - self._starts[index])
        return self._starts[index + 1] - self.position
