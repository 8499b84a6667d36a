"""A cheap look at the whole room each second: its noise, its furniture, and where something is astir."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_agent.dsp.waveform import Mask, Wave
from edge_agent.monitor._recent import Recent
from edge_agent.monitor._window import WINDOW_S, Window

# The noise floor varies with range. Within this reach of any bin there is one without a person in it.
_QUIET_BIN_WITHIN_M = 0.45
# The quietest of a few dozen noisy estimates is about this much too low.
_MINIMUM_BIAS = 1.25
# Rounding to whole ADC counts leaves about this much in a bin, whatever else does.
_LEAST_NOISE = 1e-5
_BUSY_TIMES_USUAL = 6.0
# Furniture's echo is this many times stronger than its variation.
_STILL = 150.0
# A radar is blocked when the room's echoes fall to this share of their power, or none rises above the noise.
_DARK = 0.05
_ABOVE_NOISE = 8.0


class Room:
    """`noise` is each bin's noise power, and `profile` its mean echo over the last second."""

    def __init__(self, window: Window) -> None:
        self._window = window
        bins = window.axis.bins
        self._jitter = Recent(round(WINDOW_S), np.float64, bins)
        self._usual_jitter: Wave = np.full(bins, np.inf)
        self._bright: Wave = np.zeros(bins)
        self._looks = 0
        self.noise: Wave = np.full(bins, _LEAST_NOISE)
        self.profile = np.zeros(bins, np.complex64)
        self.power: Wave = np.zeros(bins)
        self.still_bins = np.zeros(0, np.intp)
        self.stirs = Recent(3, np.float64, bins)
        self.dark = False

    def look(self, occupied: Mask) -> bool:
        """Take in the last second, given the bins that people occupy. Return False if too little of it arrived."""
        second = self._window.frames(1)
        echoes = self._window.echoes.last(second)[self._window.valid.last(second)]
        if len(echoes) < max(3, second // 3):
            return False
        self.profile = echoes.mean(axis=0)
        self.power = _mean_power(echoes)
        jitter = _mean_power(echoes[1:] - echoes[:-1]) / 2
        busy = jitter > _BUSY_TIMES_USUAL * self._usual_jitter
        self.stirs.extend(np.where(busy, jitter, 0)[None])
        self._jitter.extend(jitter[None])
        self._looks += 1
        if self._looks < 10 or self._looks % 5 == 0:
            self._learn_usual()
        variation = _mean_power(echoes - self.profile)
        self.still_bins = np.flatnonzero((self.power > _STILL * np.maximum(variation, self.noise)) & ~occupied)
        self._judge_darkness(occupied)
        return True

    def _learn_usual(self) -> None:
        ranked = np.sort(self._jitter.last(), axis=0)
        reach = max(6, self._window.axis.span(_QUIET_BIN_WITHIN_M))
        usable = self._window.axis.usable
        edges = (reach + usable.start, reach + ranked.shape[1] - usable.stop)
        quietest = sliding_window_view(np.pad(ranked[len(ranked) // 2, usable], edges, "edge"), 2 * reach + 1).min(
            axis=1
        )
        self.noise = np.maximum(_MINIMUM_BIAS * quietest, _LEAST_NOISE)
        self._usual_jitter = np.maximum(ranked[3 * len(ranked) // 4], self.noise)

    def _judge_darkness(self, occupied: Mask) -> None:
        usable = self._window.axis.usable
        power, bright, free = self.power[usable], self._bright[usable], ~occupied[usable]
        # Furniture must dim too: a person who leaves a bare room takes most of its echo along.
        faded = power.sum() < _DARK * bright.sum() and power[free].sum() < _DARK * bright[free].sum()
        above_noise = _ABOVE_NOISE * (2 if self.dark else 1)
        self.dark = bool(faded or (power < above_noise * self.noise[usable]).all())
        if not self.dark:
            # Slow to rise, so that someone who passes close to the radar is not missed afterwards as lost light.
            ceiling = 1.2 * self._bright + self.noise if self._bright.any() else np.inf
            self._bright = np.minimum(np.maximum(self.power, 0.8 * self._bright), ceiling)


def _mean_power(echoes: np.ndarray[tuple[int, ...], np.dtype[np.complex64]]) -> Wave:
    parts = echoes.view(np.float32)
    squares = np.einsum("ij,ij->j", parts, parts).astype(np.float64) / len(parts)
    power: Wave = squares[0::2] + squares[1::2]
    return power
