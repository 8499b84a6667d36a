"""Read a profile from a TI `.cfg`, from mmWave Studio's JSON, XML or log, or by the name of a shipped one."""

import re
from pathlib import Path
from typing import Literal, get_args

from edge_agent.radar.profile import Profile
from edge_agent.radar.profile_files._cfg import parse_cfg, split_commands, to_cfg
from edge_agent.radar.profile_files._studio import parse_json, parse_log, parse_xml
from shared.errors import InputError
from shared.text import read_text

__all__ = ["SHIPPED", "ShippedName", "load_commands", "load_profile", "parse_profile", "to_cfg"]

ShippedName = Literal[
    "default", "paper", "vital-signs", "array", "iwr6843-default", "iwr6843-vital-signs", "iwr6843-array"
]
SHIPPED: tuple[str, ...] = get_args(ShippedName)

_STUDIO_LOG = re.compile(r"^[^%#\n]{0,60}API:\w{1,40},", re.IGNORECASE | re.MULTILINE)
# Files that lie beside TI's captures or pass for profiles: how each is known, what it is, and what to do.
_FOREIGN = (
    (
        r"^[ \t]*chirp(Comn|Timing)Cfg\s",
        "a profile of TI's low-power family (IWRL6432, xWRL1432), whose chirps and captures are not read",
        "Describe its chirp in a .cfg of the older kind, with real samples, receiver after receiver",
    ),
    (r"\bar1\.\w+\(", "a Lua script for mmWave Studio", "Give the _LogFile.txt that Studio wrote when it ran"),
    (r'"DCA1000Config"', "the settings of the DCA1000's recorder", "Give the .cfg that set up the radar"),
    (
        r"^[ \t]*Start record configuration",
        "the log of the DCA1000's recorder",
        "Give Studio's _LogFile.txt, or a .cfg",
    ),
)


def load_profile(path: Path | str, *, any_stream: bool = False) -> Profile:
    """Read a file of any of the formats, told apart by content, or the shipped profile of that name.

    `any_stream` passes over a request for other data among the samples, for a caller that sets the stream up itself.
    """
    return parse_profile(_read(path), path, any_stream=any_stream)


def load_commands(path: Path | str) -> list[list[str]]:
    """Return the words of each serial command of a profile: a `.cfg` file's own, or those that describe another."""
    text = _read(path)
    profile = parse_profile(text, path, any_stream=True)
    return [words for _, words in split_commands(text if _format(text) == "cfg" else to_cfg(profile))]


def parse_profile(text: str, subject: object, *, any_stream: bool = False) -> Profile:
    """Parse the text of a profile, or raise an InputError about `subject`."""
    if not text.strip():
        raise InputError(subject, "the profile is empty", "Give the .cfg, JSON, XML or log that set up the radar")
    try:
        match _format(text):
            case "json":
                return parse_json(text, any_stream=any_stream)
            case "xml":
                return parse_xml(text)
            case "log":
                return parse_log(text)
            case _:
                return parse_cfg(text, any_stream=any_stream)
    except ValueError as error:
        for mark, what, remedy in _FOREIGN:
            if "configUsed" not in text and re.search(mark, text, re.IGNORECASE | re.MULTILINE):
                raise InputError(subject, f"this is {what}", remedy) from None
        remedy = "Correct it, or give the .cfg, JSON, XML or log that set up the radar"
        raise InputError(subject, str(error), remedy) from None


def _format(text: str) -> Literal["json", "xml", "log", "cfg"]:
    if text.lstrip().startswith("{") or '"mmWaveDevices"' in text:
        return "json"
    if text.lstrip().startswith("<"):
        return "xml"
    return "log" if _STUDIO_LOG.search(text) else "cfg"


def _read(path: Path | str) -> str:
    if str(path).lower() in SHIPPED:
        path = Path(__file__).with_name(f"{str(path).lower()}.cfg")
    return read_text(Path(path), ascii_data=True)
