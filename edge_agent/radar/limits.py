"""What an IWR1642 and its firmware can run. The radar itself refuses only at `sensorStart`, and gives no reason."""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from edge_agent.radar.profile import Profile
from shared.errors import InputError


class Firmware(StrEnum):
    SDK2 = "sdk2"  # the out-of-box demo of mmWave SDK 2
    SDK3 = "sdk3"
    VITAL_SIGNS = "vital-signs"


class Breach(NamedTuple):
    """A rule that a profile breaks."""

    rule: str
    cause: str
    remedy: str


# A rule returns the cause and the remedy when it is broken.
_Verdict = tuple[str, str] | None
_Rule = Callable[[Profile], _Verdict]

_BANDS_GHZ = ((76, 77), (77, 81))  # one for each oscillator
_LVDS_BYTES_PER_US = 2 * 600 / 8
_CUBE_BYTES = 768 * 1024
_UART_BYTES_PER_S = 921_600 / 10


def _chirping_us(p: Profile) -> float:
    return p.chirps * (p.idle_us + p.ramp_end_us)


def _power_of_two_above(count: int) -> int:
    return 1 << (count - 1).bit_length()


def _band(p: Profile) -> _Verdict:
    end_ghz = p.start_ghz + p.slope_mhz_us * p.ramp_end_us / 1000
    if any(low <= p.start_ghz and end_ghz <= high for low, high in _BANDS_GHZ):
        return None
    remedy = "This profile is for a 60 GHz radar" if p.start_ghz < 70 else "Lower the start, slope or ramp end time"
    return f"the ramp runs from {p.start_ghz:g} to {end_ghz:.3f} GHz, not within 76-77 or 77-81", remedy


def _slope(p: Profile) -> _Verdict:
    if p.slope_mhz_us <= 100:
        return None
    return f"the slope of {p.slope_mhz_us:g} MHz/µs is above 100", "Lower it in profileCfg"


def _sampling_window(p: Profile) -> _Verdict:
    if (end_us := p.adc_start_us + p.sampling_us) <= p.ramp_end_us:
        return None
    return f"sampling ends at {end_us:g} µs, after the ramp's {p.ramp_end_us:g}", "Take fewer samples, or faster"


def _sample_rate(p: Profile) -> _Verdict:
    highest = 6250 if p.sampling == "complex" else 12_500
    if 2000 <= p.sample_rate_ksps <= highest:
        return None
    return f"{p.sample_rate_ksps:g} ksps is outside 2000 to {highest}", "Change the sample rate in profileCfg"


def _sample_count(p: Profile) -> _Verdict:
    if p.samples >= 64 and p.samples % 4 == 0:
        return None
    return f"a chirp has {p.samples} samples", "Use a multiple of 4, from 64"


def _gain(p: Profile) -> _Verdict:
    if p.rx_gain_db in range(24, 53, 2):
        return None
    return f"the receiver gain is {p.rx_gain_db} dB", "Use an even number from 24 to 52"


def _antennas(p: Profile) -> _Verdict:
    if p.receivers != 3 and all(mask in (1, 2, 3) for mask in p.tx_slots):
        return None
    return f"it uses {p.receivers} receivers and TX masks {p.tx_slots}", "Use 1, 2 or 4 receivers, and TX 1 or 2"


def _sample_format(p: Profile) -> _Verdict:
    if p.is_complex and p.adc_bits == 16:
        return None
    return "the firmware takes only complex 16-bit samples", "Use adcCfg 2 1; Wardwave picks the I channel itself"


def _frame_size(p: Profile) -> _Verdict:
    if p.loops <= 255 and p.period_ms <= 1342:
        return None
    return f"a frame has {p.loops} loops in {p.period_ms:g} ms", "Use at most 255 loops and 1342 ms"


def _frame_gap(p: Profile) -> _Verdict:
    if (gap_us := p.period_ms * 1000 - _chirping_us(p)) >= 300:
        return None
    return f"{gap_us:.0f} µs are left between frames, and the chip needs 300", "Use fewer loops or a longer period"


def _duty_cycle(p: Profile) -> _Verdict:
    if (duty := _chirping_us(p) / (p.period_ms * 1000)) <= 0.5:
        return None
    cause = f"chirping takes {duty:.0%} of the frame, and the firmware needs half of it for processing"
    return cause, "Use fewer loops or a longer period"


def _endless(p: Profile) -> _Verdict:
    if p.frames == 0:
        return None
    return f"the radar would stop after {p.frames} frames", "Set the fourth value of frameCfg to 0"


def _radar_cube(p: Profile) -> _Verdict:
    if (size := 4 * _power_of_two_above(p.samples) * p.receivers * p.chirps) <= _CUBE_BYTES:
        return None
    return f"a frame needs {size // 1024} KiB of the chip's 768", "Use fewer loops, samples or receivers"


def _lvds_rate(p: Profile) -> _Verdict:
    if p.chirp_bytes <= (room := _LVDS_BYTES_PER_US * (p.idle_us + p.ramp_end_us)):
        return None
    return f"a chirp has {p.chirp_bytes} bytes, and two lanes carry {room:.0f} in its time", "Lengthen the idle time"


def _raw_samples(p: Profile) -> _Verdict:
    if not p.vital_signs_range_m and p.lanes == 2:
        return None
    return "this profile is for the vital signs firmware, or for four lanes", 'Use the profile "default"'


def _loops_sdk3(p: Profile) -> _Verdict:
    if p.loops % 4 == 0 and p.loops > 8:
        return None
    return f"the demo cannot run {p.loops} loops", "Use a multiple of 4, from 12"


def _loops_sdk2(p: Profile) -> _Verdict:
    if p.loops >= 16 and p.loops.bit_count() == 1:
        return None
    return f"the demo of SDK 2 cannot run {p.loops} loops", "Use 16, 32, 64 or 128"


def _range_bins(p: Profile) -> _Verdict:
    if not p.vital_signs_range_m:
        return "it has no vitalSignsCfg line", 'Use the profile "vital-signs"'
    form = p.range_bin_format()
    if form.width >= 8 and form.first_bin + form.width <= _power_of_two_above(p.samples):
        return None
    cause = f"vitalSignsCfg asks for {form.width} range bins from bin {form.first_bin}"
    return cause, f"Ask for at least {8 * form.bin_m:.2f} m, nearer than {p.samples * p.bin_m:.1f} m"


def _uart_rate(p: Profile) -> _Verdict:
    packet_bytes = 184 + 4 * p.range_bin_format().width + 31
    if (share := packet_bytes * p.frame_rate_hz / _UART_BYTES_PER_S) <= 0.5:
        return None
    return f"sending a packet takes {share:.0%} of the frame", "Narrow the range in vitalSignsCfg, or slow the frames"


_CHIP: tuple[_Rule, ...] = (_band, _slope, _sampling_window, _sample_rate, _gain, _antennas, _frame_size, _frame_gap)
_ANY_FIRMWARE = (*_CHIP, _sample_count, _sample_format, _duty_cycle, _radar_cube, _endless)
_RULES: dict[Firmware, tuple[_Rule, ...]] = {
    Firmware.SDK2: (*_ANY_FIRMWARE, _raw_samples, _lvds_rate, _loops_sdk2),
    Firmware.SDK3: (*_ANY_FIRMWARE, _raw_samples, _lvds_rate, _loops_sdk3),
    Firmware.VITAL_SIGNS: (*_ANY_FIRMWARE, _range_bins, _uart_rate),
}


def breaches(profile: Profile, firmware: Firmware) -> list[Breach]:
    """Return every rule that the profile breaks."""
    verdicts = ((rule.__name__.strip("_").replace("_", "-"), rule(profile)) for rule in _RULES[firmware])
    return [Breach(name, *verdict) for name, verdict in verdicts if verdict]


def require_runnable(profile: Profile, firmware: Firmware, subject: object) -> None:
    """Raise an InputError that explains each broken rule."""
    if found := breaches(profile, firmware):
        causes = "; ".join(f"{breach.cause} [{breach.rule}]" for breach in found)
        remedies = ". ".join(dict.fromkeys(breach.remedy for breach in found))
        raise InputError(subject, f"an IWR1642 cannot run this profile: {causes}", remedies)
