"""The radar boards that Wardwave can set up, each described once."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Literal

BoardName = Literal["iwr1642", "iwr6843"]

# The numbers of samples that a range FFT on the signal processor takes.
DSP_SAMPLES = range(64, 2049, 4)


class Firmware(StrEnum):
    SDK2 = "sdk2"  # the out-of-box demo of mmWave SDK 2
    SDK3 = "sdk3"
    VITAL_SIGNS = "vital-signs"


@dataclass(frozen=True, kw_only=True)
class Board:
    """What a board has, and what its firmware wants to be told."""

    name: BoardName
    platform: str  # as the command `version` gives it
    profile_prefix: str  # of its shipped profiles
    usb_bridges: tuple[str, ...]  # how its two serial ports are described

    bands_ghz: tuple[tuple[float, float], ...]  # a ramp must stay within one
    steepest_mhz_us: float
    slope_step_khz_us: float
    fastest_ksps: int  # of complex samples; twice as many with the image band
    gains_db: range

    # Along the board, in half wavelengths. A transmitter that lies off that line has no place.
    tx_places: tuple[float | None, ...]
    rx_places: tuple[float, ...] = (0, 1, 2, 3)

    cube_bytes: int = 768 * 1024
    chirp_bytes: int = 32 * 1024
    demo_samples: range  # the numbers of samples that the demo's range FFT takes

    demos: tuple[Firmware, ...]
    demo_low_power: bool  # the ADC's mode
    demo_image: str
    vital_signs_image: str

    def __str__(self) -> str:
        return self.name.upper()


IWR1642 = Board(
    name="iwr1642",
    platform="xWR16xx",
    profile_prefix="",
    usb_bridges=("XDS110",),
    bands_ghz=((76, 77), (77, 81)),
    steepest_mhz_us=100,
    slope_step_khz_us=48.279,
    fastest_ksps=6250,
    gains_db=range(24, 53, 2),
    tx_places=(0, 4),
    demo_samples=DSP_SAMPLES,
    demos=(Firmware.SDK2, Firmware.SDK3),
    demo_low_power=True,
    demo_image="the out-of-box demo, xwr16xx_mmw_demo.bin, from mmWave SDK 3.5 or 3.6",
    vital_signs_image="the vital signs lab's xwr16xx image, from TI's mmWave Automotive Toolbox",
)
# The antennas are those of the IWR6843ISK.
IWR6843 = Board(
    name="iwr6843",
    platform="xWR68xx",
    profile_prefix="iwr6843-",
    usb_bridges=("CP2105", "XDS110"),  # its own, and that of TI's carrier board
    bands_ghz=((60, 64),),  # the chip reaches lower, but its firmware calibrates no further
    steepest_mhz_us=250,
    slope_step_khz_us=36.21,
    fastest_ksps=12_500,
    gains_db=range(30, 49, 2),
    tx_places=(0, None, 4),
    demo_samples=range(33, 1025),  # its accelerator pads any number, to between 64 and 1,024
    demos=(Firmware.SDK3,),
    demo_low_power=False,
    demo_image="the out-of-box demo, xwr68xx_mmw_demo.bin, from mmWave SDK 3.5 or 3.6",
    vital_signs_image="the vital signs lab's 68xx image, from TI's mmWave Industrial Toolbox",
)
BOARDS = {board.name: board for board in (IWR1642, IWR6843)}


def fft_size(count: int) -> int:
    """The firmware pads each FFT to a power of two."""
    return 1 << (count - 1).bit_length()


def likely_board(start_ghz: float, tx_mask: int) -> Board:
    """No profile names its board, so take the one with the nearest band."""
    board = min(BOARDS.values(), key=lambda each: abs(each.bands_ghz[0][0] - start_ghz))
    # TI's boards with a third transmitter, such as the xWR1443's and the xWR1843's, place them all alike.
    return replace(board, tx_places=IWR6843.tx_places) if tx_mask >> len(board.tx_places) else board
