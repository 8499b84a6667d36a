"""Keep InfluxDB up to date. Status points never wait behind the outbox."""

import asyncio
import contextlib
import logging
import sqlite3
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor

from cloud_service._clock import Clock
from cloud_service._delivery.influx_api import InfluxApi, UnavailableError, Written
from cloud_service._store.journal import Journal
from cloud_service._store.reader import Reader
from cloud_service._store.rows import RejectedLineRow
from cloud_service.settings import InfluxSettings

_log = logging.getLogger(__name__)

# The batch size that InfluxData recommends.
_BATCH_POINTS = 5000
# InfluxDB 3 answers only at its next flush, once a second. So many at once are three times what 2,500 rooms make.
_BATCHES_AT_ONCE = 8
_IDLE_S = 0.5
_RETRY_S = 2.0


class InfluxDrain:
    """`errors` says, for the status and for the outbox, why the latest write failed."""

    def __init__(self, settings: InfluxSettings, journal: Journal, reader: Reader, clock: Clock) -> None:
        self._journal, self._reader, self._clock = journal, reader, clock
        self._api = InfluxApi(settings, connections=2 * _BATCHES_AT_ONCE)
        self._threads = ThreadPoolExecutor(2 * _BATCHES_AT_ONCE, "influxdb")
        self.status_lines: deque[str] = deque(maxlen=_BATCHES_AT_ONCE * _BATCH_POINTS)
        self.errors = {"status": "nothing has been written yet"}
        self.written = self.rejected = 0
        self._sent_until = 0

    @property
    def error(self) -> str | None:
        return next(iter(self.errors.values()), None)

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_sending("status", self._send_status))
                tasks.create_task(self._keep_sending("outbox", self._send_outbox))
        finally:
            self._threads.shutdown(wait=False, cancel_futures=True)
            self._api.close()

    async def _keep_sending(self, name: str, send: Callable[[], Awaitable[int]]) -> None:
        while True:
            try:
                sent = await send()
            except UnavailableError as error:
                if str(error) not in self.errors.values():
                    _log.warning("cannot write to InfluxDB: %s; the points are kept", error)
                self.errors[name] = str(error)
                await asyncio.sleep(_RETRY_S)
                continue
            if sent and name in self.errors:
                del self.errors[name]
                _log.info("writing the %s to InfluxDB", name)
            await asyncio.sleep(0 if sent >= _BATCHES_AT_ONCE * _BATCH_POINTS else _IDLE_S)

    async def _send_status(self) -> int:
        lines = [line.encode() for line in self.status_lines]
        self.status_lines.clear()
        return await self._send(lines)

    async def _send_outbox(self) -> int:
        # One batch shows whether it is back. A database that cannot be read has an alert of its own.
        batches = 1 if "outbox" in self.errors else _BATCHES_AT_ONCE
        with contextlib.suppress(sqlite3.Error):
            last_id, lines = await self._reader.outbox(self._sent_until, batches * _BATCH_POINTS)
            await self._send(lines)
            if last_id > self._sent_until:
                self._sent_until = last_id
                self._journal.mark_points_sent(last_id)
            if not lines:
                self.errors.pop("outbox", None)
            return len(lines)
        return 0

    async def _send(self, lines: list[bytes]) -> int:
        batches = [Written([lines[start : start + _BATCH_POINTS]]) for start in range(0, len(lines), _BATCH_POINTS)]
        for outcome in await asyncio.gather(*map(self._write, batches), return_exceptions=True):
            if outcome:
                raise outcome
        rejected = [refusal for batch in batches for refusal in batch.rejected]
        self.written += len(lines) - len(rejected)
        self.rejected += len(rejected)
        now_ms = self._clock.to_ms(self._clock.now())
        for line, cause in rejected:
            self._journal.append("rejected_lines", RejectedLineRow(now_ms, line, cause))
        if rejected:
            _log.warning("InfluxDB rejected %d lines, now set aside: %s", len(rejected), rejected[0][1])
        return len(lines)

    async def _write(self, work: Written) -> None:
        while work.to_send:
            await asyncio.get_running_loop().run_in_executor(self._threads, self._api.write_next, work)
