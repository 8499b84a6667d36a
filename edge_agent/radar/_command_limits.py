"""The firmware's rules for those values of a profile's commands that do not shape the data."""

from collections.abc import Callable

from edge_agent.radar._boards import Board
from edge_agent.radar._dialects import Radio

# The cause and the remedy, when a rule is broken.
Verdict = tuple[str, str] | None

_PROFILES, _CHIRPS = 4, 512  # the sizes of the chip's tables


def _channels(radio: Radio, board: Board) -> Verdict:
    if len(radio.channels) != 3 or radio.channels[2]:
        return "channelCfg is for another chip, or for a cascade", "Give it three values, the last of them 0"
    enabled, count = int(radio.channels[1]), len(board.tx_places)
    if not 0 < enabled < 2**count:
        return (
            f"channelCfg has the TX mask {enabled}, and the board has {count} transmitters",
            f"Use 1 to {2**count - 1}",
        )
    if any(int(row[7]) & ~enabled for row in radio.chirps):
        return "a chirp uses a transmitter that channelCfg leaves off", "Turn it on, in the second value of channelCfg"
    return None


def _trigger(radio: Radio, _: Board) -> Verdict:
    if len(radio.frame) != 7:
        return "frameCfg has the eight values of an AWR294x", "Leave out the fifth"
    if radio.frame[5] != 1:
        return "each frame would wait for a trigger on a pin", "Set the sixth value of frameCfg to 1"
    return None


def _chirp_table(radio: Radio, _: Board) -> Verdict:
    defined, (first, last) = {row[0] for row in radio.profiles}, map(int, radio.frame[:2])
    if not defined <= set(range(_PROFILES)):
        return f"the chip holds only profiles 0 to {_PROFILES - 1}", "Change the first value of profileCfg"
    if not all(0 <= row[0] <= row[1] < _CHIRPS and row[2] in defined for row in radio.chirps):
        return "a chirpCfg line names chirps or a profile that do not exist", "Correct or remove it"
    within = [row for row in radio.chirps if first <= row[0] and row[1] <= last]
    if not all(any(row[0] <= chirp <= row[1] for row in within) for chirp in range(first, last + 1)):
        cause = "the firmware passes over a chirpCfg line that reaches outside the frame"
        return cause, f"Keep its first two values within {first} to {last}"
    return None


def _filters(radio: Radio, _: Board) -> Verdict:
    if all(code in range(4) for row in radio.profiles for code in row[11:13]):
        return None
    return "a high-pass filter has no such corner", "Use 0 to 3 for values 12 and 13 of profileCfg"


def _vital_signs_receiver(radio: Radio, _: Board) -> Verdict:
    if radio.vital_signs_receiver in range(1, (receivers := int(radio.channels[0]).bit_count()) + 1):
        return None
    cause = (
        f"vitalSignsCfg asks for receiver {radio.vital_signs_receiver:g}, where the firmware would read other memory"
    )
    return cause, f"Use 1 to {receivers} for its fifth value"


RULES: tuple[Callable[[Radio, Board], Verdict], ...] = (
    _channels,
    _trigger,
    _chirp_table,
    _filters,
    _vital_signs_receiver,
)
