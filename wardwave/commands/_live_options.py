"""The options that name a live radar."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.errors import InputError

if TYPE_CHECKING:
    from edge_agent.radar.live import LiveSettings
    from edge_agent.settings import EdgeSettings


class Source(StrEnum):
    DCA1000 = "dca1000"
    UART = "uart"


class Board(StrEnum):
    IWR1642 = "iwr1642"
    IWR6843 = "iwr6843"


BoardOption = Annotated[Board | None, typer.Option("--board", case_sensitive=False, help="The radar, if no IWR1642.")]
ArrayOption = Annotated[
    bool | None, typer.Option("--array/--no-array", help="Use every antenna, as array = true does.")
]
ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="The settings file of `wardwave edge`.")
]
SourceOption = Annotated[
    Source | None,
    typer.Option("--source", case_sensitive=False, help="In place of --config: this source, with its usual settings."),
]


def live_settings(
    config: Path | None, source: Source | None, board: Board | None, array: bool | None
) -> "tuple[LiveSettings, EdgeSettings | None]":
    """Return the radar that the options name, and the room's other settings if there are any."""
    from edge_agent.radar.live import Dca1000Settings, LiveSettings, UartSettings
    from edge_agent.settings import EdgeSettings
    from shared.settings import load_settings

    if bool(config) == bool(source):
        raise InputError("--config, --source", "exactly one of them is needed", "Give the edge's settings, or a source")
    room = load_settings(EdgeSettings, config) if config else None
    radar = room.radar if room else UartSettings() if source is Source.UART else Dca1000Settings()
    if not isinstance(radar, LiveSettings):
        raise InputError(config, f'source = "{radar.source}" is no live radar', "Use dca1000, listen or uart")
    options = {"board": board and board.value, "array": array}
    return radar.model_copy(update={key: value for key, value in options.items() if value is not None}), room
