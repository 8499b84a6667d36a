"""Carry a probability for each heart rate, and one for "no pulse to be seen", from second to second.

This is the forward pass of a hidden Markov model. No rate is favoured: a pulse may appear at, or jump to, any of them.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp._jit import jit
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
_OCTAVE = round(math.log(2) / LOG_STEP)
# A rival counts from this much evidence, which noise seldom gives.
_SOLID_EVIDENCE = 2.5
# The lead at which it halves the probability, and the step that changes the odds e times.
_RIVAL_LEAD, _RIVAL_STEP = 0.2, 0.2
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
        self._mean_evidence = np.zeros(len(RATES))
        self._started = False

    def update(self, evidence: Wave, elapsed_s: float) -> Guess:
        """Move on by `elapsed_s`, and take in the evidence for each of RATES."""
        steps = max(1, round(elapsed_s)) if self._started else 1
        step_s = min(1.0, elapsed_s / steps) if self._started else 0.0
        fresh_s = min(elapsed_s, _FRESH_S) / steps if self._started else _FIRST_S
        for _ in range(steps):
            moved = self._paths.astype(np.float32) @ _moves()
            self._no_pulse = _step(self._paths, moved, self._no_pulse, evidence, step_s, fresh_s)
        following = 1 - math.exp(-elapsed_s / _MEMORY_S) if self._started else 1.0
        self._mean_evidence += following * (evidence - self._mean_evidence)
        self._started = True
        return self._best(evidence)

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
        latest = float(shares @ evidence[near])
        return Guess(
            mean, probability * _unrivalled(self._mean_evidence, peak), error, min(evidence_sum / time_s, latest)
        )


@jit
def _step(
    paths: Wave, moved: NDArray[np.float32], no_pulse: float, evidence: Wave, step_s: float, fresh_s: float
) -> float:
    """Advance `paths` by `step_s` toward `moved`, weigh them by `fresh_s` of evidence, and return `no_pulse`."""
    arriving = step_s * (_APPEARS * no_pulse + _JUMPS) / len(RATES)
    no_pulse *= 1 - step_s * _APPEARS
    fading, total = math.exp(-step_s / _MEMORY_S), 0.0
    for n in range(len(RATES)):
        for row in range(4):
            paths[row, n] += step_s * (moved[row, n] - paths[row, n])
        shortfall = _USUAL_SHARE * paths[3, n] / (paths[1, n] + _TINY) - evidence[n]
        lost = step_s * min(0.5, _LOST * math.exp(max(shortfall, 0.0)))
        no_pulse += lost * paths[0, n]
        likelihood = math.exp(fresh_s / _FRESH_S * (evidence[n] - _NEUTRAL))
        paths[0, n] = (paths[0, n] * (1 - lost) + arriving) * likelihood
        kept, added = (1 - lost) * fading * likelihood, fresh_s * paths[0, n] + _TINY
        paths[1, n] = kept * paths[1, n] + added
        paths[2, n] = kept * paths[2, n] + added * RATES[n]
        paths[3, n] = kept * paths[3, n] + added * evidence[n]
        total += paths[0, n]
    for row in range(4):
        for n in range(len(RATES)):
            paths[row, n] /= total + no_pulse
    return no_pulse / (total + no_pulse)


def _unrivalled(evidence: Wave, peak: int) -> float:
    """A factor that falls when half or twice the rate has of late had as much evidence.

    Such rivals share their lines, so the sum of their small differences over time proves less than it seems to.
    """
    own, half, double = (
        max(evidence[max(0, at - 2) : max(0, at + 3)].tolist(), default=0.0)
        for at in (peak, peak - _OCTAVE, peak + _OCTAVE)
    )
    rival = max(half, double)
    return 1 / (1 + math.exp((rival - own - _RIVAL_LEAD) / _RIVAL_STEP)) if rival > _SOLID_EVIDENCE else 1.0


@cache
def _moves() -> NDArray[np.float32]:
    """Row i holds the chances of each rate a second after rate i."""
    change = np.abs(np.log(RATES[:, None] / RATES))
    chances = np.exp(-0.5 * (change / _DRIFT) ** 2) + _SURGE_WEIGHT * np.exp(-change / _SURGE)
    for ratio in (2, 3):
        chances += _OCTAVE_WEIGHT * np.exp(-0.5 * ((change - math.log(ratio)) / _OCTAVE_WIDTH) ** 2)
    chances[chances < 1e-7] = 0
    return np.asarray(chances / chances.sum(axis=1, keepdims=True), np.float32)
