"""Each build of TI's firmware, as its source has it. Nothing here comes from the host's tables.

The commands of the radio are in the SDK's `cli_mmwave.c`, the demo's in `mmw_cli.c`, and the lab's in its `cli.c`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from edge_agent.radar.limits import Firmware


@dataclass(frozen=True)
class Chip:
    platform: str
    transmitters: int
    synthesiser_ghz: float  # a step of frequency is this over 2^26
    bands_ghz: tuple[tuple[float, float], ...]
    top_slope_mhz_us: float
    top_ksps: int
    gains_db: range
    needs_low_power: bool

    @property
    def slope_step_mhz_us(self) -> float:
        return self.synthesiser_ghz * 1e3 * 900 / 2**26


@dataclass(frozen=True)
class Lab:
    """The packets of a vital signs build."""

    statistics_type: int
    statistics_bytes: int
    bins_type: int


@dataclass(frozen=True)
class Build:
    chip: Chip
    sdk: tuple[int, int, int, int]
    commands: Mapping[str, range]  # how many values each takes
    # A demo of SDK 3 starts only once all of these are given, anew each time.
    needed: frozenset[str] = frozenset()
    locked: frozenset[str] = frozenset()  # ignored while the sensor runs
    remarks: Mapping[str, str] = field(default_factory=dict)  # printed whatever the outcome
    lab: Lab | None = None


def _exactly(**counts: int) -> dict[str, range]:
    return {name: range(count, count + 1) for name, count in counts.items()}


def _at_least(**counts: int) -> dict[str, range]:
    return {name: range(count, 256) for name, count in counts.items()}


_XWR16XX = Chip("xWR16xx", 2, 3.6, ((76, 77), (77, 81)), 100, 6250, range(24, 53, 2), needs_low_power=True)
_XWR68XX = Chip("xWR68xx", 3, 2.7, ((60, 64),), 250, 12_500, range(30, 49, 2), needs_low_power=False)

_EVERY_BUILD = _at_least(sensorStart=0, sensorStop=0, version=0, help=0, flushCfg=0) | _exactly(
    dfeDataOutputMode=1, channelCfg=3, adcCfg=2, profileCfg=14, chirpCfg=8, frameCfg=7, lowPower=2,
    adcbufCfg=5, calibDcRangeSig=5, clutterRemoval=2,
)  # fmt: skip
_DEMO = _EVERY_BUILD | _exactly(
    guiMonitor=7, multiObjBeamForming=3, extendedMaxVelocity=2, measureRangeBiasAndRxChanPhase=3, bpmCfg=4,
    CQRxSatMonitor=5, CQSigImgMonitor=3, analogMonitor=2, lvdsStreamCfg=4, compRangeBiasAndRxChanPhase=1 + 2 * 8,
)  # fmt: skip
_SDK3 = Build(
    _XWR16XX,
    (3, 5, 0, 4),
    _DEMO | _exactly(cfarCfg=9, aoaFovCfg=5, cfarFovCfg=4) | _at_least(calibData=0),
    # The two commands for CFAR are needed once for range (0) and once for Doppler (1).
    needed=frozenset({
        "adcbufCfg", "bpmCfg", "lvdsStreamCfg", "analogMonitor", "calibData", "calibDcRangeSig", "guiMonitor",
        "cfarCfg 0", "cfarCfg 1", "cfarFovCfg 0", "cfarFovCfg 1", "aoaFovCfg", "multiObjBeamForming", "clutterRemoval",
        "extendedMaxVelocity", "compRangeBiasAndRxChanPhase", "measureRangeBiasAndRxChanPhase",
    }),
    locked=frozenset({
        "adcbufCfg", "bpmCfg", "lvdsStreamCfg", "analogMonitor", "calibData", "CQRxSatMonitor", "CQSigImgMonitor",
    }),
)  # fmt: skip
_LAB = _EVERY_BUILD | _at_least(guiMonitor=0, vitalSignsCfg=7, motionDetection=3)

BUILDS = {
    ("iwr1642", Firmware.SDK2): Build(
        _XWR16XX, (2, 0, 0, 4), _DEMO | _exactly(cfarCfg=8, peakGrouping=6, nearFieldCfg=4)
    ),
    ("iwr1642", Firmware.SDK3): _SDK3,
    ("iwr1642", Firmware.VITAL_SIGNS): Build(
        _XWR16XX, (1, 1, 0, 2), _LAB, remarks={"motionDetection": "Error: Motion Detection"}, lab=Lab(0, 88, 1)
    ),
    ("iwr6843", Firmware.SDK3): replace(
        _SDK3,
        chip=_XWR68XX,
        commands={**_SDK3.commands, **_exactly(compRangeBiasAndRxChanPhase=1 + 2 * 12)},
        needed=_SDK3.needed - {"calibData"},
    ),
    ("iwr6843", Firmware.VITAL_SIGNS): Build(_XWR68XX, (3, 0, 0, 8), _LAB, lab=Lab(6, 128, 2)),
}
