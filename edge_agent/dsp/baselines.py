"""The methods that the paper compares itself with.

The localisers score each bin of a (frames, bins) range map. The rate estimators take vibrations with time last, and
give a rate a minute for each.
"""

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp.jsr import Rows
from edge_agent.dsp.published import Array, Band

# Padding to a minute gives a grid of one a minute.
_PADDED_S = 60.0
# Three neighbouring tones make a slow signal, which this many points describe fully.
_REGRESSION_POINTS = 64


def mean_power(range_map: Rows) -> Array:
    """Maximum average power (Alizadeh et al., 2019). It favours whatever reflects most."""
    power: Array = np.mean(np.abs(range_map) ** 2, axis=0, dtype=np.float64)
    return power


def standard_deviation(range_map: Rows) -> Array:
    """Standard deviation over slow time (Sacco et al., 2020). It favours whatever moves most."""
    return np.asarray(np.std(range_map, axis=0), np.float64)


def fft_peak(vibration: Array, frame_rate_hz: float, band_hz: Band) -> Array:
    """The band's highest bin of the DFT, on a grid of one cycle a window."""
    length = vibration.shape[-1]
    _, peak = _peak(vibration, length, frame_rate_hz, band_hz)
    return np.asarray(60 * frame_rate_hz / length * peak, np.float64)


def padded_fft_peak(vibration: Array, frame_rate_hz: float, band_hz: Band) -> Array:
    """The band's highest bin after padding with zeros to a minute (Turppa et al., 2020)."""
    length = max(round(_PADDED_S * frame_rate_hz), vibration.shape[-1])
    _, peak = _peak(vibration, length, frame_rate_hz, band_hz)
    return np.asarray(60 * frame_rate_hz / length * peak, np.float64)


def phase_regression(vibration: Array, frame_rate_hz: float, band_hz: Band) -> Array:
    """Phase-Reg (Adib et al., 2015): keep the peak and its two neighbours, and fit a line to that signal's phase."""
    length = vibration.shape[-1]
    spectrum, peak = _peak(vibration, length, frame_rate_hz, band_hz)
    sides = np.array([-1, 0, 1])
    kept = np.take_along_axis(spectrum, np.clip(peak[..., None] + sides, 0, spectrum.shape[-1] - 1), axis=-1)
    # Time is in windows about the middle, and the peak's own tone is left out, to be added back to the slope.
    t = (np.arange(_REGRESSION_POINTS) + 0.5) / _REGRESSION_POINTS
    phase = np.unwrap(np.angle(kept @ np.exp(2j * np.pi * np.outer(sides, t))))
    slope = phase @ (t - 0.5) / np.sum((t - 0.5) ** 2)
    rate: Array = 60 * frame_rate_hz / length * (peak + slope / (2 * np.pi))
    return rate


def _peak(vibration: Array, length: int, frame_rate_hz: float, band_hz: Band) -> tuple[Rows, NDArray[np.intp]]:
    spectrum = np.fft.rfft(vibration - vibration.mean(axis=-1, keepdims=True), length)
    hz = np.fft.rfftfreq(length, 1 / frame_rate_hz)
    band = np.flatnonzero((hz >= band_hz[0] - 1e-9) & (hz <= band_hz[1] + 1e-9))
    return spectrum, band[np.abs(spectrum[..., band]).argmax(axis=-1)]
