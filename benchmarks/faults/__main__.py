"""`python -m benchmarks.faults`."""

from typing import Annotated

import typer

from benchmarks.faults import FAULTS, INCIDENTS, run_incident, run_trial
from benchmarks.rig.verdict import Verdict

_NAMES = [*FAULTS, *INCIDENTS]


def main(
    faults: Annotated[list[str] | None, typer.Argument(help=f"Some of {', '.join(_NAMES)}; by default all.")] = None,
    short: Annotated[
        bool, typer.Option("--short", help="Two rooms at ten times the speed, and no incident unless named.")
    ] = False,
) -> None:
    """Break each part of a running ward in turn. Exit with 1 if anything is lost, doubled or not reported."""
    if unknown := set(faults or ()) - set(_NAMES):
        raise typer.BadParameter(f"there is no fault named {min(unknown)}")
    names = faults or (list(FAULTS) if short else _NAMES)
    outages = [name for name in names if name in FAULTS]
    verdict = run_trial(outages, short=short) if outages else Verdict()
    for name in names:
        if name in INCIDENTS:
            run_incident(name, verdict)
    misses = verdict.misses
    print(f"\nMissed: {'; '.join(misses)}" if misses else "\nNo outage lost anything, and every fault was reported.")
    raise typer.Exit(bool(misses))


if __name__ == "__main__":
    typer.run(main)
