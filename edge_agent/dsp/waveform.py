"""Small operations on a chest waveform, in millimetres."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp._jit import jit

Wave = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Ten samples for each of the fastest breaths.
_SLOW_HZ = 10.0


@jit
def slow_down(wave_mm: Wave, usable: Mask, frame_rate_hz: float) -> tuple[Wave, Mask, float]:
    """Average to about ten samples a second, keeping the newest. Return them, which are usable, and their rate."""
    factor = max(1, round(frame_rate_hz / _SLOW_HZ))
    means, whole = average_runs(wave_mm, usable, factor)
    return means, whole, frame_rate_hz / factor


@jit
def average_runs(wave: Wave, usable: Mask, length: int) -> tuple[Wave, Mask]:
    """The mean of each run of `length` samples, counted from the end, and whether all of it is usable."""
    count, skip = divmod(len(wave), length)
    means, whole = np.empty(count), np.empty(count, np.bool_)
    for run in range(count):
        total, good = 0.0, True
        for n in range(skip + run * length, skip + (run + 1) * length):
            total, good = total + wave[n], good and usable[n]
        means[run], whole[run] = total / length, good
    return means, whole


@jit
def smooth(wave: Wave, sigma: float) -> Wave:
    """Blur by about a Gaussian of `sigma` samples: three running means, which shorten at the ends."""
    half, count = round((4 * sigma**2 + 1) ** 0.5 / 2 - 0.5), len(wave)
    half = min(half, count)
    # The running sums are continued level past both ends, so that the last loop has no branch and vectorises.
    result, shares, sums = wave.copy(), np.empty(count), np.zeros(count + 2 * half + 1)
    within, ahead = sums[half + 1 :], sums[2 * half + 1 :]
    for n in range(count):
        shares[n] = 1 / (min(count, n + half + 1) - max(0, n - half))
    for _ in range(3):
        total = 0.0
        for n in range(count):
            total += result[n]
            within[n] = total
        for n in range(count, count + half):
            within[n] = total
        for n in range(count):
            result[n] = (ahead[n] - sums[n]) * shares[n]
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


@jit
def quantile(values: Wave, share: float) -> float:
    """The value that `share` of the others lie below, by quickselect. Unlike NumPy's, other kernels can call it."""
    rank, pool = int(share * (len(values) - 1) + 0.5), values.copy()
    count, higher = len(pool), np.empty(len(pool))
    while count:
        pivot, below, above = pool[count // 2], 0, 0
        for n in range(count):
            # Writing to both sides and counting on one avoids a branch that cannot be predicted.
            pool[below] = higher[above] = value = pool[n]
            below, above = below + (value < pivot), above + (value > pivot)
        if rank < below:
            count = below
        elif rank >= count - above:
            pool, higher, rank, count = higher, pool, rank - (count - above), above
        else:
            return float(pivot)
    return np.nan
