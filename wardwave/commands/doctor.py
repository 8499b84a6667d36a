"""`wardwave doctor`: find out why a room does not work."""

from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from shared.errors import InputError
from wardwave.commands._live_options import ArrayOption, BoardOption, ConfigOption, SourceOption, live_settings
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
    board: BoardOption = None,
    array: ArrayOption = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.zip", help="Also write a file for a bug report, without secrets.")
    ] = None,
    sound_alarm: Annotated[
        bool, typer.Option("--sound-alarm", help="Really sound the room's own alarm, for 3 s.")
    ] = False,
) -> None:
    """Check a room's radar, card, clock and broker.

    It says how to mend what fails, and then exits with 1.
    """
    require("doctor", "edge")
    from wardwave._doctor import BugReport, Verdict, check_alarm, examine
    from wardwave._doctor.aim import show_echoes

    radar, room = live_settings(config, source, board, array)
    if aim:
        if report or sound_alarm:
            raise InputError("--aim", "it runs no checks", "Leave it out to use --report or --sound-alarm")
        show_echoes(radar, seconds)
        return
    seen = BugReport(radar)
    with seen.saved_to(report) if report else nullcontext():
        for finding in chain(
            examine(radar, room.mqtt if room else None, seconds or _TRIAL_S, seen.tap),
            check_alarm(room.local_alarm if room else None, sound=sound_alarm),
        ):
            seen.findings.append(finding)
            check, verdict, detail, remedy = finding
            typer.echo(f"{typer.style(f'{verdict:8}', fg=_COLOURS.get(verdict))} {check:14} {detail}")
            if remedy:
                typer.echo(f"{'':23} {remedy}.")
    if report:
        typer.echo(f"Wrote {report}. It holds no passwords, but may hold a few seconds of the room's echoes.")
    raise typer.Exit(int(any(finding.verdict is Verdict.FAILED for finding in seen.findings)))
