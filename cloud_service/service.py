"""Run the cloud service."""

import asyncio
import contextlib
import gc
import itertools
import logging
import sqlite3
from collections.abc import AsyncIterator, Iterator

from cloud_service import web
from cloud_service._backend import Backend
from cloud_service._desk import Desk
from cloud_service._ingest.intake import Intake
from cloud_service._station import Station
from cloud_service._status import STATUS_EVERY_S, StatusWriter
from cloud_service._store.files import open_for_writing
from cloud_service._store.reader import Reader
from cloud_service._store.writer import Writer
from cloud_service._supervisor import Supervisor
from cloud_service.settings import CloudSettings
from cloud_service.views import TREND_POINTS, TREND_STEP_S
from shared.errors import InputError
from shared.systemd import Watchdog, notify

_log = logging.getLogger(__name__)

# Readings share a transaction, and so one write to the disk, for this long. An alert waits half of it on average.
_BEAT_S = 0.1
_BEATS_PER_S = round(1 / _BEAT_S)
_CONFIRM_BEATS = 3 * _BEATS_PER_S
_STATUS_BEATS = round(STATUS_EVERY_S / _BEAT_S)
_HOUSEKEEPING_EVERY_S = 30.0


async def run(settings: CloudSettings) -> None:
    """Watch the wards and serve the page until cancelled."""
    async with open_service(settings) as backend:
        gc.freeze()  # What exists by now lives for ever, and need not be searched by each full collection.
        notify("READY=1")
        await web.serve(backend, settings.web, state_dir=settings.database.parent)


@contextlib.asynccontextmanager
async def open_service(settings: CloudSettings) -> AsyncIterator[Backend]:
    """Everything but the HTTP layer. If one of its parts fails, all of it stops, for systemd to start again."""
    for warning in settings.warnings():
        _log.warning("%s", warning)
    with open_for_writing(settings.database) as connection, contextlib.closing(Reader(settings.database)) as reader:
        outbox_mb = settings.influxdb.outbox_mb if settings.influxdb else float("inf")
        station = await Station.restore(settings, Writer(connection, outbox_mb * 2**20), reader)
        service = _Service(station)
        try:
            async with asyncio.TaskGroup() as group:
                tasks = service.start(group)
                yield Desk(station, service.supervisor)
                for task in tasks:
                    task.cancel()
        except* InputError as errors:
            raise errors.exceptions[0] from None
        finally:
            await service.stop()


class _Service:
    """The station's rhythm: commits, inspections and housekeeping."""

    def __init__(self, station: Station) -> None:
        self._station, self._intake, self.supervisor = station, Intake(station), Supervisor(station)
        self._status = StatusWriter(station, self.supervisor, station.influx) if station.influx else None
        self._commit: asyncio.Future[None] | None = None

    def start(self, group: asyncio.TaskGroup) -> list[asyncio.Task[None]]:
        station, intake = self._station, self._intake
        work = [intake.listen(), intake.work_off_backlog(), self._keep_committing(), self._keep_watch()]
        work += [self._restore_trends(), *(endpoint.run() for endpoint in station.webhooks.endpoints.values())]
        if station.influx:
            work.append(station.influx.run())
        return [group.create_task(part) for part in work]

    async def stop(self) -> None:
        if self._commit:
            await asyncio.wait([self._commit])
        for room in self._station.rooms:
            if room.unsaved:
                self._station.journal.save(room)
        await self._station.commit(stopping=True)
        self._station.journal.close()

    async def _keep_committing(self) -> None:
        station, clock = self._station, self._station.clock
        chores: Iterator[None] | None = None
        chores_due = clock.now() + _HOUSEKEEPING_EVERY_S
        while True:
            self.supervisor.committing_since = began = clock.now()
            if station.needs_commit():
                # Shielded, so that what a commit has taken out of the journal is not lost when the service stops.
                self._commit = asyncio.ensure_future(station.commit())
                await asyncio.shield(self._commit)
            self._intake.confirm_backlogs()
            if began >= chores_due:
                chores, chores_due = chores or station.housekeeping(), began + _HOUSEKEEPING_EVERY_S
            if chores and not await station.journal.step(chores):
                chores = None
            self.supervisor.committing_since = None
            await asyncio.sleep(began + _BEAT_S - clock.now())

    async def _keep_watch(self) -> None:
        """Each room's periodic work falls on its own beat, so that a thousand never come at once."""
        station, watchdog = self._station, Watchdog()
        due = station.clock.now()
        for beat in itertools.count():
            if beat % _BEATS_PER_S == 0:
                self.supervisor.inspect()
                if self._status:
                    self._status.write_service()
                watchdog.feed()
            rooms, presenter = list(station.rooms), station.presenter()
            for room in rooms[beat % _CONFIRM_BEATS :: _CONFIRM_BEATS]:
                self._intake.confirm(room)
            for room in rooms[beat % _STATUS_BEATS :: _STATUS_BEATS]:
                if room.unsaved:
                    station.journal.save(room)
                if self._status:
                    self._status.write_room(room, presenter)
            due = max(due + _BEAT_S, station.clock.now() - 1)
            await asyncio.sleep(due - station.clock.now())

    async def _restore_trends(self) -> None:
        station, step_ms = self._station, TREND_STEP_S * 1000
        end_ms = station.clock.to_ms(station.clock.now())
        names = {number: name.rpartition("/") for name, number in station.journal.bed_ids.items()}
        try:
            rows = await station.reader.trends(end_ms - TREND_POINTS * step_ms, end_ms, step_ms)
        except sqlite3.Error as error:
            _log.warning("cannot read the recent history (%s)", error)
            return
        for number, (bed_id, time_ms, *sums) in enumerate(rows):
            key, _, bed = names.get(bed_id, ("", "", ""))
            if room := station.rooms.named(key):
                for trend, total, count in zip(room.trends[bed], sums[::2], sums[1::2], strict=True):
                    if count:
                        trend.add(time_ms, total, count)
            if number % 2000 == 0:
                await asyncio.sleep(0)
