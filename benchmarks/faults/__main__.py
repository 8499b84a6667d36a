"""`python -m benchmarks.faults`."""

from typing import Annotated

import typer

from benchmarks.faults import FAULTS, run_trial


def main(
    faults: Annotated[list[str] | None, typer.Argument(help=f"Some of {', '.join(FAULTS)}; by default all.")] = None,
    short: Annotated[bool, typer.Option("--short", help="Two rooms, simulated at ten times the speed.")] = False,
) -> None:
    """Break each part of a running ward in turn. Exit with 1 if anything is lost, doubled or not reported."""
    if unknown := set(faults or ()) - set(FAULTS):
        raise typer.BadParameter(f"there is no fault named {min(unknown)}")
    misses = run_trial(faults or list(FAULTS), short=short).misses
    print(f"\nMissed: {'; '.join(misses)}" if misses else "\nNothing was lost, and every outage was reported.")
    raise typer.Exit(bool(misses))


if __name__ == "__main__":
    typer.run(main)
