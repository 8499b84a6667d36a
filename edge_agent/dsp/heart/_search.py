"""The dictionary search: how likely each heart rate is, given the traces so far.

Each trace is matched against fading cosine and sine atoms, at rates 2.4% apart. A rate is then judged by what stands
at its multiples and its half, over the background there, and by how near it is to the count of single beats, which
holds where a rhythm is too uneven to make lines. The same small network weighs that evidence at every rate, keeps it
over several spans of time, and sets each rate against its neighbours, its octaves and the best of all.
"""

import math
from typing import Any

import numpy as np

from edge_agent.dsp.heart._network import TRACES, Array, Weights, layer
from edge_agent.dsp.heart._signs import HOP

# With 29 steps to the octave, three times a rate falls on the grid too.
OCTAVE = 29
LOG_STEP = math.log(2) / OCTAVE
# Beats in 60 hops, from a little below 30 to a little above 200.
RATES = 27.0 * np.exp(LOG_STEP * np.arange(88))

_MULTIPLES = (0.5, 1, 1.5, 2, 3, 4, 5)
# An atom fades to 1/e in this many of its own cycles: few for a wandering rate, and many for a faint one.
_CYCLES = np.array([3.0, 9.0])
# Cycles a hop, from half of the slowest rate to the top of the traces' band.
_LINES = RATES[0] / 120 * np.exp(LOG_STEP * np.arange(152))
# The background is the mean over about this share of a line's frequency, to each side.
_BACKGROUND = 0.35
_MEMORIES_HOPS = np.array([0.5, 3.0, 9.0, 24.0])
# Beats are counted over the span that the rate is the mean of, and over a short one that shows a change.
_COUNTS_HOPS = (28, 10)
# Steps to the rates that each is set against: its neighbours, and the likely mistakes of 3/2, 2 and 3 times.
_RIVALS = (-46, -29, -17, -3, -1, 1, 3, 17, 29, 46)

_ATOMS = TRACES * len(_CYCLES)
_FIRST, _EVIDENCE, _SECOND, _CLAIM, _THIRD = 32, 12, 32, 6, 24
LAYERS = {
    "lines": (_ATOMS * (len(_MULTIPLES) + 1) + 3, _FIRST),
    "evidence": (_FIRST, _EVIDENCE),
    "kept": (_EVIDENCE * len(_MEMORIES_HOPS) + 7 * len(_COUNTS_HOPS), _SECOND),
    "claim": (_SECOND, _CLAIM),
    "rivals": (_SECOND + _CLAIM * (len(_RIVALS) + 1), _THIRD),
    "rate": (_THIRD, 1),
    "no_pulse": (_THIRD, 1),
}


def _single(values: Array) -> Array:
    return np.ascontiguousarray(values, np.float32)


_POLES = (_LINES * (2j * np.pi - 1 / _CYCLES[:, None])).ravel()
_FADED = np.exp(_POLES * (1 - np.arange(1, HOP + 1) / HOP)[:, None]) * np.sqrt(-2 * _POLES.real / HOP)
_COSINES, _SINES, _TURN_X, _TURN_Y = (
    _single(part(it)) for it in (_FADED, np.exp(_POLES)) for part in (np.real, np.imag)
)
_NEARBY = np.exp(-0.5 * (np.log(_LINES[:, None] / _LINES) / _BACKGROUND) ** 2)
_NEARBY = _single(np.where(_NEARBY > 1e-6, _NEARBY, 0) / _NEARBY.sum(axis=0))
_AT_MULTIPLES = tuple(OCTAVE + round(math.log(multiple) / LOG_STEP) for multiple in _MULTIPLES)
_LOG_RATES = _single(np.log(RATES / 75))[:, None]
_PLACE = np.hstack([_LOG_RATES, np.abs(_LOG_RATES)])
_RENEWED = _single(1 - np.exp(-1 / _MEMORIES_HOPS))[:, None, None]
_AGES = (np.arange(max(_COUNTS_HOPS) * HOP)[::-1] + 0.5) / HOP
# A count's window fades in and out over a beat or two, so that a beat at its edge does not make it jump.
_COUNTED = _single([np.clip(np.minimum(_AGES / 1.5, (hops - _AGES) / 1.5), 0, 1) for hops in _COUNTS_HOPS])
_COUNTED /= _COUNTED.sum(axis=1, keepdims=True)

# Each trace's match with each cosine and each sine; each memory's evidence for each rate; and for each recent
# sample, the chance of a beat and whether the chest was seen. These are all that is carried from hop to hop.
NO_SUMS = (np.zeros((TRACES, len(_POLES)), np.float32),) * 2
NOTHING_KEPT = np.zeros((len(_MEMORIES_HOPS), len(RATES), _EVIDENCE), np.float32)
NO_BEATS = np.zeros((2, len(_AGES) + 4), np.float32)


def beats(xp: Any, traces: Array, seen: Array) -> Array:
    """For each sample: the chance of a beat, and whether the chest was seen."""
    return xp.stack([seen * (0.5 + 0.5 * xp.tanh(traces[:, 0] / 2)), seen])


def match(xp: Any, traces: Array, beats: Array) -> tuple[Array, Array]:
    """What one hop adds to the sums."""
    waves = xp.concatenate([6 * beats[:1], traces.T[1:] * beats[1]])
    return waves @ _COSINES, waves @ _SINES


def summed(sums: tuple[Array, Array], new: tuple[Array, Array]) -> tuple[Array, Array]:
    x, y = sums
    return _TURN_X * x - _TURN_Y * y + new[0], _TURN_Y * x + _TURN_X * y + new[1]


def weigh(xp: Any, weights: Weights, sums: tuple[Array, Array], seen: Array) -> Array:
    """The evidence for each of RATES."""
    size = xp.sqrt(sums[0] ** 2 + sums[1] ** 2 + 1e-4).reshape(_ATOMS, len(_LINES))
    background = size @ _NEARBY
    lines = _shifted(xp, (size / background - 1).T, _AT_MULTIPLES)
    level = xp.log(background[:, OCTAVE : OCTAVE + len(RATES)] + 0.1).T
    inputs = xp.concatenate([*lines, level, _PLACE, xp.full((len(RATES), 1), seen.mean())], axis=1)
    return layer(weights, "evidence", xp.maximum(layer(weights, "lines", inputs), 0))


def keep(kept: Array, evidence: Array) -> Array:
    return kept + _RENEWED * (evidence - kept)


def judge(xp: Any, weights: Weights, kept: Array, beats: Array) -> Array:
    """The log odds of each of RATES, and last those of no pulse."""
    inputs = xp.concatenate([*kept, _against_counts(xp, beats)], axis=1)
    judged = xp.maximum(layer(weights, "kept", inputs), 0)
    claim = layer(weights, "claim", judged)
    inputs = xp.concatenate([judged, *_shifted(xp, claim, _RIVALS), claim - claim.max(axis=0)], axis=1)
    last = xp.maximum(layer(weights, "rivals", inputs), 0)
    return xp.concatenate([layer(weights, "rate", last)[:, 0], layer(weights, "no_pulse", last.mean(axis=0))])


def _shifted(xp: Any, rows: Array, steps: tuple[int, ...]) -> list[Array]:
    """For each of the rising steps, the row that lies so far from each rate. Off the grid there are zeros."""
    below, above = max(0, -steps[0]), max(0, steps[-1] + len(RATES) - len(rows))
    zeros = [xp.zeros((count, rows.shape[1]), np.float32) for count in (below, above)]
    padded = xp.concatenate([zeros[0], rows, zeros[1]])
    return [padded[below + step : below + step + len(RATES)] for step in steps]


def _against_counts(xp: Any, beats: Array) -> Array:
    """For each rate and each count: how near the two are, how doubtful the count is, and how much was seen."""
    chance, seen = beats[0], beats[1, 2:-2]
    middle, near = chance[2:-2], xp.stack([chance[:-4], chance[1:-3], chance[3:-1], chance[4:]])
    # A beat's chance is spread over the samples around its peak.
    peaks = (middle > near.max(axis=0)) * xp.minimum(middle + near.sum(axis=0), 1)
    likely = xp.clip(2.5 * peaks - 0.5, 0, 1)
    rows = xp.stack([likely, middle, 4 * likely * (1 - likely) + peaks * (1 - likely), seen])
    count, expected, doubt, share = rows @ _COUNTED.T + 1e-4
    apart, off = (_LOG_RATES - xp.log(each / share * (60 * HOP / 75)) for each in (count, expected))
    doubt, level = xp.minimum(doubt / count, 2), xp.ones_like(apart)
    near = [2 / (1 + (apart / (0.02 + 0.1 * doubt)) ** 2), 1 / (1 + (apart / 0.15) ** 2), 1 / (1 + (off / 0.07) ** 2)]
    sides = [xp.tanh(apart / 0.08), xp.tanh(off / 0.3)]
    return xp.concatenate([*near, *sides, level * xp.log(doubt + 0.03) / 2, level * share], axis=1)
