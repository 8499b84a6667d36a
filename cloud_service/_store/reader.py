"""Read the database. Each query has a connection of its own."""

import asyncio
import contextlib
import json
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from cloud_service._store.files import open_for_reading

_Row = TypeVar("_Row")


class Reader:
    """Its threads are its own, so that long exports cannot hold up a commit."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._threads = ThreadPoolExecutor(3, "read")

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    def table(self, name: str, row: Callable[..., _Row]) -> list[_Row]:
        """All of a small table. This and `state` block, and so are for the start only."""
        return [row(*values) for values in self._fetch(f"SELECT * FROM {name}", {})]

    def state(self, name: str) -> str | None:
        rows = self._fetch("SELECT json FROM state WHERE name = :name", {"name": name})
        return rows[0][0] if rows else None

    async def outbox(self, after_id: int, max_points: int) -> tuple[int, list[bytes]]:
        """The next lines for InfluxDB, and the id up to which they reach."""

        def read() -> tuple[int, list[bytes]]:
            last_id, lines = after_id, list[bytes]()
            with contextlib.closing(open_for_reading(self._path)) as db:
                for last_id, packed in db.execute("SELECT id, lines FROM influx_outbox WHERE id > ?", (after_id,)):  # noqa: B007
                    lines += zlib.decompress(packed).split(b"\n")
                    if len(lines) >= max_points:
                        break
            return last_id, lines

        return await asyncio.to_thread(read)

    async def bulk(self, columns: str, source: str, **values: object) -> list[Any]:
        """Fetch many rows as one, sorted: Python would take the interpreter's lock again for each."""
        ((rows,),) = await self.query(f"SELECT json_group_array(json_array({columns})) FROM ({source})", **values)
        return sorted(json.loads(rows), key=lambda row: row[0])

    async def query(self, query: str, **values: object) -> list[Any]:
        return await asyncio.get_running_loop().run_in_executor(self._threads, self._fetch, query, values)

    def _fetch(self, query: str, values: dict[str, object]) -> list[Any]:
        with contextlib.closing(open_for_reading(self._path)) as db:
            return db.execute(query, values).fetchall()
