"""What the routes share: naming a bed and a time in an address, and answering with a view."""

from typing import Annotated

from fastapi import Depends, Path, Query, Response
from pydantic import AwareDatetime
from pydantic_core import to_json

from cloud_service._backend import Backend, RefusedError
from cloud_service.views import BedRef
from shared.topics import ID_PATTERN

BED_PATH = "/beds/{ward}/{room}/{bed}"

_HOUR_MS = 3_600_000
_Id = Annotated[str, Path(pattern=ID_PATTERN)]


async def _bed(ward: _Id, room: _Id, bed: _Id) -> BedRef:
    return BedRef(ward, room, bed)


Bed = Annotated[BedRef, Depends(_bed)]
Ward = Annotated[str | None, Query(pattern=ID_PATTERN)]


def span_ms(backend: Backend, start: AwareDatetime | None, end: AwareDatetime | None) -> tuple[int, int]:
    """Return the times asked for. Without `end` it is now, and without `start` an hour before the end."""
    end_ms = round(end.timestamp() * 1000) if end else backend.now_ms()
    start_ms = round(start.timestamp() * 1000) if start else end_ms - _HOUR_MS
    if start_ms >= end_ms:
        raise RefusedError("The start must be before the end.")
    return start_ms, end_ms


def answer(view: object) -> Response:
    """Encode a view as JSON, many times faster than FastAPI would."""
    return Response(to_json(view), media_type="application/json")
