"""`wardwave replay`: try the alert rules on readings from a file."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from shared.errors import InputError


class _Format(StrEnum):
    TABLE = "table"
    JSONL = "jsonl"


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="Lines of `analyze --format jsonl` and nurses' actions, or a bed's exported CSV. - is standard input.",
        ),
    ],
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The cloud's settings. Their first room is used.")
    ] = None,
    acknowledge_after: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Play a nurse who acknowledges whatever has sounded for this long."),
    ] = None,
    output_format: Annotated[
        _Format, typer.Option("--format", case_sensitive=False, help="How to print.")
    ] = _Format.TABLE,
) -> None:
    """Run the alert rules on one room's readings, and show what would have sounded."""
    from wardwave._replay.run import replay

    if acknowledge_after is not None and not 0 <= acknowledge_after < math.inf:
        raise InputError("--acknowledge-after", "this must be 0 seconds or more", "Leave it out if nobody answers")
    replay(file, config, acknowledge_after, as_json=output_format is _Format.JSONL)
