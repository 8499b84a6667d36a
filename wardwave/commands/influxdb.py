"""`wardwave influxdb`: prepare a deployment's InfluxDB."""

from pathlib import Path
from typing import Annotated

import typer

from wardwave.extras import require

command = typer.Typer(help="Prepare a deployment's InfluxDB.", no_args_is_help=True)


@command.command()
def setup(
    file: Annotated[Path, typer.Argument(help="influxdb/setup.toml in the deployment's folder.")],
    wait_s: Annotated[float, typer.Option(min=0, help="How long to wait for InfluxDB to start.")] = 60,
) -> None:
    """Make the database and its accounts in a running InfluxDB 1. It is safe to repeat."""
    require("influxdb setup", "cloud")
    from shared.settings import load_settings
    from wardwave.provision.influxdb import Setup, set_up

    for line in set_up(load_settings(Setup, file), wait_s):
        print(line)
