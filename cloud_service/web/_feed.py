"""Server-sent events for the ward page. Each frame is built once, and the same bytes go to every screen of a ward."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from typing import NamedTuple

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from cloud_service._backend import Backend
from cloud_service.views import AlertView
from cloud_service.web._access import TheGate
from cloud_service.web._board import Board, Overview, build_board, build_trends
from cloud_service.web._common import Ward
from shared.errors import InputError

_PERIOD_S = 1.0
_TRENDS_PERIOD_S = 10.0
# An alert brings the next frame forward, but a storm of them must leave the event loop to the readings.
_MIN_REST_S = 0.2
_REST_PER_WORK = 10
_FORGET_S = 60.0


class _Trends(NamedTuple):
    built_s: float
    keys: frozenset[str]
    event: bytes


class _Frame(NamedTuple):
    built_s: float
    rest_s: float
    alerts: list[AlertView]
    event: bytes
    trends: _Trends


class Feed:
    """A slow client skips frames; nothing is queued for it."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._frames: dict[str | None, _Frame] = {}
        self._latest: tuple[int, float, Overview] | None = None
        self._open = True

    def close(self) -> None:
        """End every stream within a second."""
        self._open = False

    async def events(self, ward: str | None, welcome: Callable[[], bool]) -> AsyncIterator[bytes]:
        """Yield the ward's state each second, and sooner when one of its alerts changes, while `welcome()` holds."""
        sent: _Frame | None = None
        revision = await self._backend.changed(-1, 0)
        while self._open and welcome():
            frame = self._frame(ward, self._overview(revision))
            if frame is not sent:
                yield frame.event if sent and sent.trends is frame.trends else frame.trends.event + frame.event
                sent = frame
            due_s = frame.built_s + _PERIOD_S
            await asyncio.sleep(min(frame.rest_s, due_s - time.monotonic()))
            revision = await self._backend.changed(revision, max(0, due_s - time.monotonic()))

    async def latest(self, ward: str | None, *, trends: bool) -> bytes:
        """Return the ward's state once."""
        frame = self._frame(ward, self._overview(await self._backend.changed(-1, 0)))
        return frame.trends.event + frame.event if trends else frame.event

    def _overview(self, revision: int) -> Overview:
        now_s = time.monotonic()
        if self._latest is None or self._latest[0] != revision or now_s - self._latest[1] > _PERIOD_S / 2:
            self._latest = (revision, now_s, Overview.of(self._backend))
        return self._latest[2]

    def _frame(self, ward: str | None, overview: Overview) -> _Frame:
        now_s, last, alerts = time.monotonic(), self._frames.get(ward), overview.alerts_of(ward)
        if last and now_s - last.built_s < (_PERIOD_S if alerts == last.alerts else last.rest_s):
            return last
        board = build_board(self._backend, overview, ward)
        # By this clock the page can tell a frame that was held up on its way.
        event = _event("state", board.state | {"clock_ms": round(now_s * 1000)})
        trends = _trends(board, last.trends if last else None, now_s)
        rest_s = min(max(_MIN_REST_S, _REST_PER_WORK * (time.monotonic() - now_s)), _PERIOD_S)
        self._frames = {other: frame for other, frame in self._frames.items() if now_s - frame.built_s < _FORGET_S}
        self._frames[ward] = _Frame(now_s, rest_s, alerts, event, trends)
        return self._frames[ward]


def event_routes(feed: Feed) -> APIRouter:
    """Return the route of the event stream."""
    router = APIRouter()

    @router.get("/events")
    async def events(
        request: Request, gate: TheGate, ward: Ward = None, once: bool = False, trends: bool = True
    ) -> Response:
        if once:
            return Response(await feed.latest(ward, trends=trends), media_type="text/event-stream")

        def still_welcome() -> bool:
            try:
                return gate.identify(request) is not None
            except InputError:
                return False

        # The header tells nginx not to hold events back.
        stream = feed.events(ward, still_welcome)
        return StreamingResponse(stream, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})

    return router


def _trends(board: Board, last: _Trends | None, now_s: float) -> _Trends:
    keys = frozenset(board.trend_beds)
    if last and last.keys == keys and now_s - last.built_s < _TRENDS_PERIOD_S:
        return last
    return _Trends(now_s, keys, _event("trends", build_trends(board)))


def _event(name: str, data: object) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (name.encode(), to_json(data))
