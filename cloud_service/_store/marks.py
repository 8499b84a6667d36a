"""What a database cannot say of itself once it is harmed: that it has existed, and how far it had got."""

import contextlib
import os
from pathlib import Path

# Wide enough for ever, so that a count is overwritten in place, even on a full disk.
_DIGITS = 20


class Marks:
    """Small files, hidden so as to outlive an `rm *`. None is worth stopping for, if it cannot be written.

    The one beside the database counts its commits. The one beside the settings outlives the database's folder.
    """

    def __init__(self, database: Path, settings_file: Path | None = None) -> None:
        self._database, self._counter = database, _hidden(database)
        is_apart = settings_file and settings_file.resolve().parent != database.resolve().parent
        self._pointer = _hidden(settings_file.resolve()) if settings_file and is_apart else None

    @property
    def used(self) -> bool:
        """Whether a database belongs here."""
        return self._counter.exists() or bool(self._pointer and _read(self._pointer) == self._way(self._pointer))

    @property
    def commits(self) -> int:
        """The database has had at least this many."""
        return int(count) if (count := _read(self._counter)).isdigit() else 0

    def count(self, commits: int) -> None:
        """Call this only once they are on disk."""
        with contextlib.suppress(OSError):
            handle = os.open(self._counter, os.O_WRONLY | os.O_CREAT, 0o600)
            try:
                os.write(handle, b"%0*d" % (_DIGITS, commits))
            finally:
                os.close(handle)

    def point(self) -> None:
        """Call this only once the database exists."""
        if self._pointer and _read(self._pointer) != (way := self._way(self._pointer)):
            with contextlib.suppress(OSError):
                self._pointer.write_bytes(way)

    def _way(self, start: Path) -> bytes:
        """Relative, as a container sees both under other paths."""
        return os.fsencode(os.path.relpath(self._database.resolve(), start.parent))


def _hidden(path: Path) -> Path:
    return path.with_name(f".{path.name}.used")


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""
