"""Routes that stream a bed's history as a file."""

from collections.abc import AsyncIterator
from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import AwareDatetime

from cloud_service._backend import Backend, RefusedError
from cloud_service._export import to_csv, to_fhir
from cloud_service.views import BedRef
from cloud_service.web._common import BED_PATH, Bed, span_ms


def export_routes(backend: Backend) -> APIRouter:
    """Return the CSV and FHIR routes."""
    router = APIRouter()

    def download(ref: BedRef, content: AsyncIterator[bytes], suffix: str, media_type: str) -> Response:
        now = datetime.fromtimestamp(backend.now_ms() / 1000, UTC)
        name = f"wardwave-{'-'.join(ref)}-{now:%Y%m%dT%H%MZ}.{suffix}"
        return StreamingResponse(content, 200, {"Content-Disposition": f'attachment; filename="{name}"'}, media_type)

    @router.get(BED_PATH + "/export.csv")
    async def csv(ref: Bed, start: AwareDatetime | None = None, end: AwareDatetime | None = None) -> Response:
        return download(ref, to_csv(ref, backend.samples(ref, *span_ms(backend, start, end))), "csv", "text/csv")

    @router.get(BED_PATH + "/export.fhir")
    async def fhir(
        ref: Bed,
        patient: str,
        start: AwareDatetime,
        end: AwareDatetime | None = None,
        step_s: Annotated[int, Query(ge=1, le=86400)] = 60,
    ) -> Response:
        """`start` has no default: only the caller knows since when the bed has been this patient's."""
        pages = backend.samples(ref, *span_ms(backend, start, end))
        try:
            bundle = to_fhir(ref, pages, patient, step_s)
        except ValueError as error:
            raise RefusedError(f"patient: {error}") from None
        return download(ref, bundle, "json", "application/fhir+json")

    return router
