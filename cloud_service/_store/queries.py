"""The queries of the history and the log."""

from typing import Any

from cloud_service._store.reader import Reader
from cloud_service._store.rows import STATES
from cloud_service.views import HistoryPoint, LogEntry, Sample

_IN_RANGE = "bed = :bed AND time_ms >= :start AND time_ms < :end"
# While housekeeping is under way a sample may be in both tables.
_SAMPLES = f"""
    SELECT * FROM history WHERE {_IN_RANGE} UNION ALL SELECT * FROM recent AS r WHERE {_IN_RANGE}
    AND NOT EXISTS (SELECT 1 FROM history AS h WHERE h.bed = r.bed AND h.time_ms = r.time_ms)
"""
_SAMPLE_COLUMNS = "time_ms, person, state, hr, rr, hr_confidence, rr_confidence, distance_mm, late, simulated"


class Queries:
    """Each raises sqlite3.Error if the file cannot be read."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader

    async def resolved_alert(self, alert_id: str) -> str | None:
        rows = await self._reader.query("SELECT json FROM resolved_alerts WHERE id = :id", id=alert_id)
        return rows[0][0] if rows else None

    async def log(self, bed: str, room: str, limit: int) -> list[LogEntry]:
        columns = "time_ms, action, who, text, alert_id, kind, priority"
        query = f"SELECT {columns} FROM log WHERE place IN (:bed, :room) ORDER BY rowid DESC LIMIT :limit"
        return [LogEntry(*row) for row in await self._reader.query(query, bed=bed, room=room, limit=limit)]

    async def samples(self, bed: int, start_ms: int, end_ms: int, limit: int) -> list[Sample]:
        source = f"{_SAMPLES} ORDER BY time_ms LIMIT :limit"
        rows = await self._reader.bulk(_SAMPLE_COLUMNS, source, bed=bed, start=start_ms, end=end_ms, limit=limit)
        return [
            Sample(at, who, STATES[state], _rate(hr), _rate(rr), hr_c / 100, rr_c / 100, mm / 1000, late > 0, sim > 0)
            for at, who, state, hr, rr, hr_c, rr_c, mm, late, sim in rows
        ]

    async def history(self, bed: int, start_ms: int, end_ms: int, step_ms: int) -> list[HistoryPoint]:
        source = f"""
            SELECT time_ms / :step * :step AS at, avg(hr) AS a, min(hr) AS b, max(hr) AS c, avg(rr) AS d, min(rr) AS e,
            max(rr) AS f, avg(distance_mm) AS mm, max(state = {STATES.index("no_breathing")}) AS stopped
            FROM ({_SAMPLES}) GROUP BY 1
        """
        columns = "at, mm, stopped, a, b, c, d, e, f"
        rows = await self._reader.bulk(columns, source, bed=bed, start=start_ms, end=end_ms, step=step_ms)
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
        return await self._reader.bulk("bed, at, a, b, c, d", both, start=start_ms, end=end_ms, step=step_ms)


def _rate(tenths: float | None) -> float | None:
    return None if tenths is None else round(tenths) / 10
