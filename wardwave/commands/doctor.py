"""`wardwave doctor`: find out why a room does not work."""

from typing import Annotated

import typer

from wardwave.commands._live_options import ConfigOption, SourceOption, live_settings
from wardwave.extras import require

_TRIAL_S = 5.0
_COLOURS = {"ok": "green", "warning": "yellow", "FAILED": "red"}


def command(
    config: ConfigOption = None,
    source: SourceOption = None,
    aim: Annotated[bool, typer.Option("--aim", help="Show a live range profile in place of the checks.")] = False,
    seconds: Annotated[
        float | None, typer.Option(min=2, help="How long to run the radar: 5 by default, or with --aim until Ctrl-C.")
    ] = None,
) -> None:
    """Check a room's radar, card, clock and broker.

    It says how to mend what fails, and then exits with 1.
    """
    require("doctor", "edge")
    from wardwave._doctor import Verdict, examine
    from wardwave._doctor.aim import show_range_profile

    radar, mqtt = live_settings(config, source)
    if aim:
        show_range_profile(radar, seconds)
        return
    failed = False
    for check, verdict, detail, remedy in examine(radar, mqtt, seconds or _TRIAL_S):
        failed |= verdict is Verdict.FAILED
        typer.echo(f"{typer.style(f'{verdict:8}', fg=_COLOURS.get(verdict))} {check:14} {detail}")
        if remedy:
            typer.echo(f"{'':23} {remedy}.")
    raise typer.Exit(int(failed))
