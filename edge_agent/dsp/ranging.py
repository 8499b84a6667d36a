"""From a frame's samples to echoes by range: the whole Nyquist grid, or one row between its points."""

import numpy as np
from numpy.typing import NDArray

from edge_agent.frames import FrameFormat, Samples

Echoes = NDArray[np.complex64]

# Nearer than this is the antenna's own leakage and the case.
_NEAREST_M = 0.2
# Chest and abdomen lie within this distance of each other in range.
_BODY_M = 0.25


class RangeAxis:
    """Positions count bins from the first column of `scan`, and may be fractions."""

    def __init__(self, form: FrameFormat) -> None:
        self._form = form
        self._ready_made = form.kind == "range_bins"
        self.bin_m = form.bin_m
        self.bins = form.width // 2 if form.kind == "real" else form.width
        # A Hann window keeps a strong neighbour's motion out of a weak patient's row.
        window = np.hanning(form.width + 2)[1:-1]
        self._window = (window / window.sum()).astype(np.float32)
        self.body_bins = max(2, round(_BODY_M / form.bin_m))
        nearest = max(round(self.position(_NEAREST_M)), 0 if self._ready_made else 1)
        # The last bins mirror the ones beyond them, or wrap round to the leakage.
        self.usable = slice(nearest, self.bins if self._ready_made else self.bins - 2)

    def distance_m(self, position: float) -> float:
        return (position + self._form.first_bin) * self._form.bin_m

    def position(self, distance_m: float) -> float:
        return distance_m / self._form.bin_m - self._form.first_bin

    def span(self, length_m: float) -> int:
        """That length in whole bins, one at least."""
        return max(1, round(length_m / self._form.bin_m))

    def around(self, position: float, reach: int) -> slice:
        centre = round(position)
        return slice(max(0, centre - reach), min(self.bins, centre + reach + 1))

    def scan(self, samples: Samples) -> Echoes:
        """Every bin of each frame."""
        if self._ready_made:
            return samples.astype(np.complex64)
        transform = np.fft.rfft if self._form.kind == "real" else np.fft.fft
        # A transform that scales stays in single precision.
        spectra = transform(samples * (self._window * self._form.width), axis=1, norm="forward")
        return spectra[:, : self.bins].astype(np.complex64, copy=False)

    def atom(self, position: float) -> Echoes:
        """The weights that `row` needs for one range. Their phase is zero mid-chirp, so near ranges agree."""
        width = self._form.width
        if self._ready_made:
            return np.asarray(np.arange(width) == round(position), np.complex64)
        turns = (np.arange(width) - (width - 1) / 2) * position / width
        return np.asarray(self._window * np.exp(-2j * np.pi * turns), np.complex64)


def row(samples: Samples, atom: Echoes) -> Echoes:
    """The partial DFT: one range's echo in each frame."""
    if np.iscomplexobj(samples):
        return samples @ atom
    parts = samples @ atom.view(np.float32).reshape(-1, 2)
    return parts.view(np.complex64)[:, 0]
