"""Turn chest motion into two evenly scaled traces in which a heartbeat repeats: its shape and its tremor.

A real chest is quiet at the end of a breath and rough in the middle of one, and the phase jumps now and then. Each
band is therefore divided by its own envelope, so that every moment and every band has the same vote.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp._jit import jit
from edge_agent.dsp.waveform import Mask, Wave, average_runs, quantile, smooth

TRACE_HZ = 20.0
# Longer than the window, so that the filters do not wrap its start round to its end.
TRANSFORM_S = 32

_LONGEST_S = 30.0
# Centres of overlapping bands, from the slowest pulse to the ringing of the chest wall.
_BANDS_HZ = np.geomspace(0.8, 7.0, 5)
# Faster frames are averaged: a heartbeat has little to show above 30 Hz.
_FASTEST_HZ = 62.0
# A step leaves the median speed of its surroundings by this many times the usual change from frame to frame.
_STEP_SIZE, _STEP_REACH_S = 6.0, 0.04
# Envelopes follow the course of a breath, which is about as fast as they can be without erasing the beats.
_ENVELOPE_S = 0.25
# No band is amplified beyond these multiples of its usual power and of its noise.
_LULL, _NOISE_MARGIN = 0.1, 10.0
# Slower motion is drift or the room's vibration, however quiet the receiver. At 1 Hz it is 5 micrometres.
_FAINTEST_MM_S = 0.03
# Power is averaged over this width before it is compared with the noise, and must be this many times greater to count.
_CLARITY_HZ, _AUDIBLE = 0.25, 2.0
# The tremor's power is taken over about one heart sound, and compared with that of about one beat.
_TREMOR_S, _TREMOR_TREND_S = 0.025, 0.35
# Two of the slowest beats. A chest that shows nothing but noise for so long has no pulse.
_SILENCE_S = 4.0


class Traces(NamedTuple):
    """Waves at TRACE_HZ that end with the newest frame, and how far they can be believed."""

    shape: Wave  # the motion, whitened
    tremor: Wave  # the rise and fall of its fastest part
    acceleration: Wave  # unscaled, in mm/s a sample
    usable: Wave  # 1 where the motion was seen, else 0
    shape_clarity: Wave  # the share of the power that is not noise, at each multiple of 1 / TRANSFORM_S Hz
    tremor_clarity: float
    highest_hz: float  # that the frame rate lets the waves hold


def pulse_traces(displacement_mm: Wave, usable: Mask, frame_rate_hz: float, noise_mm: float) -> Traces | None:
    """Return the traces, or None if next to nothing was seen, or of late nothing but noise."""
    factor = math.ceil(frame_rate_hz / _FASTEST_HZ)
    rate_hz, noise_mm = frame_rate_hz / factor, noise_mm / math.sqrt(factor)
    longest = int(_LONGEST_S * rate_hz) * factor
    displacement_mm, usable = average_runs(displacement_mm[-longest:], usable[-longest:], factor)
    change, seen, weight = _second_difference(displacement_mm, usable, rate_hz)
    if np.count_nonzero(weight) < TRACE_HZ:
        return None

    bank = _filter_bank(rate_hz)
    spectrum = np.fft.rfft(change, round(TRANSFORM_S * rate_hz))[: len(bank.noise)]
    bands = np.asarray(np.fft.ifft(_split(spectrum, bank.bands, rate_hz)), np.complex64)
    shape = np.zeros(len(weight))
    if not _even_out(bands, weight, bank.band_noise * noise_mm**2 + _FAINTEST_MM_S**2, shape):
        return None
    clarity = _clarity(spectrum, seen * (bank.noise * noise_mm**2 + bank.faintest))
    tremor, tremor_clarity = _tremor(change, weight, _sound_window(rate_hz), rate_hz, noise_mm)
    acceleration = bands[-1, : len(weight)].real.astype(np.float64)
    return Traces(shape, tremor, acceleration, weight, clarity, tremor_clarity, min(rate_hz, TRACE_HZ) / 2)


@jit
def _second_difference(displacement_mm: Wave, usable: Mask, rate_hz: float) -> tuple[Wave, int, Wave]:
    """Second differences without the steps. The chest coasts through whatever was not seen.

    Also return how many were seen, and at TRACE_HZ which.
    """
    count = max(0, len(usable) - 2)
    speed, sizes, seen, total = np.empty(count), np.empty(count), 0, 0.0
    weight = np.empty(max(0, math.ceil((count - 2) * TRACE_HZ / rate_hz - 1e-9)))
    for n in range(count):
        if usable[n] and usable[n + 1] and usable[n + 2]:
            change = displacement_mm[n] - 2 * displacement_mm[n + 1] + displacement_mm[n + 2]
            sizes[seen], seen, total = abs(change), seen + 1, total + change
        speed[n] = total
    for n in range(len(weight)):
        at = int(n * (rate_hz / TRACE_HZ))
        weight[n] = usable[at] and usable[at + 1] and usable[at + 2]
    speed = _without_spikes(speed, _STEP_SIZE * quantile(sizes[:seen], 0.5), max(1, round(_STEP_REACH_S * rate_hz)))
    return _differences(speed), seen, weight


@jit
def _differences(wave: Wave) -> Wave:
    result = np.zeros(len(wave))
    for n in range(1, len(wave)):
        result[n] = wave[n] - wave[n - 1]
    return result


@jit
def _without_spikes(wave: Wave, limit: float, reach: int) -> Wave:
    """Replace each sample that is over `limit` from the median of those within `reach` by that median."""
    result = wave.copy()
    for n in range(len(wave) if len(wave) > 2 * reach else 0):
        first = max(0, min(n - reach, len(wave) - 2 * reach - 1))
        for candidate in range(first, first + 2 * reach + 1):
            if abs(wave[n] - wave[candidate]) <= limit:
                continue
            below = above = 0
            for other in range(first, first + 2 * reach + 1):
                below += wave[other] < wave[candidate]
                above += wave[other] > wave[candidate]
            if max(below, above) <= reach:
                result[n] = wave[candidate]
    return result


class _FilterBank(NamedTuple):
    bands: Wave  # from the spectrum of second differences to each band's analytic speed in mm/s
    band_noise: Wave  # each band's power for white noise of 1 mm
    noise: Wave  # the power spectrum of that noise's second differences
    faintest: Wave  # and that of the faintest motion which counts


@lru_cache(maxsize=8)
def _filter_bank(rate_hz: float) -> _FilterBank:
    hz = np.maximum(np.arange(int(TRANSFORM_S * min(rate_hz, TRACE_HZ) / 2)), 1) / TRANSFORM_S
    offset = np.log(hz / _BANDS_HZ[:, None]) / math.log(_BANDS_HZ[1] / _BANDS_HZ[0])
    gain = np.cos(np.pi / 2 * np.clip(offset, -1, 1)) ** 2
    difference = 2 * np.sin(np.pi * hz / rate_hz)
    return _FilterBank(
        bands=2 * TRACE_HZ * gain / difference,
        band_noise=4 * rate_hz / TRANSFORM_S * ((gain * difference) ** 2).sum(axis=1),
        noise=difference**4,
        faintest=(_FAINTEST_MM_S * difference) ** 2 / (4 * rate_hz),
    )


@jit
def _split(spectrum: NDArray[np.complex128], bands: Wave, rate_hz: float) -> NDArray[np.complex64]:
    """The spectra, at TRACE_HZ, of each band's analytic speed and lastly of the analytic acceleration."""
    spectra = np.zeros((len(bands) + 1, round(TRANSFORM_S * TRACE_HZ)), np.complex64)
    for band in range(len(spectra)):
        for n in range(len(spectrum)):
            spectra[band, n] = spectrum[n] * (bands[band, n] if band < len(bands) else rate_hz * min(n + 1, 2))
    return spectra


@jit
def _clarity(spectrum: NDArray[np.complex128], noise: Wave) -> Wave:
    loudness = np.empty(len(noise))
    for n in range(len(noise)):
        loudness[n] = (spectrum[n].real ** 2 + spectrum[n].imag ** 2) / noise[n]
    clarity = smooth(loudness, _CLARITY_HZ * TRANSFORM_S)
    for n in range(len(noise)):
        clarity[n] = 1 - _AUDIBLE / max(clarity[n], _AUDIBLE)
    return clarity


@jit(fastmath=True)
def _even_out(bands: NDArray[np.complex64], weight: Wave, noise: Wave, shape: Wave) -> bool:
    """Add each band over its envelope to `shape`. Return whether any has been audible of late."""
    count, audible = len(weight), False
    cover, power = smooth(weight, _ENVELOPE_S * TRACE_HZ), np.empty(len(weight))
    for band in range(len(noise)):
        heard = 0.0
        for n in range(count):
            power[n] = (bands[band, n].real ** 2 + bands[band, n].imag ** 2) * weight[n]
            if n >= count - _SILENCE_S * TRACE_HZ:
                heard += power[n] - _AUDIBLE * noise[band] * weight[n]
        audible |= heard >= 0
        envelope = smooth(power, _ENVELOPE_S * TRACE_HZ)
        # A geometric mean, which a burst of movement hardly raises.
        logs = samples = 0.0
        for n in range(0, count, 8):
            logs += weight[n] * math.log(abs(envelope[n]) / max(cover[n], 0.2) + 1e-30)
            samples += weight[n]
        floor = _LULL * math.exp(logs / max(samples, 1.0)) + _NOISE_MARGIN * noise[band]
        for n in range(count):
            # Wider bands get more weight, for a level spectrum.
            gain = math.sqrt(_BANDS_HZ[band] / (abs(envelope[n]) / max(cover[n], 0.2) + floor))
            shape[n] += gain * weight[n] * bands[band, n].real
    return audible


@jit(fastmath=True)
def _tremor(change: Wave, weight: Wave, sound: Wave, rate_hz: float, noise_mm: float) -> tuple[Wave, float]:
    """Return the log power of the jerk about its trend, and the share of that power which is not noise.

    Where the jerk is lost in the noise, the acceleration takes its place.
    """
    # Third and second differences multiply the power of white noise by 20 and by 6.
    for wave, noise_gain in ((_differences(change), 20), (change, 6)):
        noise = noise_gain * noise_mm**2 + (_FAINTEST_MM_S / rate_hz) ** 2
        level = _brief_power(wave, sound, rate_hz / TRACE_HZ, len(weight))
        total, seen = 1e-30, 0.0
        for n in range(len(level)):
            total, seen = total + level[n] * weight[n], seen + weight[n]
        clarity = max(0.0, 1 - 1.2 * noise * seen / total)
        if clarity > 1 / _AUDIBLE:
            break
    for n in range(len(level)):
        level[n] = math.log(level[n] + noise / 2) * weight[n]
    sigma = _TREMOR_TREND_S * TRACE_HZ
    cover, trend, squares = smooth(weight, sigma), smooth(level, sigma), np.empty(len(level))
    for n in range(len(level)):
        level[n] -= trend[n] / (cover[n] + 1e-9) * weight[n]
        squares[n] = level[n] ** 2
    squares = smooth(squares, sigma)
    for n in range(len(level)):
        level[n] /= math.sqrt(abs(squares[n]) / (cover[n] + 1e-9) + 1e-3)
    return level, clarity


@lru_cache(maxsize=8)
def _sound_window(rate_hz: float) -> Wave:
    window = np.exp(-0.5 * (np.arange(-3, 4) / max(_TREMOR_S * rate_hz, 0.6)) ** 2)
    return np.asarray(window / window.sum())


@jit
def _brief_power(wave: Wave, window: Wave, stride: float, count: int) -> Wave:
    """The power under the window at every `stride` samples, which need not be a whole number."""
    power, half = np.zeros(count), len(window) // 2
    for n in range(count):
        centre = int(n * stride)
        late = n * stride - centre
        for at in range(max(0, centre - half), min(len(wave) - 1, centre + half + 1)):
            power[n] += window[at - centre + half] * ((1 - late) * wave[at] ** 2 + late * wave[at + 1] ** 2)
    return power
