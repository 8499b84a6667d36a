"""From a file to what is printed."""

import sys
from pathlib import Path

from shared.errors import InputError
from shared.text import decode_text, read_text
from wardwave._replay import output
from wardwave._replay.player import Player
from wardwave._replay.script import LineError, Script, from_json_lines
from wardwave._replay.settings import RuleSettings
from wardwave._replay.table import from_table

# About a month of one bed's exported history.
_MAX_BYTES = 256 * 2**20
_FORMS = "Give the lines of `wardwave analyze --format jsonl`, or a bed's exported CSV"


def replay(file: Path, config: Path | None, acknowledge_s: float | None, *, as_json: bool) -> None:
    """Nothing is printed unless the whole file can be played."""
    settings, subject = RuleSettings.load(config), "standard input" if str(file) == "-" else file
    text = _read_standard_input(subject) if str(file) == "-" else read_text(file, max_bytes=_MAX_BYTES, ascii_data=True)
    try:
        script = _script(text, subject)
        outcome = Player(settings.plan(script.bed), settings.alerts, acknowledge_s).play(script)
    except LineError as error:
        raise InputError(subject, str(error), "Correct that line") from None
    if not outcome.readings:
        raise InputError(subject, "there are no readings in it", _FORMS)
    if as_json:
        output.print_json_lines(outcome)
    else:
        output.print_table(outcome, dated=script.exported)


def _read_standard_input(subject: object) -> str:
    data = sys.stdin.buffer.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise InputError(subject, f"there is more than {_MAX_BYTES:,} bytes", "Replay a shorter time")
    return decode_text(data, subject, ascii_data=True)


def _script(text: str, subject: object) -> Script:
    if text.lstrip()[:1] in ("{", ""):
        return from_json_lines(text)
    if script := from_table(text):
        return script
    raise InputError(subject, "this is neither JSON lines nor a table with the columns time, state, hr and rr", _FORMS)
