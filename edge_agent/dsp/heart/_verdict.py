"""From the odds of every rate to one rate, and whether it is sure enough to show."""

import math
from typing import NamedTuple

import numpy as np

from edge_agent.dsp._jit import jit
from edge_agent.dsp.estimate import Estimate, logistic
from edge_agent.dsp.heart._layers import Floats
from edge_agent.dsp.heart._search import LOG_STEP, RATES
from edge_agent.dsp.waveform import Wave

# A rate is right within this many beats a minute, and far off beyond this share.
RIGHT_WITHIN, FAR_OFF = 5.0, 0.2
# A near miss does little harm. A rate that may be an octave out, or belong to no pulse, does great harm.
# Among many seconds of noise, one will look like a pulse: so a rate needs more to appear than to stay.
_LEAST_RIGHT, _NEAR_TO_APPEAR, _NEAR_TO_STAY, _SAME_RATE = 0.8, 0.9, 0.75, 0.05
# It needs more still if it lies this share from one shown this lately. It needs most if it is the nearer to a usual
# rate, since it could then end an alarm.
_LEAP, _REMEMBERED_HOPS, _NEAR_TO_LEAP, _NEAR_TO_REASSURE, _USUAL_RATE = 0.25, 120, 0.93, 0.98, 75.0
# An uneven, racing heart can seldom be counted to 5 beats, and must raise the alarm all the same. From this rate on,
# it is enough to be this sure of it to a tenth. Its confidence says how likely it is to be right.
_RACING, _LEAST_CLOSE = 128.0, 0.8
# No data could show odds beyond these to be earned.
_SUREST = 1e-4


class Guess(NamedTuple):
    """The likeliest rate, with the search's own chances that it is right, within a tenth, and not far off."""

    rate: float
    right: float
    close: float
    near: float


def best_guess(odds: Floats, hop_s: float) -> Guess:
    return Guess(*_best(odds, RATES / hop_s))


def log_odds(chance: float) -> float:
    chance = min(max(chance, _SUREST), 1 - _SUREST)
    return math.log(chance / (1 - chance))


class Verdicts:
    """Judges one person's guesses, each in the light of what was last shown."""

    def __init__(self, calibration: tuple[float, float]) -> None:
        self._calibration = calibration
        self._shown, self._hops_ago = _USUAL_RATE, math.inf

    def next(self, guess: Guess, *, hops: int = 1, possible: bool = True) -> Estimate:
        """`hops` have passed since the last guess. One that is not `possible` is never shown."""
        self._hops_ago += hops
        right = logistic(self._calibration, (log_odds(guess.right), 1))
        # Calibration may add to the doubt that a rate is far off, and never takes from it.
        near = min(guess.near, logistic(self._calibration, (log_odds(guess.near), 1)))
        sure = right > _LEAST_RIGHT or (guess.rate > _RACING and guess.close > _LEAST_CLOSE)
        if not (possible and sure and near > self._needed(guess.rate)):
            return Estimate(None, right * possible)
        self._shown, self._hops_ago = guess.rate, 0
        return Estimate(guess.rate, right)

    def _needed(self, rate: float) -> float:
        change = abs(rate / self._shown - 1)
        if self._hops_ago <= 1 and change < _SAME_RATE:
            return _NEAR_TO_STAY
        if self._hops_ago >= _REMEMBERED_HOPS or change <= _LEAP:
            return _NEAR_TO_APPEAR
        reassuring = abs(math.log(rate / _USUAL_RATE)) < abs(math.log(self._shown / _USUAL_RATE))
        return _NEAR_TO_REASSURE if reassuring else _NEAR_TO_LEAP


@jit
def _best(odds: Floats, rates: Wave) -> tuple[float, float, float, float]:
    chances = np.exp(odds - odds.max()).astype(np.float64)
    chances /= chances.sum()
    rate = highest = 0.0
    for each in rates:
        chance, mean = _within(chances, rates, each, min(RIGHT_WITHIN, 0.07 * each))
        rate, highest = (mean, chance) if chance >= highest else (rate, highest)
    rate = _within(chances, rates, rate, min(1.2 * RIGHT_WITHIN, 0.08 * rate))[1]
    right, close = _within(chances, rates, rate, RIGHT_WITHIN)[0], _within(chances, rates, rate, 0.1 * rate)[0]
    # A fifth of a true rate below this one is less than a fifth of this one.
    return rate, right, close, _within(chances, rates, rate, 0.85 * FAR_OFF * rate)[0]


@jit(fastmath=True)
def _within(chances: Wave, rates: Wave, rate: float, reach: float) -> tuple[float, float]:
    """The chance of the rates within reach, and their mean. One at the edge counts in part."""
    total, weighted = 1e-30, 1e-30 * rate
    for n in range(len(rates)):
        chance = chances[n] * min(max((reach - abs(rates[n] - rate)) / (rates[n] * LOG_STEP) + 0.5, 0.0), 1.0)
        total, weighted = total + chance, weighted + chance * rates[n]
    return total, weighted / total
