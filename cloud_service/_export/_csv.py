"""Write samples as CSV."""

import asyncio
import csv
import io
from collections.abc import AsyncIterable, AsyncIterator, Iterable

from cloud_service._export._common import bed_name, iso_time
from cloud_service.views import BedRef, Sample

_FIELDS = ("person_id", "state", "hr", "rr", "hr_confidence", "rr_confidence", "distance_m", "late", "simulated")


async def to_csv(ref: BedRef, pages: AsyncIterable[list[Sample]]) -> AsyncIterator[bytes]:
    """Yield a header, then a row for each sample. A rate that was not known is an empty cell."""
    yield _encode([("time", "bed", *_FIELDS)])
    async for page in pages:
        yield _encode(
            (iso_time(sample.time_ms), bed_name(ref), *(_cell(getattr(sample, name)) for name in _FIELDS))
            for sample in page
        )
        await asyncio.sleep(0)


def _cell(value: object) -> object:
    return str(value).lower() if isinstance(value, bool) else value


def _encode(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()
