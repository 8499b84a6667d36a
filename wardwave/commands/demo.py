"""`wardwave demo`."""

from typing import Annotated

import typer

from wardwave.extras import require


def command(
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="The page's port; 0 picks one.")] = 8080,
    rooms: Annotated[int, typer.Option(metavar="N", min=1, max=100, help="How many rooms to simulate.")] = 4,
) -> None:
    """Run a simulated ward on this machine, until Ctrl-C."""
    require("demo", "edge", "cloud")
    from wardwave.demo import run_demo

    raise typer.Exit(run_demo(port, rooms))
