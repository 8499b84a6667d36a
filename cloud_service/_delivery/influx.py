"""Keep InfluxDB up to date: status points at once, then the outbox."""

import asyncio
import logging
import sqlite3
from collections import deque

from cloud_service._clock import Clock
from cloud_service._delivery.influx_api import InfluxApi, UnavailableError, Written
from cloud_service._store.journal import Journal
from cloud_service._store.reader import Reader
from cloud_service._store.rows import RejectedLineRow
from cloud_service.settings import InfluxSettings

_log = logging.getLogger(__name__)

# The batch size that InfluxData recommends.
_BATCH_POINTS = 5000
_IDLE_S = 0.5
_RETRY_S = 2.0


class InfluxDrain:
    """`error` says why the latest write failed, or is None."""

    def __init__(self, settings: InfluxSettings, journal: Journal, reader: Reader, clock: Clock) -> None:
        self._api, self._journal, self._reader, self._clock = InfluxApi(settings), journal, reader, clock
        self.status_lines: deque[str] = deque(maxlen=4 * _BATCH_POINTS)
        self.error: str | None = "nothing has been written yet"
        self.written = self.rejected = 0
        self._sent_until = 0

    async def run(self) -> None:
        try:
            while True:
                try:
                    await self._send_status()
                    more = await self._send_outbox()
                except (UnavailableError, sqlite3.Error) as error:
                    if self.error != str(error):
                        _log.warning("cannot write to InfluxDB: %s; the points are kept", error)
                    self.error = str(error)
                    await asyncio.sleep(_RETRY_S)
                else:
                    await asyncio.sleep(0 if more else _IDLE_S)
        finally:
            self._api.close()

    async def _send_status(self) -> None:
        if lines := [line.encode() for line in self.status_lines]:
            self.status_lines.clear()
            await self._send(lines)

    async def _send_outbox(self) -> bool:
        last_id, lines = await self._reader.outbox(self._sent_until, _BATCH_POINTS)
        if lines:
            await self._send(lines, status_between=True)
            self._sent_until = last_id
            self._journal.mark_points_sent(last_id)
        return len(lines) >= _BATCH_POINTS

    async def _send(self, lines: list[bytes], *, status_between: bool = False) -> None:
        work = Written([lines])
        while work.to_send:
            await asyncio.to_thread(self._api.write_next, work)
            if status_between and work.to_send:  # Hunting for bad lines may take a while.
                await self._send_status()
        if self.error is not None:
            _log.info("writing to InfluxDB")
        self.error = None
        self.written += len(lines) - len(work.rejected)
        if work.rejected:
            self.rejected += len(work.rejected)
            now_ms = self._clock.to_ms(self._clock.now())
            for line, cause in work.rejected:
                self._journal.append("rejected_lines", RejectedLineRow(now_ms, line, cause))
            _log.warning("InfluxDB rejected %d lines, now set aside: %s", len(work.rejected), work.rejected[0][1])
