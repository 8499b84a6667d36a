"""Carry a probability for each heart rate, and one for "no pulse to be seen", from second to second.

This is the forward pass of a hidden Markov model. No rate is favoured: a pulse may appear at, or jump to, any of them.
Its chances are fitted, as docs/method.md describes.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp._jit import jit
from edge_agent.dsp.heart._dictionary import LOG_STEP, OCTAVE, RATES
from edge_agent.dsp.waveform import Wave

# Windows overlap, so one window's evidence is spread over this many seconds.
_FRESH_S = 2.6
# The first window is all new, and no later one can bring more.
_FIRST_S = 5.4
# Evidence below this speaks for no pulse, so that a rate which nothing supports fades.
_NEUTRAL = 0.57
# A rate drifts by about this share in a second. Now and then it surges by the second share.
_DRIFT, _SURGE, _SURGE_WEIGHT = 0.007, 0.015, 1.6e-3
# The weight of a move to about twice, three times, half or a third of the rate: the likeliest way to have been wrong.
_OCTAVE_WEIGHT, _OCTAVE_WIDTH = 1.2e-3, 0.02
# Chances in a second that a pulse appears, that it jumps to any rate at all, and that it is lost. The last grows
# e times with each unit by which the rate's evidence falls below its usual.
_APPEARS, _JUMPS, _LOST = 2e-3, 3e-4, 6e-3
# The chance of a visible pulse before anything is known.
_AT_FIRST = 0.1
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
    evidence: float  # its recent mean
    lead: float  # of its latest evidence over that of half or twice the rate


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
        steps = max(1, round(elapsed_s)) if self._started else 1
        step_s = min(1.0, elapsed_s / steps) if self._started else 0.0
        fresh_s = min(elapsed_s, _FIRST_S) / steps if self._started else _FIRST_S
        for _ in range(steps):
            _drift(self._paths, *_moves(), step_s)
            self._no_pulse = _weigh(self._paths, self._no_pulse, evidence, step_s, fresh_s)
        self._started = True
        return Guess(*_best(self._paths, evidence))


@jit(fastmath=True)
def _drift(paths: Wave, offsets: NDArray[np.intp], weights: Wave, totals: Wave, step_s: float) -> None:
    count = len(totals)
    padded, moved = np.zeros(3 * count), np.empty(count)
    for row in range(len(paths)):
        for n in range(count):
            padded[count + n], moved[n] = paths[row, n] / totals[n], 0.0
        for move in range(len(offsets)):
            source, weight = padded[count + offsets[move] :], weights[move]
            for n in range(count):
                moved[n] += weight * source[n]
        for n in range(count):
            paths[row, n] += step_s * (moved[n] - paths[row, n])


@jit
def _weigh(paths: Wave, no_pulse: float, evidence: Wave, step_s: float, fresh_s: float) -> float:
    """Let pulses come and go for `step_s`, weigh `paths` by `fresh_s` of evidence, and return `no_pulse`."""
    arriving = step_s * (_APPEARS * no_pulse + _JUMPS) / len(RATES)
    no_pulse *= 1 - step_s * _APPEARS
    fading, total = math.exp(-step_s / _MEMORY_S), 0.0
    for n in range(len(RATES)):
        shortfall = paths[3, n] / (paths[1, n] + _TINY) - evidence[n]
        lost = step_s * (min(0.5, _LOST * math.exp(shortfall)) if shortfall > 0 else _LOST)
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


@jit
def _best(paths: Wave, evidence: Wave) -> tuple[float, float, float, float, float]:
    """The fields of the Guess."""
    peak, highest = 0, 0.0
    for n in range(len(RATES)):
        height = 0.0
        for near in range(max(0, n - _REACH), min(len(RATES), n + _REACH + 1)):
            height += _PEAK[near - n + _REACH] * paths[0, near]
        peak, highest = (n, height) if height > highest else (peak, highest)
    probability = time_s = mean = usual = now = square = latest = octave = 0.0
    for n in range(len(RATES)):
        if abs(n - peak) <= _REACH:
            share = paths[0, n]
            probability, latest = probability + share, latest + share * evidence[n]
            now, square = now + share * RATES[n], square + share * RATES[n] ** 2
            time_s, mean, usual = time_s + paths[1, n], mean + paths[2, n], usual + paths[3, n]
        elif abs(abs(n - peak) - OCTAVE) <= _REACH:
            octave = max(octave, evidence[n])
    now, mean = now / probability, mean / time_s
    if abs(mean / now - 1) > _NEAR:
        mean = now
        for n in range(len(RATES)):
            paths[2, n] = paths[1, n] * RATES[n]
    # A mean is steadier than the latest rate, and less sure while the rate is on the move.
    error = math.sqrt(abs(square / probability - now**2) / 2 + (now - mean) ** 2 / 8)
    return mean, probability, error, usual / time_s, latest / probability - octave


@cache
def _moves() -> tuple[NDArray[np.intp], Wave, Wave]:
    """The steps along the grid that a rate can make in a second, their weights, and each rate's total of those."""
    offsets = np.arange(1 - len(RATES), len(RATES))
    change = np.abs(offsets) * LOG_STEP
    weights = np.exp(-0.5 * (change / _DRIFT) ** 2) + _SURGE_WEIGHT * np.exp(-change / _SURGE)
    for ratio in (2, 3):
        weights += _OCTAVE_WEIGHT * np.exp(-0.5 * ((change - math.log(ratio)) / _OCTAVE_WIDTH) ** 2)
    weights[weights < 1e-6] = 0
    return offsets[weights > 0], weights[weights > 0], np.convolve(weights, np.ones(len(RATES)), "valid")
