"""Turn chest motion into two evenly scaled traces in which a heartbeat repeats: its shape and its tremor.

A real chest is quiet at the end of a breath and rough in the middle of one, and the phase jumps now and then. Each
band is therefore divided by its own envelope, so that every moment and every band has the same vote.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from edge_agent.dsp._jit import jit
from edge_agent.dsp.waveform import Mask, Wave, quantile, smooth

TRACE_HZ = 20.0
# Centres of overlapping bands, from the slowest pulse to the ringing of the chest wall.
BANDS_HZ = np.geomspace(0.8, 7.0, 5)

_LONGEST_S = 30.0
# Longer than the window, so that the filters do not wrap its start round to its end.
_TRANSFORM_S = 32
# Faster frames are averaged: a heartbeat has little to show above 30 Hz.
_FASTEST_HZ = 62.0
# A step leaves the median speed of its surroundings by this many times the usual change from frame to frame.
_STEP_SIZE = 6.0
_STEP_REACH_S = 0.04
# Envelopes follow the course of a breath, which is about as fast as they can be without erasing the beats.
_ENVELOPE_S = 0.25
# No band is amplified beyond these multiples of its usual power, and of its noise.
_LULL, _NOISE_MARGIN = 0.1, 10.0
# Slower motion is drift or the room's vibration, however quiet the receiver. At 1 Hz it is 5 micrometres.
_FAINTEST_MM_S = 0.03
# The tremor's power is taken over about one heart sound, and compared with that of about one beat.
_TREMOR_S, _TREMOR_TREND_S = 0.025, 0.35
# Two of the slowest beats. A chest that stays within this multiple of the noise power for so long has no pulse.
_SILENCE_S, _SILENCE = 4.0, 2.0


class Traces(NamedTuple):
    """Waves at TRACE_HZ that end with the newest frame, and how far they can be believed."""

    shape: Wave  # the motion, whitened
    tremor: Wave  # the rise and fall of its fastest part
    speed_mm_s: Wave
    usable: Wave  # 1 where the motion was seen, else 0
    shape_clarity: Wave  # for each of BANDS_HZ, the share of the power that is not noise
    tremor_clarity: float
    silent: bool


def pulse_traces(displacement_mm: Wave, usable: Mask, frame_rate_hz: float, noise_mm: float) -> Traces | None:
    """Return the traces, or None if less than a second is usable."""
    factor = math.ceil(frame_rate_hz / _FASTEST_HZ)
    rate_hz, noise_mm = frame_rate_hz / factor, noise_mm / math.sqrt(factor)
    frames = min(len(usable) // factor, int(_LONGEST_S * rate_hz)) * factor
    displacement_mm, usable = displacement_mm[len(usable) - frames :], usable[len(usable) - frames :]
    if factor > 1:
        displacement_mm = displacement_mm.reshape(-1, factor).mean(axis=1)
        usable = usable.reshape(-1, factor).all(axis=1)
    seen = usable[2:] & usable[1:-1] & usable[:-2]
    if np.count_nonzero(seen) < rate_hz:
        return None

    acceleration = _acceleration(displacement_mm, seen, rate_hz)
    positions = np.arange(0, len(seen) - 1, rate_hz / TRACE_HZ)
    weight = (seen[positions.astype(np.intp)]).astype(np.float64)
    if not weight.any():
        return None
    bank = _filter_bank(rate_hz)
    spectrum = np.fft.rfft(acceleration, round(_TRANSFORM_S * rate_hz))[: bank.speed.size]
    length = round(_TRANSFORM_S * TRACE_HZ)
    bands = np.fft.ifft(spectrum * bank.bands, length)[:, : len(weight)]
    noise = bank.noise_gain * noise_mm**2 + _FAINTEST_MM_S**2
    shape, clarity, silent = _shape(bands, weight, noise)
    tremor, tremor_clarity = _tremor(acceleration, positions, weight, rate_hz, noise_mm)
    speed_mm_s = np.fft.irfft(spectrum * bank.speed, length)[: len(weight)].cumsum()
    return Traces(shape, tremor, speed_mm_s, weight, clarity, tremor_clarity, silent)


def _acceleration(displacement_mm: Wave, seen: Mask, rate_hz: float) -> Wave:
    """Second differences without the steps. The chest coasts through whatever was not seen."""
    change = np.diff(displacement_mm, 2)
    limit = _STEP_SIZE * quantile(np.abs(change[seen]), 0.5)
    speed = np.cumsum(np.where(seen, change, 0.0))
    return np.diff(_without_spikes(speed, limit, max(1, round(_STEP_REACH_S * rate_hz))), prepend=0.0)


@jit
def _without_spikes(wave: Wave, limit: float, reach: int) -> Wave:
    """Replace each sample that is over `limit` from the median of those within `reach` by that median."""
    result = wave.copy()
    for n in range(reach, len(wave) - reach):
        if max(abs(wave[n] - wave[n - reach]), abs(wave[n] - wave[n + reach])) < limit / 2:
            continue
        for candidate in wave[n - reach : n + reach + 1]:
            below = above = 0
            for other in wave[n - reach : n + reach + 1]:
                below += other < candidate
                above += other > candidate
            if max(below, above) <= reach and abs(wave[n] - candidate) > limit:
                result[n] = candidate
    return result


class _FilterBank(NamedTuple):
    bands: Wave  # from the spectrum of second differences to each band's analytic speed in mm/s
    speed: Wave  # likewise, to the change of speed at each sample of a trace
    noise_gain: Wave  # each band's power for white noise of 1 mm


@lru_cache(maxsize=8)
def _filter_bank(rate_hz: float) -> _FilterBank:
    hz = np.maximum(np.arange(int(_TRANSFORM_S * min(rate_hz, TRACE_HZ) / 2)), 0.1) / _TRANSFORM_S
    offset = np.log(hz / BANDS_HZ[:, None]) / math.log(BANDS_HZ[1] / BANDS_HZ[0])
    gain = np.cos(np.pi / 2 * np.clip(offset, -1, 1)) ** 2
    difference = 2 * np.sin(np.pi * hz / rate_hz)
    noise_gain = 4 * rate_hz / _TRANSFORM_S * ((gain * difference) ** 2).sum(axis=1)
    return _FilterBank(2 * TRACE_HZ * gain / difference, np.full(len(hz), rate_hz), noise_gain)


def _shape(bands: np.ndarray, weight: Wave, noise: Wave) -> tuple[Wave, Wave, bool]:
    """Return the sum of the evened-out bands, each band's clarity, and whether all have fallen silent."""
    power = (bands.real**2 + bands.imag**2) * weight
    cover = np.maximum(smooth(weight, _ENVELOPE_S * TRACE_HZ), 0.2)
    envelope = np.array([smooth(row, _ENVELOPE_S * TRACE_HZ) for row in power]) / cover
    usual = np.sort(envelope[:, np.flatnonzero(weight)[::4]])
    usual = usual[:, usual.shape[1] // 2]
    even = bands.real / np.sqrt(envelope + (_LULL * usual + _NOISE_MARGIN * noise)[:, None])
    latest = slice(-round(_SILENCE_S * TRACE_HZ), None)
    silent = bool((power[:, latest].sum(axis=1) < _SILENCE * noise * weight[latest].sum()).all())
    # Wider bands get more weight, for a level spectrum.
    return np.sqrt(BANDS_HZ) @ even * weight, 1 - 2 * noise / np.maximum(usual, 2 * noise), silent


_ORDER = 1


def _tremor(acceleration: Wave, positions: Wave, weight: Wave, rate_hz: float, noise_mm: float) -> tuple[Wave, float]:
    """Return the log power of the jerk about its trend, and the share of that power which is not noise."""
    jerk = np.diff(acceleration, prepend=acceleration[0]) if _ORDER else acceleration
    noise = (20 if _ORDER else 6) * noise_mm**2 + (_FAINTEST_MM_S / rate_hz) ** 2
    offsets = np.arange(-3, 4) / (rate_hz * max(_TREMOR_S, _TW / rate_hz))
    blur = np.exp(-0.5 * offsets**2)
    power = np.convolve(jerk**2, blur / blur.sum(), "same")
    power = np.interp(positions, np.arange(len(power)), power)
    level = np.log(power + noise / 2) * weight
    sigma = _TREMOR_TREND_S * TRACE_HZ
    cover = smooth(weight, sigma) + 1e-9
    level -= smooth(level, sigma) / cover * weight
    tremor = level / np.sqrt(smooth(level**2, sigma) / cover + 1e-3)
    return tremor, max(0.0, 1 - 1.2 * noise * weight.sum() / float(power @ weight + 1e-30))


_TW = 0.6
