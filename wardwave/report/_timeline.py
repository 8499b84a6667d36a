"""A record of values over time that never grows: its steps widen instead."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


class Timeline:
    """The least, greatest and mean value of each of `width` series, in at most `steps` steps from `start_s`.

    NaN is no value. A step with none reads as NaN, so gaps stay gaps.
    """

    def __init__(self, width: int, step_s: float, steps: int, start_s: float = 0.0) -> None:
        self.step_s, self._start_s, self._used = step_s, start_s, 0
        self._least, self._greatest = np.full((2, steps, width), np.nan)
        self._sum, self._count = np.zeros((2, steps, width))

    def add(self, t: ArrayLike, values: ArrayLike) -> None:
        """Record values, shaped (times, width), at rising times."""
        since_s = np.maximum(np.atleast_1d(np.asarray(t, np.float64)) - self._start_s, 0)
        values = np.reshape(values, (len(since_s), -1))
        while since_s[-1] / self.step_s + 1e-6 >= len(self._sum):
            self._widen()
        step = (since_s / self.step_s + 1e-6).astype(np.intp)
        known = np.isfinite(values)
        np.fmin.at(self._least, step, values)
        np.fmax.at(self._greatest, step, values)
        np.add.at(self._sum, step, np.where(known, values, 0))
        np.add.at(self._count, step, known)
        self._used = max(self._used, int(step[-1]) + 1)

    @property
    def edges_s(self) -> Array:
        return self._start_s + self.step_s * np.arange(self._used + 1, dtype=np.float64)

    @property
    def middles_s(self) -> Array:
        return self.edges_s[:-1] + self.step_s / 2

    @property
    def least(self) -> Array:
        return self._least[: self._used]

    @property
    def greatest(self) -> Array:
        return self._greatest[: self._used]

    @property
    def mean(self) -> Array:
        return (self._sum / np.where(self._count > 0, self._count, np.nan))[: self._used]

    def _widen(self) -> None:
        half = len(self._sum) // 2
        merges = (self._least, np.fmin, np.nan), (self._greatest, np.fmax, np.nan), (self._sum, np.add, 0)
        for table, merge, empty in (*merges, (self._count, np.add, 0)):
            table[:half] = merge(table[::2], table[1::2])
            table[half:] = empty
        self.step_s, self._used = 2 * self.step_s, (self._used + 1) // 2
