"""Sort echoes by range and by bearing, for the pictures of a room."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge_agent.frames import FrameFormat, Samples

# The antennas hear little from further to the side.
BEARINGS_DEG = np.arange(-75.0, 76.0)
# A share of each range's power, added to its diagonal. With less, an uncalibrated board would cancel its own echoes.
_LOADING = 0.1


def range_bins(form: FrameFormat, samples: Samples) -> NDArray[np.complex128]:
    """The echo from each range, in place of the samples along the last axis."""
    bins = samples.astype(np.complex128)
    if form.kind == "range_bins":
        return bins
    bins = np.fft.fft((bins - bins.mean(axis=-1, keepdims=True)) * np.hanning(form.width), norm="forward")
    return bins[..., : form.width // 2] if form.kind == "real" else bins


def covariance(echoes: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """From echoes shaped (frames, antennas, ranges) to (ranges, antennas, antennas)."""
    by_range = echoes.transpose(2, 1, 0)
    return np.asarray(by_range @ by_range.conj().mT / len(echoes), np.complex128)


def power_by_bearing(covariances: NDArray[np.complex128], antennas: Sequence[float]) -> NDArray[np.float64]:
    """Capon's spectrum, shaped (ranges, BEARINGS_DEG), and scaled so that each range peaks at an antenna's power."""
    power = np.einsum("raa->r", covariances).real[:, None] / len(antennas) + 1e-9
    inverse = np.linalg.inv(covariances / power[:, None] + _LOADING * np.eye(len(antennas)))
    steering = np.exp(1j * np.pi * np.outer(antennas, np.sin(np.radians(BEARINGS_DEG))))
    spectrum = 1 / (steering.conj() * (inverse @ steering)).sum(axis=1).real
    # The loading alone would light up every bearing.
    spectrum = np.maximum(spectrum - _LOADING / len(antennas), 1e-9)
    return np.asarray(power * spectrum / spectrum.max(axis=1, keepdims=True), np.float64)


def on_the_floor(distance_m: NDArray[np.float64], angle_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    """How far to the side of the radar, and how far ahead of it, stacked."""
    angle = np.radians(angle_deg)
    return np.stack([distance_m * np.sin(angle), distance_m * np.cos(angle)])
