"""`wardwave init`: from a list of wards and rooms to a deployment."""

from pathlib import Path
from typing import Annotated

import typer

from wardwave.extras import require


def command(
    wards: Annotated[Path, typer.Argument(help="The list of wards, rooms and beds; deploy/wards.toml is an example.")],
    folder: Annotated[Path, typer.Argument(help="The deployment's folder.")] = Path("deployment"),
    revoke: Annotated[
        list[str] | None,
        typer.Option(metavar="WARD/ROOM", help="End this room's password. If it is still listed, it gets a new one."),
    ] = None,
    renew: Annotated[bool, typer.Option("--renew", help="Renew the servers' keys and certificates early.")] = False,
    new_authority: Annotated[
        bool, typer.Option("--new-authority", help="Replace the authority. Every room must be installed again.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Discard edits by hand to generated files.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Write nothing; exit with 1 if anything is due.")] = False,
) -> None:
    """Make a deployment: certificates, credentials and settings.

    Run it again after changing the list. It keeps every secret, and renews certificates that are near their end.
    """
    require("init", "cloud")
    from wardwave.provision.deployment import provision
    from wardwave.provision.summary import summarise

    outcome = provision(
        wards, folder, revoke=revoke or (), renew=renew, new_authority=new_authority, overwrite=overwrite, check=check
    )
    typer.echo("\n".join(summarise(outcome, folder.resolve(), check=check)))
    if check and outcome.changed:
        raise typer.Exit(1)
