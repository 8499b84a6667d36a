"""The outbox of each webhook. A duplicate is better than a missed alert."""

import asyncio
import contextlib
import itertools
import logging
import random
import zlib
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from cloud_service._clock import Clock
from cloud_service._delivery import formats, notices
from cloud_service._delivery.client import Failure
from cloud_service._store.journal import Journal
from cloud_service._store.rows import NoticeRow
from cloud_service.alerts.model import Alert
from cloud_service.settings import WebhookSettings
from cloud_service.views import Action, AlertView, RoomView

_log = logging.getLogger(__name__)

_MAX_QUEUED = 10_000
# A notice waits this long for its transaction. People must be called even when the disk hangs.
_COMMIT_WAIT_S = 0.4
_LONGEST_RETRY_S = 8.0
_LONGEST_RETRY_AFTER_S = 60.0
# A receiver that has said "gone" is asked this seldom whether it is back.
_GONE_RETRY_S = 300.0
# These answers blame the notice itself. After so many tries it is given up, or it would block its lane for ever.
_REFUSALS = (400, 413, 422)
_TRIES_IF_REFUSED = 5
_SLOW_S = 3.0


@dataclass(slots=True)
class _Notice:
    number: int
    id: str
    alert_id: str
    body: str
    committed: asyncio.Event | None = None
    made: float = 0.0


class _Lane:
    def __init__(self) -> None:
        self.queue: deque[_Notice] = deque()
        self.wake = asyncio.Event()
        self.failure: Failure | None = None
        self.sending_since: float | None = None


class Endpoint:
    """One webhook, with its own queues and connections: a dead one delays no other."""

    def __init__(self, settings: WebhookSettings, journal: Journal, clock: Clock) -> None:
        self.settings, self._journal, self._clock = settings, journal, clock
        self._client = formats.new_client(settings)
        # A room always uses the same lane, so its notices keep their order, while a slow receiver gets several at once.
        self._lanes = [_Lane() for _ in range(self._client.lanes)]
        self.delivered = self.dropped = 0

    @property
    def queued(self) -> int:
        return sum(len(lane.queue) for lane in self._lanes)

    @property
    def error(self) -> str | None:
        now = self._clock.now()
        for lane in self._lanes:
            if lane.failure:
                return lane.failure.cause
            if lane.sending_since is not None and now - lane.sending_since > _SLOW_S:
                return "it is slow to answer"
        return None

    def is_waiting(self, lane: int, alert_id: str) -> bool:
        return any(notice.alert_id == alert_id for notice in self._lanes[lane % len(self._lanes)].queue)

    def add(self, lane: int, notice: _Notice) -> None:
        self._lanes[lane % len(self._lanes)].queue.append(notice)
        self._lanes[lane % len(self._lanes)].wake.set()
        if self.queued > _MAX_QUEUED:
            longest = max((lane.queue for lane in self._lanes), key=len)
            self._give_up(longest[1], "the outbox is full")  # The first may be on its way.
            del longest[1]

    async def run(self) -> None:
        try:
            await self._client.open()
            async with asyncio.TaskGroup() as tasks:
                for lane in self._lanes:
                    tasks.create_task(self._serve(lane))
        finally:
            await self._client.close()

    async def _serve(self, lane: _Lane) -> None:
        while True:
            await lane.wake.wait()
            while lane.queue:
                notice = lane.queue[0]
                if notice.committed and not notice.committed.is_set():
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(notice.made + _COMMIT_WAIT_S - self._clock.now()):
                            await notice.committed.wait()
                await self._deliver(lane, notice)
                lane.queue.popleft()
            lane.wake.clear()

    async def _deliver(self, lane: _Lane, notice: _Notice) -> None:
        refusals = 0
        for tries in itertools.count():
            lane.sending_since = now = self._clock.now()
            failure = await self._client.send(notice.id, notice.body, self._clock.to_ms(now))
            lane.sending_since = None
            if failure and not any(other.failure for other in self._lanes):
                _log.warning("webhook %s: %s; trying again", self.settings.name, failure.cause)
            lane.failure = failure
            if failure is None:
                self.delivered += 1
                self._journal.delete("notices", (notice.number,))
                for idle in self._lanes:
                    idle.failure = idle.failure if idle.queue else None
                return
            refusals += failure.status in _REFUSALS
            if refusals >= _TRIES_IF_REFUSED:
                self._give_up(notice, failure.cause)
                return
            await asyncio.sleep(_pause_s(failure, tries))

    def _give_up(self, notice: _Notice, cause: str) -> None:
        self.dropped += 1
        self._journal.delete("notices", (notice.number,))
        _log.error("webhook %s: gave up a notice of %s (%s)", self.settings.name, notice.alert_id or "rates", cause)


class Webhooks:
    """Routes each change of an alert into the outboxes."""

    def __init__(
        self,
        settings: Sequence[WebhookSettings],
        public_url: str | None,
        stored: Sequence[NoticeRow],
        journal: Journal,
        clock: Clock,
    ) -> None:
        self._public_url, self._journal, self._clock = public_url, journal, clock
        self.endpoints = {webhook.name: Endpoint(webhook, journal, clock) for webhook in settings}
        self._for_alerts = {name: it for name, it in self.endpoints.items() if it.settings.takes_alerts}
        self._numbers = itertools.count(max((row.number for row in stored), default=0) + 1)
        for row in sorted(stored):
            if row.webhook in self.endpoints:
                self.endpoints[row.webhook].add(row.lane, _Notice(row.number, row.id, row.alert_id, row.body))
            else:
                journal.delete("notices", (row.number,))
        if orphans := sum(row.webhook not in self.endpoints for row in stored):
            _log.warning("dropped %d notices for webhooks that are no longer in the settings", orphans)

    def announce(self, action: Action, alert: Alert, view: AlertView, time_ms: int) -> None:
        lane = zlib.crc32("".join(alert.rooms[:1]).encode())
        for name, endpoint in self._for_alerts.items():
            # A reminder adds nothing for a receiver that has yet to get the previous notice.
            if notices.wants(endpoint.settings, alert) and not (
                action == "repeated" and endpoint.is_waiting(lane, alert.id)
            ):
                body = formats.alert_body(endpoint.settings, action, view, time_ms, self._public_url)
                self._queue(name, body, lane, alert.id)

    def failing_without_substitute(self) -> str | None:
        """A receiver that fails, where no other would be told at once of an emergency in one of its wards."""
        working = [it.settings for it in self._for_alerts.values() if it.settings.takes_emergencies and not it.error]
        if any(webhook.wards is None for webhook in working):
            return None
        served = {ward for webhook in working for ward in webhook.wards or ()}
        for name, endpoint in self._for_alerts.items():
            if endpoint.error and not ((wards := endpoint.settings.wards) and served.issuperset(wards)):
                return name
        return None

    def send_rates(self, webhook: WebhookSettings, room: RoomView, now_ms: int) -> None:
        if webhook.wards is None or room.ward in webhook.wards:
            for body in formats.rates_bodies(webhook, room, now_ms):
                self._queue(webhook.name, body)

    def _queue(self, name: str, body: str, lane: int = 0, alert_id: str = "") -> None:
        row = NoticeRow(next(self._numbers), name, notices.new_id(), lane, alert_id, body)
        self._journal.keep("notices", (row.number,), lambda: row)
        notice = _Notice(row.number, row.id, row.alert_id, row.body, self._journal.next_commit, self._clock.now())
        self.endpoints[row.webhook].add(row.lane, notice)


def _pause_s(failure: Failure, tries: int) -> float:
    if failure.status == 410:
        return _GONE_RETRY_S
    backoff_s = min(0.5 * 2.0 ** min(tries, 10), _LONGEST_RETRY_S) * random.uniform(0.7, 1)
    return max(backoff_s, min(failure.retry_after_s, _LONGEST_RETRY_AFTER_S))
