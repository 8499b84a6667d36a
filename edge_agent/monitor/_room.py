"""A cheap look at the whole room each second: its noise, its furniture, and where something is astir."""

import numpy as np

from edge_agent.dsp.stillness import second_statistics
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
_FURNITURE_AFTER_S, _FURNITURE_FOLLOWING = 5, 0.2
# A radar is blocked when the room's echoes fall to this share of the furniture's, or none rises above the noise.
_DARK = 0.05
_ABOVE_NOISE = 8.0
# The cover's own echo is strong, and spills this far.
_COVER_M, _COVER_BINS = 0.25, 4


class Room:
    """`noise` is each bin's noise power, and `profile`, `power` and `variation` describe its last second."""

    def __init__(self, window: Window) -> None:
        self._window = window
        axis, bins = window.axis, window.axis.bins
        self._jitter = Recent(round(WINDOW_S), np.float64, bins)
        self._usual_jitter: Wave = np.full(bins, np.inf)
        self._furniture: Wave = np.zeros(bins)
        self._still_s = np.zeros(bins, np.int64)
        self._ever_lit = False
        behind_cover = max(axis.position(_COVER_M), axis.position(0) + _COVER_BINS, 0)
        self._behind_cover = slice(min(round(behind_cover), axis.usable.stop - 1), axis.usable.stop)
        self._looks = 0
        self.noise: Wave = np.full(bins, _LEAST_NOISE)
        self.profile = np.zeros(bins, np.complex64)
        self.power: Wave = np.zeros(bins)
        self.variation: Wave = np.zeros(bins)
        self.still_bins = np.zeros(0, np.intp)
        self.stirs = Recent(3, np.float64, bins)
        self.dark = False

    def look(self, occupied: Mask) -> bool:
        """Take in the last second, given the bins that people occupy. Return False if too little of it arrived."""
        second = self._window.frames(1)
        echoes = self._window.echoes.last(second)[self._window.valid.last(second)]
        if len(echoes) < max(6, second // 3):
            return False
        self.profile, self.power, self.variation, jitter, calmest = second_statistics(echoes)
        busy = jitter > _BUSY_TIMES_USUAL * self._usual_jitter
        self.stirs.extend((busy * jitter)[None])
        self._jitter.extend(jitter[None])
        self._looks += 1
        if self._looks < 10 or self._looks % 5 == 0:
            self._learn_usual()
        still = (self.power > _STILL * np.maximum(calmest, self.noise)) & ~occupied
        self.still_bins = np.flatnonzero(still)
        self._judge_darkness(still, occupied)
        return True

    def _learn_usual(self) -> None:
        ranked = np.sort(self._jitter.last(), axis=0)
        reach = max(6, self._window.axis.span(_QUIET_BIN_WITHIN_M))
        usable = self._window.axis.usable
        nearby = np.arange(ranked.shape[1])[:, None] + np.arange(-reach, reach + 1)
        quietest = ranked[len(ranked) // 2][nearby.clip(usable.start, usable.stop - 1)].min(axis=1)
        self.noise = np.maximum(_MINIMUM_BIAS * quietest, _LEAST_NOISE)
        self._usual_jitter = np.maximum(ranked[3 * len(ranked) // 4], self.noise)

    def _judge_darkness(self, still: Mask, occupied: Mask) -> None:
        axis, view = self._window.axis, self._behind_cover
        furniture = self._furniture[view] * (self._still_s[view] >= _FURNITURE_AFTER_S)
        faded = self.power[view].sum() < _DARK * furniture.sum()
        heard = self.power > _ABOVE_NOISE * (2 if self.dark else 1) * self.noise
        void = not heard[axis.usable if occupied[: view.start].any() else view].any()
        # A room that has been seen to hold nothing but people is rightly void without them.
        self.dark = bool(faded or (void and (occupied.any() or not self._ever_lit)))
        if not self.dark:
            self._ever_lit = True
            self._still_s = np.clip(self._still_s + np.where(still, 1, -2), 0, 2 * _FURNITURE_AFTER_S)
            self._furniture[still] += _FURNITURE_FOLLOWING * (self.power - self._furniture)[still]
