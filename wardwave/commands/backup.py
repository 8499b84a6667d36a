"""`wardwave backup`: a verified copy of a running deployment."""

from pathlib import Path
from typing import Annotated

import typer

from wardwave.extras import require


def command(
    folder: Annotated[Path, typer.Argument(help="The deployment's folder.")],
    target: Annotated[Path, typer.Argument(help="A new folder for the backup.")],
    history: Annotated[bool, typer.Option(help="Include InfluxDB, which must be running.")] = True,
) -> None:
    """Back a deployment up while it runs, and verify the copy.

    The copy holds every secret, and the patients' data.
    """
    require("backup", "cloud")
    from wardwave.provision._backup import back_up

    for line in back_up(folder, target, history=history):
        print(line, flush=True)
    print(f"The backup is in {target}.")
