"""One chest's way through the stages, a hop at a time."""

import numpy as np

from edge_agent.dsp.heart import _network, _search
from edge_agent.dsp.heart._count import NO_BEATS, against_counts
from edge_agent.dsp.heart._network import Weights
from edge_agent.dsp.heart._signs import HOP, Floats, Signs
from edge_agent.dsp.ranging import Echoes
from edge_agent.dsp.waveform import Mask


class Follower:
    """Holds all that is carried from hop to hop."""

    def __init__(self, weights: Weights, hop_frames: int) -> None:
        self._weights, self._signs = weights, Signs(hop_frames)
        self._earlier = _network.at_rest(np, weights)
        self._habits, self._sums = _network.NO_HABITS, _search.NO_SUMS
        self._kept, self._beats = _search.NOTHING_KEPT, NO_BEATS

    def take(self, echoes: Echoes, usable: Mask) -> None:
        """Move on by the hop with which these echoes end."""
        weights = self._weights
        shapes, seen, self._earlier = _network.shapes(np, weights, self._signs.next(echoes, usable), self._earlier)
        self._habits = _network.learnt(self._habits, _network.noticed(np, weights, shapes, seen))
        traces = _network.traces(np, weights, shapes, self._habits)
        beats = _search.beats(np, traces, seen)
        self._beats = np.concatenate([self._beats[:, HOP:], beats], axis=1)
        self._sums = _search.summed(self._sums, _search.match(np, traces, beats))
        self._kept = _search.keep(self._kept, _search.weigh(np, weights, self._sums, seen))

    def odds(self) -> Floats:
        """The log odds of each of the search's rates, and last those of no pulse."""
        odds: Floats = _search.judge(np, self._weights, self._kept, against_counts(self._beats, _search.LOG_RATES))
        return odds
