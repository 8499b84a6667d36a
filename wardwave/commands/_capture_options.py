"""The options that say how to read a capture file."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Form(StrEnum):
    PLAIN = "plain"
    PACKETS = "packets"
    PCAP = "pcap"
    UART = "uart"


class IqOrder(StrEnum):
    IQ = "iq"
    QI = "qi"


class Layout(StrEnum):
    TWO_LANE = "two-lane"
    REORDERED = "reordered"
    FOUR_LANE = "four-lane"
    INTERLEAVED = "interleaved"
    CASCADE = "cascade"


RadarOption = Annotated[
    Path | None,
    typer.Option(
        "--radar",
        metavar="FILE",
        help="The profile: a TI .cfg, mmWave Studio's JSON, XML or log, or the name of a shipped one. "
        "If left out, it is found beside the capture.",
    ),
]
FormOption = Annotated[
    Form | None,
    typer.Option("--form", case_sensitive=False, help="The kind of file. If left out, it is told from the content."),
]
IqOrderOption = Annotated[
    IqOrder | None,
    typer.Option("--iq-order", case_sensitive=False, help="Which channel comes first. If left out, as in the profile."),
]
LayoutOption = Annotated[
    Layout | None,
    typer.Option(
        "--layout",
        case_sensitive=False,
        help="The order of the words: two LVDS lanes, the same reordered by TI's recorder, the four lanes of an "
        "xWR14xx, two with the receivers interleaved, or a cascade board's. If left out, the content tells.",
    ),
]
ReceiverOption = Annotated[
    int | None, typer.Option("--receiver", min=0, max=3, help="Which enabled receiver to use. The first is 0.")
]
TxSlotOption = Annotated[int, typer.Option("--tx-slot", min=0, help="Which chirp of each loop to use. The first is 0.")]
BothChannelsOption = Annotated[
    bool | None,
    typer.Option("--both-channels/--one-channel", help="Use I and Q, for twice the range, or I alone (the default)."),
]
ArrayOption = Annotated[
    bool | None,
    typer.Option("--array/--no-array", help="Use every antenna, to tell people apart by their bearing too."),
]
TrustProfileOption = Annotated[
    bool, typer.Option("--trust-profile", help="Read the file even if its content does not seem to fit the profile.")
]
