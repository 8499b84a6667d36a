"""Joint sparse recovery: the few range bins that move at the rates of breathing and heartbeat.

With Y the frames and A the range dictionary, the paper's problem is

    minimise ‖Y − A X‖²_F + λ ‖X‖_2,1

Arrays here are the paper's transposed, with time first: Y is (frames, samples) and X is (frames, bins).
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Signal = NDArray[np.inexact[Any]]
Rows = NDArray[np.complexfloating[Any, Any]]


def range_dictionary(samples: int, bins: int, oversampling: int = 1) -> NDArray[np.complex128]:
    """A, shaped (samples, bins): one complex tone for each range, `oversampling` times finer than the Nyquist grid."""
    turns = np.outer(np.arange(samples), np.arange(bins)) / (samples * oversampling)
    return np.asarray(np.exp(2j * np.pi * turns))


def band_filter(frames: Signal, frame_rate_hz: float, bands_hz: Iterable[tuple[float, float]]) -> Signal:
    """Keep only the slow-time frequencies, of either sign, that lie in the bands."""
    count, real = len(frames), not np.iscomplexobj(frames)
    hz = np.abs((np.fft.rfftfreq if real else np.fft.fftfreq)(count, 1 / frame_rate_hz))
    stop = ~np.any([(hz >= low) & (hz <= high) for low, high in bands_hz], axis=0)
    # Unless it has to scale, NumPy transforms single precision in double, which takes seven times as long.
    spectrum = (np.fft.rfft if real else np.fft.fft)(frames, axis=0, norm="forward")
    spectrum[stop] = 0
    return (
        np.fft.irfft(spectrum, count, axis=0, norm="forward") if real else np.fft.ifft(spectrum, axis=0, norm="forward")
    )


def shrink(rows: Signal, threshold: float) -> Rows:
    """The proximal step of the ℓ2,1 norm: shorten each bin's time series by `threshold`, to zero at most."""
    norms = np.linalg.norm(rows, axis=0)
    return np.asarray(rows * (np.maximum(norms - threshold, 0) / np.maximum(norms, np.finfo(norms.dtype).tiny)))


def solve_on_grid(frames: Signal, bins: int, penalty: float) -> Rows:
    """The exact solution on the Nyquist grid, where AᴴA = N·I: X = shrink(AᴴY / N, λ / 2N)."""
    samples = frames.shape[1]
    transform = np.fft.fft if np.iscomplexobj(frames) else np.fft.rfft
    return shrink(transform(frames, axis=1, norm="forward")[:, :bins], penalty / (2 * samples))


def fista(frames: Signal, dictionary: Rows, penalty: float, iterations: int, lipschitz: float | None = None) -> Rows:
    """Solve for any dictionary by FISTA (Beck and Teboulle, 2009). `lipschitz` is by default 2‖A‖²."""
    if lipschitz is None:
        lipschitz = 2 * float(np.linalg.norm(dictionary, 2)) ** 2
    gram, matched = dictionary.T @ dictionary.conj(), frames @ dictionary.conj()
    rows: Rows = np.zeros_like(matched)
    ahead, momentum = rows, 1.0
    for _ in range(iterations):
        previous, previous_momentum = rows, momentum
        rows = shrink(ahead - (2 / lipschitz) * (ahead @ gram - matched), penalty / lipschitz)
        momentum = (1 + (1 + 4 * momentum**2) ** 0.5) / 2
        ahead = rows + (previous_momentum - 1) / momentum * (rows - previous)
    return rows
