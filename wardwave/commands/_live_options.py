"""The options that name a live radar."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.errors import InputError

if TYPE_CHECKING:
    from edge_agent.radar.live import LiveSettings
    from shared.mqtt import MqttSettings


class Source(StrEnum):
    DCA1000 = "dca1000"
    UART = "uart"


ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="The settings file of `wardwave edge`.")
]
SourceOption = Annotated[
    Source | None,
    typer.Option("--source", case_sensitive=False, help="In place of --config: this source, with its usual settings."),
]


def live_settings(config: Path | None, source: Source | None) -> "tuple[LiveSettings, MqttSettings | None]":
    """Return the radar that the options name, and its broker if they name one."""
    from edge_agent.radar.live import Dca1000Settings, LiveSettings, UartSettings
    from edge_agent.settings import EdgeSettings
    from shared.settings import load_settings

    if bool(config) == bool(source):
        raise InputError("--config, --source", "exactly one of them is needed", "Give the edge's settings, or a source")
    if not config:
        return UartSettings() if source is Source.UART else Dca1000Settings(), None
    settings = load_settings(EdgeSettings, config)
    if not isinstance(radar := settings.radar, LiveSettings):
        raise InputError(config, f'source = "{radar.source}" is no live radar', "Use dca1000, listen or uart")
    return radar, settings.mqtt
