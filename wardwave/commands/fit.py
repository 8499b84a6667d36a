"""`wardwave fit`: recordings to a heart-rate model."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from shared.errors import InputError
from wardwave.extras import require

_TABLES = {
    "people_left_out": "With each person left out of the fit",
    "data_set_left_out": "With the whole data set left out",
    "no_pulse": "With no pulse to find",
    "confidence": "Confidence, with each person left out",
}


def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Recordings with beat times, as .npz files.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The new model.")] = Path("heart-model.npz"),
    steps: Annotated[int, typer.Option(min=1, max=10**6, help="Of the first fit. Fewer give a worse model.")] = 10000,
    folds: Annotated[int, typer.Option(min=2, max=20, help="Into how many groups the people are split.")] = 2,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives other made-up chests.")] = 1,
) -> None:
    """Fit the heart-rate model to recordings, and score it on those left out.

    It takes about an hour. Use the model with `analyze --heart-model`, or `heart_model` in a room's settings.
    """
    require("fit", "edge", "fit")
    if out.exists():
        raise InputError(out, "it exists already", "Choose another --out")
    if not out.parent.is_dir() or not os.access(out.parent, os.W_OK):
        raise InputError(out, "its folder does not exist or cannot be written", "Choose another --out")
    from wardwave._fit.records import read_records
    from wardwave._progress import progress_bar

    records, passed_over = read_records(folder)
    if passed_over:
        print(
            f"note: files without beats_s are not used: {len(passed_over)}, such as {passed_over[0]}", file=sys.stderr
        )
    from wardwave._fit.study import fit

    with progress_bar("Fitting") as show:
        model = fit(records, steps, folds, seed, show)
    out.write_bytes(model.to_bytes())
    for key, title in _TABLES.items():
        _print_table(title, model.scores[key])
    print(f"Wrote {out}, fitted to {len(records)} records.")


def _print_table(title: str, rows: Mapping[str, Mapping[str, Any]]) -> None:
    names = [name if name == "seconds" else f"{name.replace('_', ' ')} %" for name in next(iter(rows.values()), {})]
    print(f"{title:<40}", *(f"{name:>10}" for name in names))
    for group, row in rows.items():
        print(f"  {group:<38}", *(f"{'-' if value is None else value:>10}" for value in row.values()))
    print()
