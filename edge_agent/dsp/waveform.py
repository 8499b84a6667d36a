"""Small operations on a chest waveform, in millimetres."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp._jit import jit

Wave = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Ten samples for each of the fastest breaths.
_SLOW_HZ = 10.0


def slow_down(wave_mm: Wave, usable: Mask, frame_rate_hz: float) -> tuple[Wave, Mask, float]:
    """Average to about ten samples a second, keeping the newest. Return them, which are usable, and their rate."""
    factor = max(1, round(frame_rate_hz / _SLOW_HZ))
    skip, weights = len(wave_mm) % factor, np.full(factor, 1 / factor)
    spoilt = (~usable[skip:]).reshape(-1, factor) @ weights
    return wave_mm[skip:].reshape(-1, factor) @ weights, spoilt == 0, frame_rate_hz / factor


@jit
def smooth(wave: Wave, sigma: float) -> Wave:
    """Blur by about a Gaussian of `sigma` samples: three running means, which shorten at the ends."""
    half, count = round((4 * sigma**2 + 1) ** 0.5 / 2 - 0.5), len(wave)
    result, sums = wave.copy(), np.zeros(count + 1)
    for _ in range(3):
        for n in range(count):
            sums[n + 1] = sums[n] + result[n]
        for n in range(count):
            first, end = max(0, n - half), min(count, n + half + 1)
            result[n] = (sums[end] - sums[first]) / (end - first)
    return result


@jit
def turning_points(wave: Wave, swing: float) -> NDArray[np.int64]:
    """Indices of the alternating peaks and troughs that the wave leaves by more than `swing`."""
    turns, count = np.empty(len(wave), np.int64), 0
    top = bottom = heading = 0
    for n in range(len(wave)):
        top = n if wave[n] > wave[top] else top
        bottom = n if wave[n] < wave[bottom] else bottom
        if heading >= 0 and wave[top] - wave[n] > swing:
            turns[count], bottom, heading = top, n, -1
            count += 1
        elif heading <= 0 and wave[n] - wave[bottom] > swing:
            turns[count], top, heading = bottom, n, 1
            count += 1
    return turns[:count]


def detrend(wave: Wave, degree: int = 1) -> Wave:
    """Remove the best polynomial of that degree."""
    basis = polynomials(len(wave), degree)
    return wave - (basis @ wave) @ basis


@lru_cache(maxsize=64)
def polynomials(count: int, degree: int) -> Wave:
    """Orthonormal rows that span the polynomials up to `degree`."""
    return np.ascontiguousarray(np.linalg.qr(np.vander(np.linspace(-1, 1, count), degree + 1))[0].T)


def quantile(values: Wave, share: float) -> float:
    """The value that `share` of the others lie below. NumPy's own takes ten times as long on arrays this short."""
    rank = int(share * (len(values) - 1) + 0.5)
    return float(np.partition(values, rank)[rank])
