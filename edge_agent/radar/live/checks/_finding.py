"""The result of one check."""

from enum import StrEnum
from typing import NamedTuple

from shared.errors import InputError


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "FAILED"
    SKIPPED = "skipped"


class Finding(NamedTuple):
    check: str
    verdict: Verdict
    detail: str
    remedy: str = ""


def failure(check: str, error: InputError) -> Finding:
    """The finding for a check that raised."""
    return Finding(check, Verdict.FAILED, f"{error.subject}: {error.cause}", error.remedy)
