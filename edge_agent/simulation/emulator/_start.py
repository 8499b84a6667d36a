"""What the firmware checks at `sensorStart`: in the radio, in `mmwdemo_rfparser.c`, and in its signal path."""

from collections.abc import Mapping

from edge_agent.radar.profile import Profile
from edge_agent.simulation.emulator._builds import Build

# The values of each line that was given, by command.
Given = Mapping[str, list[list[float]]]

_L3_BYTES, _ADC_BUFFER_BYTES = 768 * 1024, 32 * 1024


class StartError(Exception):
    """The sensor does not start. The firmware never prints the reason."""


def start(build: Build, given: Given) -> Profile:
    """Return what the radar then transmits, or raise StartError."""
    for name in ("channelCfg", "adcCfg", "adcbufCfg", "frameCfg", "vitalSignsCfg" if build.lab else "lvdsStreamCfg"):
        _require(name in given, f"{name} is missing")
    profile = _radio(build, given)
    _check_radio(build, profile)
    _check_signal_path(build, given, profile)
    return profile


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise StartError(otherwise)


def _radio(build: Build, given: Given) -> Profile:
    rx_mask, tx_mask, cascading = map(int, given["channelCfg"][-1])
    _require(0 < tx_mask < 1 << build.chip.transmitters and not cascading, "the chip has no such channels")
    low_power = given.get("lowPower", [[0, 0]])[-1][1]
    _require(low_power or not build.chip.needs_low_power, "this chip's ADC has only the low-power mode")
    first, last, loops, frames, period_ms, trigger, _ = given["frameCfg"][-1]
    _require(trigger == 1, "no trigger will come")
    _require(0 <= last - first < 32, "a loop has 1 to 32 chirps")
    chirps = {
        index: row
        for row in given.get("chirpCfg", [])
        if first <= row[0] and row[1] <= last
        for index in range(int(row[0]), int(row[1]) + 1)
    }
    _require(len(chirps) == last - first + 1, "the frame lacks a chirp")
    _require(len({row[2] for row in chirps.values()}) == 1, "the frame mixes profiles")
    masks = tuple(int(row[7]) for _, row in sorted(chirps.items()))
    _require(all(mask and not mask & ~tx_mask for mask in masks), "a chirp's transmitter is off")
    values = next(row for row in given["profileCfg"] if row[0] == chirps[int(first)][2])
    _require(max(values[11:13]) <= 3, "there is no such high-pass corner")
    bits, sampling = given["adcCfg"][-1]
    _require(bits == 2 and sampling in (1, 2), "only complex 16-bit samples are processed")
    step = build.chip.slope_step_mhz_us
    lab = given["vitalSignsCfg"][-1] if build.lab else None
    try:
        return Profile(
            start_ghz=values[1],
            idle_us=values[2],
            adc_start_us=values[3],
            ramp_end_us=values[4],
            slope_mhz_us=int(values[7] / step) * step,
            samples=int(values[9]),
            sample_rate_ksps=int(values[10]),
            rx_gain_db=int(values[13]) & 0x3F,
            loops=int(loops),
            frames=int(frames),
            period_ms=period_ms,
            rx_mask=rx_mask,
            tx_slots=masks,
            sampling="complex" if sampling == 1 else "complex2x",
            q_first=bool(given["adcbufCfg"][-1][2]),
            vital_signs_range_m=(lab[0], lab[1]) if lab else None,
        )
    except ValueError as error:
        raise StartError(str(error)) from None


def _check_radio(build: Build, p: Profile) -> None:
    chip, end_ghz = build.chip, p.start_ghz + p.slope_mhz_us * p.ramp_end_us / 1000
    _require(any(low <= p.start_ghz and end_ghz <= high for low, high in chip.bands_ghz), "the ramp leaves the band")
    _require(p.slope_mhz_us <= chip.top_slope_mhz_us, "the ramp is too steep")
    _require(2000 <= p.sample_rate_ksps <= chip.top_ksps * (1 + (p.sampling == "complex2x")), "no such sample rate")
    _require(p.adc_start_us + p.sampling_us <= p.ramp_end_us, "sampling outlasts the ramp")
    _require(p.rx_gain_db in chip.gains_db, "there is no such gain")
    _require(p.loops <= 255 and p.period_ms <= 1342, "the frame is too long")
    _require(2 * p.chirps * (p.idle_us + p.ramp_end_us) <= 1000 * p.period_ms, "no time is left for processing")


def _check_signal_path(build: Build, given: Given, p: Profile) -> None:
    _, real, _, in_turn, chirps_at_once = given["adcbufCfg"][-1]
    _require(not real and in_turn == 1, "the buffer must hold complex samples, receiver after receiver")
    _require(p.q_first == (build.sdk[0] == 3 and not build.lab), "this build's FFT wants the other I/Q order")
    _require(p.chirp_bytes <= _ADC_BUFFER_BYTES, "a chirp overflows the ADC's buffer")
    has_elevation = build.chip.transmitters == 3 and not build.lab
    single = (1, 2, 4) if has_elevation else (1, 2)
    alone = {mask in single for mask in p.tx_slots if not (has_elevation and mask == 2)}
    _require(len(alone) <= 1, "chirps of one transmitter are mixed with chirps of several")

    range_bins = 1 << (p.samples - 1).bit_length()
    if has_elevation:
        _require(64 <= range_bins <= 1024, "the accelerator has no FFT of that size")
    else:
        _require(p.samples in range(64, 2049, 4), "the FFT needs a multiple of 4 samples, from 64 to 2,048")
    _require(p.receivers != 3, "the FFT takes 1, 2 or 4 receivers")
    doppler_chirps = p.chirps // (len({mask for mask in p.tx_slots if mask in single}) or 1)
    doppler_bins = max(16, 1 << (doppler_chirps - 1).bit_length())
    _require(range_bins * (4 * p.chirps * p.receivers + 2 * doppler_bins) <= _L3_BYTES, "L3 memory is full")
    if build.lab:
        _require(1 <= given["vitalSignsCfg"][-1][4] <= p.receivers, "the lab would read a receiver that is off")
        _require(given.get("guiMonitor", [[]])[-1][2:3] != [1], "the lab would send magnitudes")
        return
    _require(doppler_chirps % 4 == 0, "the Doppler window needs a multiple of 4 chirps")
    _require(build.sdk[0] == 3 or doppler_chirps == doppler_bins, "SDK 2 does not pad its Doppler FFT")
    for _, axis, _, window, guard, *_ in given.get("cfarCfg", []):
        _require(2 * (window + guard) < (doppler_bins if axis else range_bins), "a CFAR window is too long")
    _require(chirps_at_once == 1, "LVDS takes one chirp at a time")
    _require(given["lvdsStreamCfg"][-1][1:] == [0, 1, 0], "the emulator streams plain samples only")
