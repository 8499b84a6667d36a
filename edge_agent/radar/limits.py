"""What a board and its firmware can run. The radar itself refuses only at `sensorStart`, and gives no reason."""

from collections.abc import Callable
from typing import NamedTuple

from edge_agent.radar import _command_limits, _uart
from edge_agent.radar._boards import BOARDS, DSP_SAMPLES, Board, BoardName, Firmware, fft_size, likely_board
from edge_agent.radar._command_limits import Verdict as _Verdict
from edge_agent.radar._dialects import Radio
from edge_agent.radar.profile import Profile
from shared.errors import InputError

__all__ = ["Breach", "Firmware", "breaches", "require_runnable"]


class Breach(NamedTuple):
    """A rule that a profile breaks."""

    rule: str
    cause: str
    remedy: str


_Rule = Callable[[Profile, Board], _Verdict]

_LVDS_BYTES_PER_US = 2 * 600 / 8
_FEWEST_DOPPLER_BINS = 16


def _chirping_us(p: Profile) -> float:
    return p.chirps * (p.idle_us + p.ramp_end_us)


def _doppler_chirps(p: Profile) -> int:
    """The firmware shares a frame's chirps among the transmitters that take turns."""
    return p.chirps // max(len({mask for mask in p.tx_slots if mask.bit_count() == 1}), 1)


def _band(p: Profile, board: Board) -> _Verdict:
    end_ghz = p.start_ghz + p.slope_mhz_us * p.ramp_end_us / 1000
    if any(low <= p.start_ghz and end_ghz <= high for low, high in board.bands_ghz):
        return None
    bands = " or ".join(f"{low:g}-{high:g}" for low, high in board.bands_ghz)
    other = likely_board(p.start_ghz, p.tx_mask).name
    remedy = (
        "Change the start, slope or ramp end time" if other == board.name else f'For that band set board = "{other}"'
    )
    return f"the ramp runs from {p.start_ghz:g} to {end_ghz:.3f} GHz, not within {bands}", remedy


def _slope(p: Profile, board: Board) -> _Verdict:
    if p.slope_mhz_us <= board.steepest_mhz_us:
        return None
    return f"the slope of {p.slope_mhz_us:g} MHz/µs is above {board.steepest_mhz_us:g}", "Lower it in profileCfg"


def _sampling_window(p: Profile, _: Board) -> _Verdict:
    if (end_us := p.adc_start_us + p.sampling_us) <= p.ramp_end_us:
        return None
    return f"sampling ends at {end_us:g} µs, after the ramp's {p.ramp_end_us:g}", "Take fewer samples, or faster"


def _sample_rate(p: Profile, board: Board) -> _Verdict:
    highest = board.fastest_ksps * (1 if p.sampling == "complex" else 2)
    if 2000 <= p.sample_rate_ksps <= highest:
        return None
    return f"{p.sample_rate_ksps:g} ksps is outside 2000 to {highest}", "Change the sample rate in profileCfg"


def _sample_count(p: Profile, board: Board) -> _Verdict:
    # The vital signs firmware does its FFT on the signal processor, on any board.
    counts = DSP_SAMPLES if p.vital_signs_range_m else board.demo_samples
    most = min(counts[-1], board.chirp_bytes // (4 * p.receivers))
    if p.samples in counts and p.samples <= most:
        return None
    steps = f", in steps of {counts.step}" if counts.step > 1 else ""
    return f"a chirp has {p.samples} samples", f"Use {counts[0]} to {most}{steps}"


def _gain(p: Profile, board: Board) -> _Verdict:
    if p.rx_gain_db in (gains := board.gains_db):
        return None
    return f"the receiver gain is {p.rx_gain_db} dB", f"Use an even number from {gains[0]} to {gains[-1]}"


def _antennas(p: Profile, board: Board) -> _Verdict:
    if p.receivers == 3:
        return "it uses 3 receivers, which the range FFT does not support", "Use 1, 2 or 4"
    if not all(0 < mask < 2 ** len(board.tx_places) for mask in p.tx_slots):
        return f"its chirps have the TX masks {p.tx_slots}", f"Use transmitters 1 to {len(board.tx_places)}"
    if p.vital_signs_range_m:  # that firmware knows only two transmitters, on any board
        alone = {mask in (1, 2) for mask in p.tx_slots}
    else:
        raised = [1 << bit for bit, place in enumerate(board.tx_places) if place is None]
        alone = {mask.bit_count() == 1 for mask in p.tx_slots if mask not in raised}
    if len(alone) > 1:
        return f"the firmware cannot mix chirps with the TX masks {p.tx_slots}", "Give each chirp transmitter 1 or 2"
    return None


def _sample_format(p: Profile, _: Board) -> _Verdict:
    if p.is_complex and p.adc_bits == 16:
        return None
    return "the firmware takes only complex 16-bit samples", "Use adcCfg 2 1; Wardwave picks the I channel itself"


def _frame_size(p: Profile, _: Board) -> _Verdict:
    if p.loops <= 255 and len(p.tx_slots) <= 32 and p.period_ms <= 1342:
        return None
    cause = f"a frame has {p.loops} loops of {len(p.tx_slots)} chirps in {p.period_ms:g} ms"
    return cause, "Use at most 255 loops, 32 chirps and 1342 ms"


def _frame_gap(p: Profile, _: Board) -> _Verdict:
    if (gap_us := p.period_ms * 1000 - _chirping_us(p)) >= 300:
        return None
    return f"{gap_us:.0f} µs are left between frames, and the chip needs 300", "Use fewer loops or a longer period"


def _duty_cycle(p: Profile, _: Board) -> _Verdict:
    if (duty := _chirping_us(p) / (p.period_ms * 1000)) <= 0.5:
        return None
    cause = f"chirping takes {duty:.0%} of the frame, and the firmware needs half of it for processing"
    return cause, "Use fewer loops or a longer period"


def _endless(p: Profile, _: Board) -> _Verdict:
    if p.frames == 0:
        return None
    return f"the radar would stop after {p.frames} frames", "Set the fourth value of frameCfg to 0"


def _radar_cube(p: Profile, board: Board) -> _Verdict:
    """Each range bin has a complex value for every chirp and receiver, and a word for each Doppler bin."""
    doppler_bins = max(fft_size(_doppler_chirps(p)), _FEWEST_DOPPLER_BINS)
    if (size := fft_size(p.samples) * (4 * p.receivers * p.chirps + 2 * doppler_bins)) <= board.cube_bytes:
        return None
    cause = f"a frame needs {size // 1024} KiB of the chip's {board.cube_bytes // 1024}"
    return cause, "Use fewer loops, samples or receivers"


def _lvds_rate(p: Profile, _: Board) -> _Verdict:
    if p.chirp_bytes <= (room := _LVDS_BYTES_PER_US * (p.idle_us + p.ramp_end_us)):
        return None
    return f"a chirp has {p.chirp_bytes} bytes, and two lanes carry {room:.0f} in its time", "Lengthen the idle time"


def _raw_samples(p: Profile, _: Board) -> _Verdict:
    if not p.vital_signs_range_m and p.lanes == 2:
        return None
    return "this profile is for the vital signs firmware, or for four lanes", 'Use the profile "default"'


def _loops_sdk3(p: Profile, _: Board) -> _Verdict:
    if _doppler_chirps(p) % 4 == 0:
        return None
    return f"the demo cannot run {p.loops} loops", "Use a multiple of 4"


def _loops_sdk2(p: Profile, _: Board) -> _Verdict:
    if (chirps := _doppler_chirps(p)) >= _FEWEST_DOPPLER_BINS and chirps.bit_count() == 1:
        return None
    return f"the demo of SDK 2 cannot run {p.loops} loops", "Use 16, 32, 64 or 128"


def _range_bins(p: Profile, _: Board) -> _Verdict:
    if not p.vital_signs_range_m:
        return "it has no vitalSignsCfg line", 'Use the profile "vital-signs"'
    form = p.range_bin_format()
    if form.width >= 8 and form.first_bin + form.width <= fft_size(p.samples):
        return None
    cause = f"vitalSignsCfg asks for {form.width} range bins from bin {form.first_bin}"
    return cause, f"Ask for at least {8 * form.bin_m:.2f} m, nearer than {p.samples * p.bin_m:.1f} m"


def _uart_rate(p: Profile, _: Board) -> _Verdict:
    bins = _uart.bins_for_range(p, *_uart.range_for_bins_m(p))
    if (share := _uart.most_bytes(len(bins)) * p.frame_rate_hz / _uart.BYTES_PER_S) <= 0.5:
        return None
    return f"sending a packet takes {share:.0%} of the frame", "Narrow the range in vitalSignsCfg, or slow the frames"


_CHIP: tuple[_Rule, ...] = (_band, _slope, _sampling_window, _sample_rate, _gain, _antennas, _frame_size, _frame_gap)
_ANY_FIRMWARE = (*_CHIP, _sample_count, _sample_format, _duty_cycle, _radar_cube, _endless)
_RULES: dict[Firmware, tuple[_Rule, ...]] = {
    Firmware.SDK2: (*_ANY_FIRMWARE, _raw_samples, _lvds_rate, _loops_sdk2),
    Firmware.SDK3: (*_ANY_FIRMWARE, _raw_samples, _lvds_rate, _loops_sdk3),
    Firmware.VITAL_SIGNS: (*_ANY_FIRMWARE, _range_bins, _uart_rate),
}


def breaches(
    profile: Profile, firmware: Firmware, board: BoardName = "iwr1642", commands: list[list[str]] | None = None
) -> list[Breach]:
    """Return every rule that the profile breaks. With its `commands`, their other values are checked too."""
    verdicts = {rule.__name__: rule(profile, BOARDS[board]) for rule in _RULES[firmware]}
    if commands:
        try:
            radio = Radio.of(commands)
        except ValueError as error:
            verdicts["numbers"] = str(error), "Correct it"
        else:
            verdicts |= {rule.__name__: rule(radio, BOARDS[board]) for rule in _command_limits.RULES}
    return [Breach(name.strip("_").replace("_", "-"), *verdict) for name, verdict in verdicts.items() if verdict]


def require_runnable(
    profile: Profile,
    firmware: Firmware,
    subject: object,
    board: BoardName = "iwr1642",
    commands: list[list[str]] | None = None,
) -> None:
    """Raise an InputError that explains each broken rule."""
    if found := breaches(profile, firmware, board, commands):
        causes = "; ".join(f"{breach.cause} [{breach.rule}]" for breach in found)
        remedies = ". ".join(dict.fromkeys(breach.remedy for breach in found))
        raise InputError(subject, f"an {BOARDS[board]} cannot run this profile: {causes}", remedies)
