"""Numbers and codes that every profile format shares."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from edge_agent.radar.profile import Sampling

_Choice = TypeVar("_Choice")

ADC_BITS = (12, 14, 16)
SAMPLINGS: tuple[Sampling, ...] = ("real", "complex", "complex2x")
# The chip's chirp table has this many rows.
_CHIRP_TABLE = 512


class Chirps(NamedTuple):
    """Rows `first` to `last` of the chirp table."""

    first: int
    last: int
    profile_id: int
    tx_mask: int
    slope_offset: float = 0.0


def number(value: object, name: str) -> float:
    """Read a finite number, written with a decimal point or comma, or in hexadecimal."""
    text = str(value).strip().lower().replace(",", ".").replace("−", "-")
    try:
        result = float(int(text, 16) if text.startswith("0x") else text)
    except (ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise ValueError(f"{name} is {str(value)[:20]!r}, which is not a number")
    return result


def integer(value: object, name: str) -> int:
    """Read a whole number."""
    result = number(value, name)
    if not result.is_integer() or abs(result) > 2**32:
        raise ValueError(f"{name} is {result:g}, where a whole number below 2^32 belongs")
    return int(result)


def coded(choices: Sequence[_Choice], code: int, name: str) -> _Choice:
    """Look up what a code stands for."""
    if not 0 <= code < len(choices):
        raise ValueError(f"{name} is {code}, outside 0 to {len(choices) - 1}")
    return choices[code]


def lanes(mask: int) -> int:
    """The card records two lanes or four. Only four-lane parts have a third or fourth."""
    return 4 if mask & 0b1100 else 2


def loop_chirps(table: Sequence[Chirps], first: int, last: int) -> tuple[int, tuple[int, ...]]:
    """Return the profile id and the transmitter masks of a frame's loop. Later rows of `table` replace earlier ones."""
    if not 0 <= first <= last < _CHIRP_TABLE:
        raise ValueError(f"the frame runs from chirp {first} to chirp {last}, outside 0 to {_CHIRP_TABLE - 1}")
    rows = []
    for index in range(first, last + 1):
        row = next((row for row in reversed(table) if row.first <= index <= row.last), None)
        if row is None:
            raise ValueError(f"the frame uses chirp {index}, which is not defined")
        rows.append(row)
    if len({row.profile_id for row in rows}) > 1:
        raise ValueError("the frame mixes chirps of several profiles, which is not supported")
    if any(row.slope_offset for row in rows):
        raise ValueError("a chirp adds an offset to the profile's slope, which is not supported")
    return rows[0].profile_id, tuple(row.tx_mask for row in rows)
