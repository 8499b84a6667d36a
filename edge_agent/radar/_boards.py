"""The radar boards, each described once."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Board:
    """Antennas are placed along the board in half wavelengths. One that lies off that line has no place."""

    name: str
    bands_ghz: tuple[tuple[float, float], ...]  # one for each oscillator; a ramp must stay within one
    tx_places: tuple[float | None, ...]
    rx_places: tuple[float, ...] = (0, 1, 2, 3)


IWR1642 = Board("IWR1642", ((76, 77), (77, 81)), (0, 4))
IWR6843 = Board("IWR6843", ((57, 61), (60, 64)), (0, None, 4))
# The xWR1443 and xWR1843 boards, whose captures are read.
_THREE_TRANSMITTERS = Board("IWR1843", IWR1642.bands_ghz, (0, None, 4))
# Between the two bands.
_DIVIDE_GHZ = 70


def likely_board(start_ghz: float, tx_mask: int) -> Board:
    """No profile names its board, so tell it from the band and the transmitters."""
    if start_ghz < _DIVIDE_GHZ:
        return IWR6843
    return _THREE_TRANSMITTERS if tx_mask >> len(IWR1642.tx_places) else IWR1642
