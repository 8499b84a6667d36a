"""The log of who looked at a patient's records, and exporting it together with the log of actions."""

import time
from collections.abc import AsyncIterator

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import AwareDatetime

from cloud_service._backend import Backend
from cloud_service._export import audit_to_csv, iso_time
from cloud_service.views import AuditEntry
from cloud_service.web._access import Gate, Viewer
from cloud_service.web._common import Ward, download, span_ms
from cloud_service.web._reach import Reach

# An open bed view fetches its history every few seconds, and that is one look.
_ONE_LOOK_S = 300
_MAX_ADDRESS = 64
# The end of the year 9999, past which a time cannot be written.
_LAST_MS = 253_402_300_799_999


class Audit:
    """Writes the log of access."""

    def __init__(self, backend: Backend, gate: Gate) -> None:
        self._backend, self._gate = backend, gate
        self._looked_s: dict[tuple[str | None, ...], float] = {}

    def record(
        self, request: Request, by: str | None, action: str, place: str = "", stay_id: str | None = None, text: str = ""
    ) -> None:
        address = self._gate.address(request)[:_MAX_ADDRESS]
        self._backend.record_access(AuditEntry(self._backend.now_ms(), by, action, place, stay_id, text, address))

    def record_look(self, request: Request, by: str | None, action: str, place: str, stay_id: str | None) -> None:
        """The same, unless this caller's last look at this was a moment ago."""
        now_s, looked_s = time.monotonic(), self._looked_s
        while looked_s and now_s - looked_s[oldest := next(iter(looked_s))] > _ONE_LOOK_S:
            del looked_s[oldest]
        if (look := (by, self._gate.address(request), action, place, stay_id)) not in looked_s:
            looked_s[look] = now_s
            self.record(request, by, action, place, stay_id)


def span_in_words(start_ms: int, end_ms: int) -> str:
    return f"From {iso_time(max(0, start_ms))} to {iso_time(min(end_ms, _LAST_MS))}"


def audit_routes(backend: Backend, audit: Audit) -> APIRouter:
    """Return the route of the log's export."""
    router = APIRouter()

    @router.get("/audit.csv")
    async def export(
        request: Request,
        viewer: Viewer,
        ward: Ward,
        start: AwareDatetime | None = None,
        end: AwareDatetime | None = None,
    ) -> Response:
        if viewer.role == "viewer":
            raise HTTPException(403, "Only an auditor or a nurse may export the log.")
        span = span_ms(backend, start, end, since_ms=0)
        audit.record(request, viewer.name, "exported_log", ward or "", text=span_in_words(*span))
        if end is None:  # The log up to now includes this export.
            span = span[0], backend.now_ms() + 1
        pages = _within(Reach(frozenset([ward])) if ward else viewer.reach, backend.audit(*span))
        return download(backend, "log", "csv", "text/csv", audit_to_csv(pages))

    return router


async def _within(reach: Reach, pages: AsyncIterator[list[AuditEntry]]) -> AsyncIterator[list[AuditEntry]]:
    async for page in pages:
        yield [entry for entry in page if reach.covers(entry.place.partition("/")[0])]
