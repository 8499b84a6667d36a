"""The `[radar]` table for each live source."""

from ipaddress import IPv4Address
from typing import Annotated, Literal

from pydantic import Field

from edge_agent.radar import _dca1000
from shared.settings import LocalPath, Settings

_Port = Annotated[int, Field(ge=1, le=65535)]
_ProfileName = Literal["default", "paper", "vital-signs", "array"]


class _CardSettings(Settings):
    profile: _ProfileName | LocalPath = "default"
    card_address: IPv4Address = IPv4Address(_dca1000.CARD_ADDRESS)
    host_address: IPv4Address = IPv4Address(_dca1000.HOST_ADDRESS)
    data_port: _Port = _dca1000.DATA_PORT
    receiver: int = Field(0, ge=0, le=3)
    tx_slot: int = Field(0, ge=0)
    both_channels: bool = False


class Dca1000Settings(_CardSettings):
    """An IWR1642 with TI's out-of-box demo and a DCA1000, both set up by Wardwave."""

    source: Literal["dca1000"] = "dca1000"
    command_port: LocalPath | None = None  # found by its USB description if left out
    card_port: _Port = _dca1000.CONTROL_PORT
    control_port: _Port = _dca1000.CONTROL_PORT
    packet_delay_us: int = Field(25, ge=5, le=500)


class ListenSettings(_CardSettings):
    """A DCA1000 stream that another tool started. Nothing is sent to the radar or the card."""

    source: Literal["listen"] = "listen"
    profile: _ProfileName | LocalPath  # no default: only the user knows what the other tool sent


class UartSettings(Settings):
    """An IWR1642 alone, with TI's vital signs firmware."""

    source: Literal["uart"] = "uart"
    profile: _ProfileName | LocalPath = "vital-signs"
    command_port: LocalPath | None = None
    packet_port: LocalPath | None = None


LiveSettings = Dca1000Settings | ListenSettings | UartSettings
