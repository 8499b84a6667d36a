"""The dictionary search: how likely each heart rate is, given the traces so far.

Each trace is matched against fading cosine and sine atoms, at rates 2.4% apart. A rate is then judged by what stands
at its multiples and its half, over the background there, and by how near it is to the count of single beats, which
holds where a rhythm is too uneven to make lines. The same small network weighs that evidence at every rate, keeps it
over several spans of time, and sets each rate against its neighbours, its octaves and the best of all.
"""

import math
from typing import Any

import numpy as np

from edge_agent.dsp.heart._count import COUNT_SIGNS
from edge_agent.dsp.heart._network import TRACES, Array, Weights, layer
from edge_agent.dsp.heart._signs import HOP

# With 29 steps to the octave, three times a rate falls on the grid too.
OCTAVE = 29
LOG_STEP = math.log(2) / OCTAVE
# Beats in 60 hops, from a little below 30 to a little above 200.
RATES = 27.0 * np.exp(LOG_STEP * np.arange(88))
LOG_RATES = np.log(RATES)

_MULTIPLES = (0.5, 1, 1.5, 2, 3, 4, 5)
# An atom fades to 1/e in this many of its own cycles: few for a wandering rate, and many for a faint one.
_CYCLES = np.array([3.0, 9.0])
# Cycles a hop, from half of the slowest rate to the top of the traces' band.
_LINES = RATES[0] / 120 * np.exp(LOG_STEP * np.arange(152))
# The background is the mean over about this share of a line's frequency, to each side.
_BACKGROUND = 0.35
_MEMORIES_HOPS = np.array([0.5, 3.0, 9.0, 24.0])
# Steps to the rates that each is set against: its neighbours, and the likely mistakes of 3/2, 2 and 3 times.
_RIVALS = (-46, -29, -17, -3, -1, 1, 3, 17, 29, 46)

_ATOMS = TRACES * len(_CYCLES)
_FIRST, _EVIDENCE, _SECOND, _CLAIM, _THIRD = 32, 12, 32, 6, 24
LAYERS = {
    "lines": (_ATOMS * (len(_MULTIPLES) + 1) + 3, _FIRST),
    "evidence": (_FIRST, _EVIDENCE),
    "kept": (_EVIDENCE * len(_MEMORIES_HOPS) + COUNT_SIGNS, _SECOND),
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
_PLACE = _single(np.column_stack([np.log(RATES / 75), np.abs(np.log(RATES / 75))]))
_RENEWED = _single(1 - np.exp(-1 / _MEMORIES_HOPS))[:, None, None]

# Each trace's match with each cosine and each sine, and each memory's evidence for each rate, before the first hop.
NO_SUMS = (np.zeros((TRACES, len(_POLES)), np.float32),) * 2
NOTHING_KEPT = np.zeros((len(_MEMORIES_HOPS), len(RATES), _EVIDENCE), np.float32)


def beats(xp: Any, traces: Array, seen: Array) -> Array:
    """For each sample: the chance of a beat, and whether the chest was seen."""
    return xp.asarray([seen * (0.5 + 0.5 * xp.tanh(traces[:, 0] / 2)), seen])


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
    inputs = xp.concatenate([*lines, level, _PLACE, xp.full((len(RATES), 1), seen.sum() / HOP)], axis=1)
    return layer(weights, "evidence", xp.maximum(layer(weights, "lines", inputs), 0))


def keep(kept: Array, evidence: Array) -> Array:
    return kept + _RENEWED * (evidence - kept)


def judge(xp: Any, weights: Weights, kept: Array, counts: Array) -> Array:
    """The log odds of each of RATES, and last those of no pulse."""
    inputs = xp.concatenate([*kept, counts], axis=1)
    judged = xp.maximum(layer(weights, "kept", inputs), 0)
    claim = layer(weights, "claim", judged)
    inputs = xp.concatenate([judged, *_shifted(xp, claim, _RIVALS), claim - claim.max(axis=0)], axis=1)
    last = xp.maximum(layer(weights, "rivals", inputs), 0)
    return xp.concatenate(
        [layer(weights, "rate", last)[:, 0], layer(weights, "no_pulse", last.sum(axis=0) / len(last))]
    )


def _shifted(xp: Any, rows: Array, steps: tuple[int, ...]) -> list[Array]:
    """For each of the rising steps, the row that lies so far from each rate. Off the grid there are zeros."""
    below, above = max(0, -steps[0]), max(0, steps[-1] + len(RATES) - len(rows))
    zeros = [xp.zeros((count, rows.shape[1]), np.float32) for count in (below, above)]
    padded = xp.concatenate([zeros[0], rows, zeros[1]])
    return [padded[below + step : below + step + len(RATES)] for step in steps]
