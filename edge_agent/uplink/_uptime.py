"""The machine's monotonic clock, which no setting of the date can move."""

import functools
import secrets
import time
from pathlib import Path

# Linux's CLOCK_MONOTONIC stands still while the machine sleeps.
_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


def uptime_s() -> float:
    return time.clock_gettime(_CLOCK)


@functools.cache
def clock_id() -> str:
    """Name this run of the clock. Uptimes can be compared only if their ids are equal."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().replace("-", "")[:12]
    except OSError:
        return secrets.token_hex(6)
