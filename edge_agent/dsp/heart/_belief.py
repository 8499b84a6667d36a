"""Carry a probability for each heart rate, and one for "no pulse to be seen", from second to second.

This is the forward pass of a hidden Markov model. No rate is favoured: a pulse may appear at, or jump to, any of them.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from edge_agent.dsp.heart._dictionary import LOG_STEP, RATES
from edge_agent.dsp.waveform import Wave

# Windows overlap, so each second brings only this share of a window's evidence.
_NEW_PER_S = 0.2
# A rate drifts by about this share in a second. Now and then it moves by the second share.
_DRIFT, _SURGE, _SURGE_WEIGHT = 0.007, 0.03, 0.005
# Chances in a second that a pulse appears, and that it is lost.
_APPEARS, _LOST = 1e-3, 2e-4
_JUMP = 1e-5
_AT_FIRST = 0.1
_BIAS = 0.0
# Each unit by which a rate's evidence falls short of this share of its usual makes its loss e times as likely.
_USUAL_SHARE, _SURPRISE = 0.5, 1.0
# With the window's own delay, this centres the mean 15 s back, like a mean of the last 30 s.
_MEMORY_S = 10.0
# Rates within this share of each other are one answer. A mean that is further behind is out of date.
_NEAR = 0.06


class Guess(NamedTuple):
    """The likeliest rate: its recent mean, its probability and its usual evidence."""

    rate: float
    probability: float
    evidence: float
    now: float
    spread: float


class Belief:
    """The probabilities, and for each rate the fading sums along the paths that lead to it."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget everything."""
        self._no_pulse = 1 - _AT_FIRST
        # Rows, each weighted by the probability: 1, and the sums of time, of rate and of evidence.
        self._paths = np.zeros((4, len(RATES)))
        self._paths[0] = _AT_FIRST / len(RATES)

    def update(self, evidence: Wave, elapsed_s: float) -> Guess:
        """Move on by `elapsed_s`, and take in the evidence for each of RATES."""
        steps = max(1, math.ceil(elapsed_s - 0.25))
        for _ in range(steps):
            self._predict(evidence, min(1.0, elapsed_s / steps))
            self._correct(evidence, min(elapsed_s, 1 / _NEW_PER_S) / steps)
        return self._best(evidence)

    def _predict(self, evidence: Wave, step_s: float) -> None:
        paths = self._paths + step_s * (self._paths @ _drift() - self._paths)
        usual = paths[3] / (paths[1] + 1e-300)
        lost = step_s * np.minimum(0.5, _LOST * np.exp(_SURPRISE * np.clip(_USUAL_SHARE * usual - evidence, 0, 20)))
        appearing = step_s * _APPEARS * self._no_pulse
        self._no_pulse += float(paths[0] @ lost) - appearing
        paths *= 1 - lost
        paths[0] += (appearing + _JUMP * step_s) / len(RATES)
        paths[1:] *= math.exp(-step_s / _MEMORY_S)
        self._paths = paths

    def _correct(self, evidence: Wave, step_s: float) -> None:
        paths = self._paths * np.exp(_NEW_PER_S * step_s * (evidence - _BIAS))
        total = paths[0].sum() + self._no_pulse
        paths /= total
        self._no_pulse /= total
        weight = step_s * paths[0]
        paths[1] += weight
        paths[2] += weight * RATES
        paths[3] += weight * evidence
        self._paths = paths

    def _best(self, evidence: Wave) -> Guess:
        reach = round(_NEAR / LOG_STEP)
        peak = int(np.convolve(self._paths[0], np.hanning(2 * reach + 1), "same").argmax())
        near = slice(max(0, peak - reach), peak + reach + 1)
        probability, time_s, rates, usual = self._paths[:, near].sum(axis=1).tolist()
        now = float(self._paths[0, near] @ RATES[near]) / probability
        mean = rates / time_s if time_s else now
        if abs(mean / now - 1) > _NEAR:
            self._paths[2], mean = self._paths[1] * RATES, now
        spread = math.sqrt(float(self._paths[0, near] @ (RATES[near] - now) ** 2) / probability)
        return Guess(mean, probability, usual / (time_s + 1e-300), now, spread)


@cache
def _drift() -> Wave:
    """Row i holds the chances of each rate a second after rate i."""
    change = np.log(RATES[:, None] / RATES)
    chances = np.exp(-0.5 * (change / _DRIFT) ** 2) + _SURGE_WEIGHT * np.exp(-np.abs(change) / _SURGE)
    return np.asarray(chances / chances.sum(axis=1, keepdims=True))
