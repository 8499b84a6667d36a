"""Every query of the database. Each runs in a worker thread, on a connection of its own."""

import asyncio
import contextlib
import json
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, get_args

from cloud_service._store.files import open_for_reading
from cloud_service._store.writer import Row
from cloud_service.views import HistoryPoint, LogEntry, Sample
from shared.messages import Person, State

# A state is stored as its place in this list, so new ones go at the end.
_STATES: tuple[State, ...] = ("acquiring", "still", "moving", "no_breathing")
assert set(_STATES) == set(get_args(State))

_IN_RANGE = "bed = :bed AND time_ms >= :start AND time_ms < :end"
# While housekeeping is under way a sample may be in both tables.
_SAMPLES = f"""
    SELECT * FROM history WHERE {_IN_RANGE} UNION ALL SELECT * FROM recent AS r WHERE {_IN_RANGE}
    AND NOT EXISTS (SELECT 1 FROM history AS h WHERE h.bed = r.bed AND h.time_ms = r.time_ms)
"""
_SAMPLE_COLUMNS = "time_ms, person, state, hr, rr, hr_confidence, rr_confidence, distance_mm, late, simulated"


def sample_row(bed_id: int, time_ms: int, person: Person, *, late: bool, simulated: bool) -> Row:
    """A row for the table `recent`."""
    return (
        bed_id,
        time_ms,
        person.id,
        _STATES.index(person.state),
        person.hr and round(person.hr * 10),
        person.rr and round(person.rr * 10),
        round(person.hr_confidence * 100),
        round(person.rr_confidence * 100),
        round(person.distance_m * 1000),
        late,
        simulated,
    )


class Reader:
    """Its threads are its own, so that long exports cannot hold up a commit."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._threads = ThreadPoolExecutor(3, "read")

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    async def table(self, name: str) -> list[Any]:
        """All of a small table."""
        return await self._query(f"SELECT * FROM {name}")

    async def resolved_alert(self, alert_id: str) -> str | None:
        rows = await self._query("SELECT json FROM resolved_alerts WHERE id = :id", id=alert_id)
        return rows[0][0] if rows else None

    async def log(self, bed: str, room: str, limit: int) -> list[LogEntry]:
        columns = "time_ms, action, who, text, alert_id, kind, priority"
        query = f"SELECT {columns} FROM log WHERE place IN (:bed, :room) ORDER BY rowid DESC LIMIT :limit"
        return [LogEntry(*row) for row in await self._query(query, bed=bed, room=room, limit=limit)]

    async def samples(self, bed: int, start_ms: int, end_ms: int, limit: int) -> list[Sample]:
        source = f"{_SAMPLES} ORDER BY time_ms LIMIT :limit"
        rows = await self._bulk(_SAMPLE_COLUMNS, source, bed=bed, start=start_ms, end=end_ms, limit=limit)
        return [
            Sample(at, who, _STATES[state], _rate(hr), _rate(rr), hr_c / 100, rr_c / 100, mm / 1000, late > 0, sim > 0)
            for at, who, state, hr, rr, hr_c, rr_c, mm, late, sim in rows
        ]

    async def history(self, bed: int, start_ms: int, end_ms: int, step_ms: int) -> list[HistoryPoint]:
        source = f"""
            SELECT time_ms / :step * :step AS at, avg(hr) AS a, min(hr) AS b, max(hr) AS c, avg(rr) AS d, min(rr) AS e,
            max(rr) AS f, avg(distance_mm) AS mm, max(state = {_STATES.index("no_breathing")}) AS stopped
            FROM ({_SAMPLES}) GROUP BY 1
        """
        columns = "at, mm, stopped, a, b, c, d, e, f"
        rows = await self._bulk(columns, source, bed=bed, start=start_ms, end=end_ms, step=step_ms)
        return [
            HistoryPoint(at, _rate(a), _rate(b), _rate(c), _rate(d), _rate(e), _rate(f), round(mm / 1000, 3), stop > 0)
            for at, mm, stop, a, b, c, d, e, f in rows
        ]

    async def trends(self, start_ms: int, end_ms: int, step_ms: int) -> list[Any]:
        """For each bed and step: the bed's id, the time, and the sum and count of HR and of RR."""
        within = "time_ms >= :start AND time_ms < :end"
        source = f"""
            SELECT bed, time_ms / :step * :step AS at, total(hr) / 10 AS a, count(hr) AS b, total(rr) / 10 AS c,
            count(rr) AS d FROM {{}} WHERE bed IN (SELECT id FROM beds) AND {within} GROUP BY 1, 2
        """
        both = f"{source.format('history')} UNION ALL {source.format('recent')}"
        return await self._bulk("bed, at, a, b, c, d", both, start=start_ms, end=end_ms, step=step_ms)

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

    async def _bulk(self, columns: str, source: str, **values: object) -> list[Any]:
        """Fetch many rows as one, sorted: Python would take the interpreter's lock again for each."""
        ((rows,),) = await self._query(f"SELECT json_group_array(json_array({columns})) FROM ({source})", **values)
        return sorted(json.loads(rows), key=lambda row: row[0])

    async def _query(self, query: str, **values: object) -> list[Any]:
        def read() -> list[Any]:
            with contextlib.closing(open_for_reading(self._path)) as db:
                return db.execute(query, values).fetchall()

        return await asyncio.get_running_loop().run_in_executor(self._threads, read)


def _rate(tenths: float | None) -> float | None:
    return None if tenths is None else round(tenths) / 10
