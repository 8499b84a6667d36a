"""The serial commands that set a profile up on each board and firmware."""

from typing import NamedTuple

from edge_agent.radar._boards import IWR1642, Board, Firmware
from edge_agent.radar._uart import range_for_bins_m
from edge_agent.radar.profile_files import parse_profile
from edge_agent.radar.profile_files._values import number

# The demo will not start until its detector is set up, though its results go unused. The short Doppler
# window fits the 16 bins that the fewest loops give.
_DEMO = (
    "bpmCfg -1 0 0 0",
    "guiMonitor -1 0 0 0 0 0 0",
    "multiObjBeamForming -1 0 0.5",
    "extendedMaxVelocity -1 0",
    "clutterRemoval -1 0",
    "measureRangeBiasAndRxChanPhase 0 1.5 0.2",
    "CQRxSatMonitor 0 3 4 127 0",
    "CQSigImgMonitor 0 63 8",
    "analogMonitor 0 0",
    "lvdsStreamCfg -1 0 1 0",
)
_OWN = {
    Firmware.SDK2: (
        "adcbufCfg -1 0 0 1 1",
        "cfarCfg -1 0 2 8 4 4 0 5120",
        "cfarCfg -1 1 0 4 2 3 0 5120",
        "peakGrouping -1 1 0 0 1 224",
        "nearFieldCfg -1 0 0 0",
        *_DEMO,
    ),
    Firmware.SDK3: (
        "adcbufCfg -1 0 1 1 1",
        "cfarCfg -1 0 2 8 4 3 0 15 1",
        "cfarCfg -1 1 0 4 2 3 1 15 1",
        "aoaFovCfg -1 -90 90 -90 90",
        "cfarFovCfg -1 0 0.25 4",
        "cfarFovCfg -1 1 -1 1",
        *_DEMO,
        "calibData 0 0 0",
    ),
    Firmware.VITAL_SIGNS: (
        "adcbufCfg -1 0 0 1 0",
        "guiMonitor 0 0 0 0 1",  # a 1 in third place would replace the phase by the magnitude
        "motionDetection 1 20 2.0 0",  # its gain control, last, would step the phase
    ),
}
# Every build wants a power of two at the end, even with this turned off.
_NO_DC_REMOVAL = "calibDcRangeSig -1 0 -5 8 256"
# These turn a feature off, so a build that does not know one has no need of it.
OPTIONAL = ("calibData", "bpmCfg", "calibDcRangeSig", "motionDetection")


class Radio(NamedTuple):
    """The values of the commands that shape the signal, which come from the user's profile."""

    channels: list[float]
    adc: list[float]
    profiles: list[list[float]]
    chirps: list[list[float]]
    frame: list[float]
    vital_signs_receiver: float  # counted from 1

    @classmethod
    def of(cls, commands: list[list[str]]) -> "Radio":
        """Pick them from the commands of a profile that has been read, or raise ValueError. The last one holds."""

        def every(name: str) -> list[list[float]]:
            rows = (values for first, *values in commands if first.lower() == name.lower())
            return [[number(value, f"a value of {name}") for value in row] for row in rows]

        profiles = list({row[0]: row for row in every("profileCfg")}.values())
        receiver = next((row[4] for row in reversed(every("vitalSignsCfg")) if len(row) > 4), 1)
        return cls(
            every("channelCfg")[-1], every("adcCfg")[-1], profiles, every("chirpCfg"), every("frameCfg")[-1], receiver
        )


def sends_q_first(firmware: Firmware) -> bool:
    """Each demo streams in one I/Q order only."""
    return firmware is Firmware.SDK3


def script(commands: list[list[str]], firmware: Firmware, board: Board = IWR1642) -> list[str]:
    """Return every line up to `sensorStart`: the profile's radio commands, and the firmware's own for the rest."""
    radio = Radio.of(commands)
    lines = [
        "sensorStop",
        "flushCfg",
        "dfeDataOutputMode 1",
        _line("channelCfg", *radio.channels),
        _line("adcCfg", *radio.adc),
        *(_line("profileCfg", *row) for row in radio.profiles),
        *(_line("chirpCfg", *row) for row in radio.chirps),
        _line("frameCfg", *radio.frame),
        _line("lowPower", 0, firmware is Firmware.VITAL_SIGNS or board.demo_low_power),
        _NO_DC_REMOVAL,
        *_OWN[firmware],
    ]
    if firmware is not Firmware.VITAL_SIGNS:
        pairs = len(board.tx_places) * len(board.rx_places)
        return [*lines, "compRangeBiasAndRxChanPhase 0.0" + " 1 0" * pairs]
    profile = parse_profile("\n".join(map(" ".join, commands)), "the profile", any_stream=True)
    near_m, far_m = range_for_bins_m(profile)
    # The other values tune the firmware's own rates, which go unused. They are TI's.
    return [
        *lines,
        f"vitalSignsCfg {near_m:.4f} {far_m:.4f} 256 512 {radio.vital_signs_receiver:g} 0.1 0.05 100000 300000",
    ]


def _line(name: str, *values: float) -> str:
    """The radar takes a name in one letter case, and reads neither hexadecimal nor a decimal comma."""
    return " ".join([name, *(f"{value:.12g}" for value in values)])
