"""Open, check and back up the database file."""

import contextlib
import fcntl
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from cloud_service._store.schema import check_version, migrate
from shared.errors import InputError

# Somebody's open `sqlite3` shell must not hold up a commit for longer than this.
_BUSY_S = 2.0


@contextlib.contextmanager
def open_for_writing(path: Path) -> Iterator[sqlite3.Connection]:
    """Create or upgrade the file, readable by its owner alone, and keep any second service out of it."""
    with contextlib.ExitStack() as stack:
        with _explained(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
            lock = stack.enter_context(path.with_name(f"{path.name}.lock").open("a"))
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                remedy = "Stop that one, or give this one its own `database`"
                raise InputError(path, "another cloud service is using this database", remedy) from None
            connection = sqlite3.connect(path, _BUSY_S, isolation_level=None, check_same_thread=False)
            stack.callback(connection.close)
            check_version(connection, path)
            # FULL, because an agent forgets a reading once it is confirmed: a power cut must not undo a commit.
            connection.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY;"
                "PRAGMA cache_size = -16000; PRAGMA journal_size_limit = 67108864;"
            )
            migrate(connection, path)
        yield connection


def open_for_reading(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", _BUSY_S, uri=True, check_same_thread=False)


def check_file(path: Path) -> None:
    """Raise InputError if the service could not use this path. Nothing is changed."""
    with _explained(path):
        nearest = next(place for place in (path, *path.absolute().parents) if place.exists())
        if nearest == path:
            with contextlib.closing(open_for_reading(path)) as connection:
                check_version(connection, path)
        elif not nearest.is_dir():
            raise InputError(path, f"{nearest} is not a folder", "Set `database` to another file")


def back_up(path: Path, target: Path) -> None:
    """Copy the database as it stands at one instant, while the service goes on using it."""
    if not path.is_file():
        raise InputError(path, "there is no database to back up", "Check `database` in the settings")
    if target.exists():
        raise InputError(target, "this exists already", "Name a new file")
    check_file(path)
    partial = target.with_name(f"{target.name}.partial")
    with _explained(target), contextlib.closing(open_for_reading(path)) as source:
        try:
            os.close(os.open(partial, os.O_CREAT | os.O_TRUNC | os.O_WRONLY, 0o600))
            with contextlib.closing(sqlite3.connect(partial)) as copy:
                source.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
            partial.rename(target)
        finally:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(path, f"cannot be used ({error.strerror})", "Check the path and its permissions") from None
    except sqlite3.OperationalError as error:
        raise InputError(path, f"cannot be used ({error})", "Check the path, its permissions and its disk") from None
    except sqlite3.DatabaseError as error:
        raise InputError(path, f"cannot be read ({error})", "Restore a backup, or move the file away") from None
