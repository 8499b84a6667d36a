"""The serial commands that set a profile up on each firmware."""

from edge_agent.radar.limits import Firmware

# These shape the signal, and come from the user's profile. The radar refuses them in any other letter case.
_RADIO = ("channelCfg", "adcCfg", "profileCfg", "chirpCfg", "frameCfg")

# The demo will not start until its detector is set up, though its results go unused. The short Doppler
# window is what lets it run as few as 16 loops.
_DEMO = (
    "bpmCfg -1 0 0 0",
    "guiMonitor -1 0 0 0 0 0 0",
    "multiObjBeamForming -1 0 0.5",
    "calibDcRangeSig -1 0 -5 8 256",
    "extendedMaxVelocity -1 0",
    "clutterRemoval -1 0",
    "compRangeBiasAndRxChanPhase 0.0" + " 1 0" * 8,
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
        "calibDcRangeSig -1 0 0 0 0",
        "motionDetection 1 20 2.0 0",  # its gain control, last, would step the phase
    ),
}
# Early releases of SDK 3 do not know this command, and do not need it.
OPTIONAL = ("calibData",)


def sends_q_first(firmware: Firmware) -> bool:
    """Each demo streams in one I/Q order only."""
    return firmware is Firmware.SDK3


def script(commands: list[list[str]], firmware: Firmware) -> list[str]:
    """Return every line up to `sensorStart`: the profile's radio commands, and the firmware's own for the rest."""
    names = (*_RADIO, "vitalSignsCfg") if firmware is Firmware.VITAL_SIGNS else _RADIO
    lines = ["sensorStop", "flushCfg", "dfeDataOutputMode 1"]
    for name in names:
        rows = [" ".join([name, *rest]).replace(",", ".") for first, *rest in commands if first.lower() == name.lower()]
        lines += rows if name in ("profileCfg", "chirpCfg") else rows[-1:]
    return [*lines, "lowPower 0 1", *_OWN[firmware]]
