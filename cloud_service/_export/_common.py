"""How both formats write a bed and a time."""

from datetime import UTC, datetime, timedelta

from cloud_service.views import BedRef

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def bed_name(ref: BedRef) -> str:
    """Name a bed. The prefix keeps a spreadsheet from taking ids such as `-A1` or `1-2` for a formula or a date."""
    return "/".join(("wardwave", *ref))


def iso_time(time_ms: int) -> str:
    """Return ISO 8601 in UTC, to the millisecond."""
    return (_EPOCH + timedelta(milliseconds=time_ms)).isoformat(timespec="milliseconds").replace("+00:00", "Z")
