"""`wardwave webhook`: set up and try the receivers of notices."""

from pathlib import Path
from typing import Annotated

import typer

from shared.errors import InputError
from wardwave.extras import require

command = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Set up and try webhooks.")


@command.command("test")
def send_test(
    config: Annotated[Path, typer.Option(metavar="FILE", help="The cloud service's settings.")],
    name: Annotated[str | None, typer.Argument(help="One webhook's name. All of them by default.")] = None,
) -> None:
    """Send a test notice. Exits with 1 if a receiver does not accept it."""
    require("webhook test", "cloud")
    import asyncio

    from cloud_service.admin import try_webhooks
    from cloud_service.settings import CloudSettings
    from shared.settings import load_settings

    webhooks = load_settings(CloudSettings, config).webhooks
    if not webhooks:
        raise InputError(config, "no webhook is configured", "Add a [[webhooks]] table")
    chosen = [webhook for webhook in webhooks if name in (None, webhook.name)]
    if not chosen:
        raise InputError(config, f"no webhook is named '{name}'", f"Choose from {', '.join(w.name for w in webhooks)}")
    failures = asyncio.run(try_webhooks(chosen))
    for webhook, failure in zip(chosen, failures, strict=True):
        print(f"{webhook.name}: {f'FAILED: {failure.cause}' if failure else 'delivered'}")
    raise typer.Exit(1 if any(failures) else 0)


@command.command("secret")
def make_secret() -> None:
    """Print a new signing secret."""
    require("webhook secret", "cloud")
    from cloud_service.admin import new_signing_secret

    print(new_signing_secret())
