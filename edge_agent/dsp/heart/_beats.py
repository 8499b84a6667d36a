"""Count the beats one by one, for rhythms too uneven to make harmonics, such as atrial fibrillation.

The trace is modelled as copies of one pulse-shaped atom. Dynamic programming places the copies, the atom is refitted
to what they leave, and every few calls a fresh atom cut from the trace challenges the one kept so far.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp._jit import jit
from edge_agent.dsp.heart._traces import TRACE_HZ
from edge_agent.dsp.waveform import Wave

_Beats = NDArray[np.int64]

# Beats are placed on a grid twice as fine as the trace's. Lengths below are in its samples.
_FINE_HZ = 2 * TRACE_HZ
_INTERPOLATOR = np.array([0.03, 0, -0.14, 0, 0.61, 1, 0.61, 0, -0.14, 0, 0.03])
# The atom holds a beat and its recoil. Beats are 0.275 to 2.5 s apart.
_ATOM, _SHORTEST, _LONGEST = 32, 11, 100
_TAPER = np.sqrt(np.hanning(_ATOM))
# What each beat must gain, in samples of the trace's power, and the price of its log interval's squared departure.
# The second is low enough for a beat that comes at half the usual interval.
_BEAT_COST, _UNEVEN_COST = 2.0, 6.0
# Copies overlap, so a full step toward the mean residual would overshoot.
_REFIT_STEP = 0.8
# Odd, so that peaks and troughs take turns to challenge.
_CHALLENGE_EVERY = 3
# An atom explains this much of mere noise.
_LEAST_EXPLAINED = 0.45
_FEWEST_INTERVALS = 6
# The latest seconds stand alone if their rate departs from the whole window's by this share, beyond chance.
_LATEST_S, _CHANGE = 10.0, 0.08


class Count(NamedTuple):
    """The mean rate of the beats, and how plainly they stand out."""

    rate: float
    # The share of the trace that the atom explains, plus its lead over the same atom upside down, which fits noise
    # and smooth waves just as well. Those come to about 0.5, and plain beats to over 1.
    plainness: float
    unevenness: float


class _Fit(NamedTuple):
    score: float
    explained: float
    beats: _Beats
    atom: Wave
    period: float


class BeatCounter:
    """Learns one person's beat."""

    def __init__(self) -> None:
        self._kept: _Fit | None = None
        self._calls = 0

    def count(self, shape: Wave, usable: Wave) -> Count | None:
        """Count the beats in a trace of at least four seconds. None if there are too few, or none of late."""
        wave = np.zeros(2 * len(shape))
        wave[::2] = shape
        wave = np.convolve(wave, _INTERPOLATOR, "same")
        wave /= math.sqrt(wave @ wave / (2 * usable.sum())) + 1e-12

        fits = [_fit(wave, self._kept.atom, self._kept.period)] if self._kept else []
        if self._calls % _CHALLENGE_EVERY == 0:
            fits.append(_challenger(wave, polarity=1 if self._calls % 2 else -1))
        self._kept = fit = max(fits, key=lambda each: each.score)
        self._calls += 1
        if fit.explained < _LEAST_EXPLAINED:
            return None

        times = fit.beats + _ATOM // 2
        unseen = np.cumsum(1 - usable)[times // 2]
        whole = unseen[1:] == unseen[:-1]
        intervals, ages = (times[1:] - times[:-1])[whole], len(wave) - times[1:][whole]
        if len(intervals) < _FEWEST_INTERVALS or ages[-1] > _LONGEST + _ATOM:
            return None
        mirrored = _fit(wave, -fit.atom, fit.period)
        latest = intervals[ages < _LATEST_S * _FINE_HZ]
        mean, latest_mean = intervals.sum() / len(intervals), latest.sum() / len(latest)
        unevenness = np.abs(intervals[1:] - intervals[:-1]).sum() / intervals.sum()
        if abs(latest_mean / mean - 1) > _CHANGE + 3 * unevenness / math.sqrt(len(latest)):
            mean = latest_mean
        return Count(float(60 * _FINE_HZ / mean), 2 * fit.explained - mirrored.explained, float(unevenness))


def _challenger(wave: Wave, polarity: int) -> _Fit:
    """Start from the largest peak, or trough, of the latest seconds."""
    first = len(wave) - _LONGEST - _ATOM
    start = first + int((polarity * wave[first + _ATOM // 2 : -_ATOM // 2]).argmax())
    # The largest swing overstates the usual one.
    fit = _fit(wave, 0.7 * _TAPER * wave[start : start + _ATOM], 0.0)
    return _fit(wave, fit.atom, fit.period)


def _fit(wave: Wave, atom: Wave, period: float) -> _Fit:
    """Place the atom, and return the result with an atom and a period that fit it better."""
    match = np.correlate(wave, atom)
    overlap = np.correlate(atom, atom, "full")[_ATOM - 1 :]
    score, beats = _place(match, overlap, period)
    if len(beats) < 2:
        return _Fit(0.0, 0.0, beats, atom, 0.0)
    left, mean_left = _residual(wave, atom, beats)
    intervals = np.sort(beats[1:] - beats[:-1])
    explained = 1 - float(left @ left) / float(wave @ wave)
    return _Fit(score, explained, beats, atom + _REFIT_STEP * mean_left, float(intervals[len(intervals) // 2]))


@jit
def _place(match: Wave, overlap: Wave, period: float) -> tuple[float, _Beats]:
    """Choose the peaks of `match` that most reduce the squared error, less the costs. A period of 0 is unknown."""
    starts, before = np.empty(len(match), np.int64), np.empty(len(match), np.int64)
    scores, count, last, top = np.empty(len(match)), 0, -1, 0.0
    for n in range(1, len(match) - 1):
        if match[n] <= 0.2 * overlap[0] or match[n] < match[n - 1] or match[n] <= match[n + 1]:
            continue
        best, before[count] = 0.0, -1
        for earlier in range(count - 1, -1, -1):
            lag = n - starts[earlier]
            score = scores[earlier] - (overlap[lag] if lag < _ATOM else 0.0)
            if lag >= _SHORTEST and score > best:
                score -= _UNEVEN_COST * math.log(min(lag, _LONGEST) / period) ** 2 if period else 0.0
                if score > best:
                    best, before[count] = score, earlier
        starts[count], scores[count] = n, best + match[n] - overlap[0] / 2 - _BEAT_COST
        if scores[count] > top:
            last, top = count, scores[count]
        count += 1
    beats, first = np.empty(count, np.int64), count
    while last >= 0:
        first -= 1
        beats[first], last = starts[last], before[last]
    return top, beats[first:]


@jit
def _residual(wave: Wave, atom: Wave, beats: _Beats) -> tuple[Wave, Wave]:
    """What the copies leave of the wave, and the mean of that under a copy."""
    left, mean = wave.copy(), np.zeros(_ATOM)
    for start in beats:
        for k in range(_ATOM):
            left[start + k] -= atom[k]
    for start in beats:
        for k in range(_ATOM):
            mean[k] += left[start + k] / len(beats)
    return left, mean
