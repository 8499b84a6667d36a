"""`wardwave restore`: a deployment from its backup."""

from pathlib import Path
from typing import Annotated

import typer

from wardwave.extras import require


def command(
    backup: Annotated[Path, typer.Argument(help="A folder from `wardwave backup`.")],
    folder: Annotated[Path, typer.Argument(help="A new or empty folder for the deployment.")],
    history: Annotated[bool, typer.Option(help="Include InfluxDB, which can take long.")] = True,
) -> None:
    """Verify a backup, and make the deployment again from it.

    It starts no service and touches no running one, so it can be rehearsed in any spare folder.
    """
    require("restore", "cloud")
    from wardwave.provision._backup import restore
    from wardwave.provision.summary import how_to_start

    for line in restore(backup, folder, history=history):
        print(line, flush=True)
    print("Stays, alerts, beds' own limits and logins are as they were at the backup: have the wards check them.")
    print("\n".join(how_to_start(folder.resolve())))
