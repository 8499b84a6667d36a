"""Carry a probability for each heart rate, and one for "no pulse to be seen", from second to second.

This is the forward pass of a hidden Markov model. No rate is favoured: a pulse may appear at, or jump to, any of them.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp.heart._dictionary import LOG_STEP, RATES
from edge_agent.dsp.waveform import Wave

# Windows overlap, so one window's evidence is spread over this many seconds.
_FRESH_S = 5.0
# The first window is all new, but has had no chance to be contradicted.
_FIRST_S = 4.0
# Evidence below this speaks for no pulse, so that a rate which nothing supports fades.
_NEUTRAL = 0.4
# A rate drifts by about this share in a second. Now and then it surges by the second share.
_DRIFT, _SURGE, _SURGE_WEIGHT = 0.007, 0.03, 0.005
# The weight of a move to about twice, three times, half or a third of the rate: the likeliest way to have been wrong.
_OCTAVE_WEIGHT, _OCTAVE_WIDTH = 1e-3, 0.02
# Chances in a second that a pulse appears, that it is lost, and that it jumps to any rate at all.
_APPEARS, _LOST, _JUMPS = 5e-3, 5e-4, 1e-3
# The chance of a visible pulse before anything is known.
_AT_FIRST = 0.1
# Each unit by which a rate's evidence falls below this share of its usual makes its loss e times as likely.
_USUAL_SHARE = 0.5
# With the window's own delay, this centres the mean about 15 s back, like a mean of the last 30 s.
_MEMORY_S = 9.0
# Rates within this share of each other are one answer. A mean that is further behind is out of date.
_NEAR = 0.06
_REACH = round(_NEAR / LOG_STEP)
_PEAK = np.hanning(2 * _REACH + 1)
# Keeps the sums clear of subnormal numbers, which are slow.
_TINY = 1e-30


class Guess(NamedTuple):
    """The likeliest answer."""

    rate: float  # its recent mean
    probability: float
    error: float  # the standard deviation of that mean, if the answer is the right one
    evidence: float  # the lesser of its usual and its latest


class Belief:
    """The probabilities, and for each rate the fading sums along the paths that lead to it."""

    def __init__(self) -> None:
        self._no_pulse = 1 - _AT_FIRST
        # Rows, each weighted by the probability: 1, and the sums of time, of rate and of evidence.
        self._paths = np.zeros((4, len(RATES)))
        self._paths[0] = _AT_FIRST / len(RATES)
        self._started = False

    def update(self, evidence: Wave, elapsed_s: float) -> Guess:
        """Move on by `elapsed_s`, and take in the evidence for each of RATES."""
        if self._started:
            steps = max(1, round(elapsed_s))
            for _ in range(steps):
                self._predict(evidence, min(1.0, elapsed_s / steps))
                self._correct(evidence, min(elapsed_s, _FRESH_S) / steps)
        else:
            self._correct(evidence, _FIRST_S)
            self._started = True
        return self._best(evidence)

    def _predict(self, evidence: Wave, step_s: float) -> None:
        paths = self._paths
        paths += step_s * (paths.astype(np.float32) @ _moves() - paths)
        shortfall = np.maximum(_USUAL_SHARE * paths[3] / (paths[1] + _TINY) - evidence, 0)
        lost = step_s * np.minimum(0.5, _LOST * np.exp(shortfall))
        appearing = step_s * _APPEARS * self._no_pulse
        self._no_pulse += float(paths[0] @ lost) - appearing
        paths *= 1 - lost
        paths[0] += (appearing + _JUMPS * step_s) / len(RATES)
        paths[1:] *= math.exp(-step_s / _MEMORY_S)

    def _correct(self, evidence: Wave, step_s: float) -> None:
        paths = self._paths
        paths *= np.exp(step_s / _FRESH_S * (evidence - _NEUTRAL))
        total = float(paths[0].sum()) + self._no_pulse
        paths /= total
        self._no_pulse /= total
        weight = step_s * paths[0] + _TINY
        paths[1] += weight
        paths[2] += weight * RATES
        paths[3] += weight * evidence

    def _best(self, evidence: Wave) -> Guess:
        peak = int(np.convolve(self._paths[0], _PEAK, "same").argmax())
        near = slice(max(0, peak - _REACH), peak + _REACH + 1)
        probability, time_s, rate_sum, evidence_sum = self._paths[:, near].sum(axis=1).tolist()
        shares, rates = self._paths[0, near] / probability, RATES[near]
        now, mean = float(shares @ rates), rate_sum / time_s
        if abs(mean / now - 1) > _NEAR:
            self._paths[2], mean = self._paths[1] * RATES, now
        # A mean is steadier than the latest rate, and less sure while the rate is on the move.
        error = math.sqrt(float(shares @ (rates - now) ** 2) / 2 + (now - mean) ** 2 / 8)
        return Guess(mean, probability, error, min(evidence_sum / time_s, float(shares @ evidence[near])))


@cache
def _moves() -> NDArray[np.float32]:
    """Row i holds the chances of each rate a second after rate i."""
    change = np.abs(np.log(RATES[:, None] / RATES))
    chances = np.exp(-0.5 * (change / _DRIFT) ** 2) + _SURGE_WEIGHT * np.exp(-change / _SURGE)
    for ratio in (2, 3):
        chances += _OCTAVE_WEIGHT * np.exp(-0.5 * ((change - math.log(ratio)) / _OCTAVE_WIDTH) ** 2)
    chances[chances < 1e-7] = 0
    return np.asarray(chances / chances.sum(axis=1, keepdims=True), np.float32)
