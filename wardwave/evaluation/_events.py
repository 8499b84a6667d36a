"""Find the beats in an ECG and the breaths in a breathing signal, where a recording does not mark them."""

import numpy as np
from scipy import ndimage, signal

from edge_agent.dsp.published import Array

# A QRS complex has its energy here, above the P and T waves and below the mains.
_QRS_BAND_HZ = (8.0, 25.0)
_QRS_S = 0.1
_SHORTEST_BEAT_S, _LONGEST_BEAT_S = 0.28, 2.0
_BREATH_BAND_HZ = (0.06, 0.7)
_SHORTEST_BREATH_S, _LONGEST_BREATH_S = 1.2, 12.0
# An event stands at least this share as high as is usual for the tallest near it.
_LEAST_HEIGHT = 0.3


def find_beats(ecg: Array, rate_hz: float) -> Array:
    """The times of the QRS complexes, whichever way up they are."""
    qrs = signal.sosfiltfilt(signal.butter(2, _QRS_BAND_HZ, "bandpass", fs=rate_hz, output="sos"), ecg)
    energy = ndimage.uniform_filter1d(qrs**2, round(_QRS_S * rate_hz))
    return _peaks(energy, rate_hz, _SHORTEST_BEAT_S, _LONGEST_BEAT_S)


def find_breaths(wave: Array, rate_hz: float) -> Array:
    """The times at which breaths peak."""
    slow = signal.sosfiltfilt(signal.butter(2, _BREATH_BAND_HZ, "bandpass", fs=rate_hz, output="sos"), wave)
    return _peaks(slow, rate_hz, _SHORTEST_BREATH_S, _LONGEST_BREATH_S)


def irregularity(events_s: Array) -> float:
    """The mean change from one interval to the next, as a share. Missed and false events raise it."""
    intervals = np.diff(events_s)
    return float(np.abs(np.diff(intervals)).mean() / np.median(intervals)) if len(intervals) > 2 else np.inf


def _peaks(wave: Array, rate_hz: float, shortest_s: float, longest_s: float) -> Array:
    length = round(longest_s * rate_hz)
    spans = np.ptp(wave[: len(wave) // length * length].reshape(-1, length), axis=1)
    usual = ndimage.median_filter(spans, 9, mode="reflect")
    least = _LEAST_HEIGHT * np.interp(np.arange(len(wave)) / length - 0.5, np.arange(len(usual)), usual)
    peaks, _ = signal.find_peaks(wave, distance=shortest_s * rate_hz, prominence=least, wlen=2 * length)
    return np.asarray(peaks / rate_hz, np.float64)
