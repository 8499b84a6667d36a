"""`wardwave edge`: the agent that watches one room."""

from pathlib import Path
from typing import Annotated

import typer

from wardwave.extras import require


def command(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The room's settings, in TOML.")],
    check: Annotated[
        bool, typer.Option("--check", help="Check the settings and the files they name, and exit.")
    ] = False,
    compile_only: Annotated[
        bool, typer.Option("--compile", help="Compile the signal processing for these settings, and exit.")
    ] = False,
) -> None:
    """Watch one room, and publish its readings."""
    require("edge", "edge")
    from edge_agent import service
    from edge_agent.settings import EdgeSettings
    from shared.logs import configure_logging
    from shared.settings import load_settings
    from shared.systemd import run_service

    settings = load_settings(EdgeSettings, config)
    if check:
        print(f"{config}: OK. {service.check(settings)}")
    if compile_only:
        service.compile_ahead(settings)
        print("The signal processing is compiled.")
    if not (check or compile_only):
        configure_logging()
        run_service(service.run(settings))
