"""Routes that change nothing."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import AwareDatetime
from pydantic_core import to_json

from cloud_service._backend import Backend, NotFoundError
from cloud_service.web._common import BED_PATH, Bed, Ward, answer, span_ms

# Rooms encoded between turns of the event loop, which also raises the alerts: a few milliseconds' worth.
_ROOMS_AT_A_TIME = 50


def read_routes(backend: Backend) -> APIRouter:
    """Return the routes for wards, rooms, beds and alerts."""
    router = APIRouter()

    def known(ward: str | None) -> str | None:
        """A mistyped ward must not look like one with no alerts."""
        if ward is not None and ward not in backend.wards():
            raise NotFoundError(f"There is no ward '{ward}'.")
        return ward

    @router.get("/wards")
    async def wards() -> Response:
        return answer([{"ward": ward, "name": name} for ward, name in backend.wards().items()])

    @router.get("/rooms")
    async def rooms(ward: Ward = None) -> Response:
        return StreamingResponse(_in_pieces(backend.rooms(known(ward))), media_type="application/json")

    @router.get("/rooms/{ward}/{room}")
    async def room(ward: str, room: str) -> Response:
        return answer(backend.room(ward, room))

    @router.get("/alerts")
    async def alerts(ward: Ward = None) -> Response:
        return answer(backend.alerts(known(ward)))

    @router.get("/alerts/{alert_id}")
    async def alert(alert_id: str) -> Response:
        return answer(await backend.alert(alert_id))

    @router.get(BED_PATH)
    async def bed(ref: Bed) -> Response:
        return answer(backend.bed(ref))

    @router.get(BED_PATH + "/history")
    async def history(
        ref: Bed,
        start: AwareDatetime | None = None,
        end: AwareDatetime | None = None,
        step_s: Annotated[int, Query(ge=1, le=86400)] = 60,
    ) -> Response:
        return answer(await backend.history(ref, *span_ms(backend, start, end), step_s))

    @router.get(BED_PATH + "/log")
    async def log(ref: Bed, limit: Annotated[int, Query(ge=1, le=1000)] = 100) -> Response:
        return answer(await backend.log(ref, limit))

    return router


async def _in_pieces(views: Sequence[object]) -> AsyncIterator[bytes]:
    yield b"["
    for first in range(0, len(views), _ROOMS_AT_A_TIME):
        yield (b"," if first else b"") + to_json(views[first : first + _ROOMS_AT_A_TIME])[1:-1]
        await asyncio.sleep(0)
    yield b"]"
