"""A small convolutional network turns the signs into traces that rise and fall with the heart.

The functions here and in `_search` take the array module as `xp`: NumPy on the edge, and JAX in the fit.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from edge_agent.dsp.heart._signs import SEEN, SIGNS

Array = Any
Weights = Mapping[str, Array]

# The first trace is the log odds of a beat at each sample. The fit decides what the others are.
TRACES = 5
_WIDTH, _INNER, _FIRST_TAPS, _HABITS = 32, 40, 5, 24
_DILATIONS = (1, 2, 4, 8, 11, 2)
# Each sample of the traces rests on this many samples of the signs to each side: a beat or more at any rate.
REACH = _FIRST_TAPS // 2 + sum(_DILATIONS)

LAYERS = {
    "signs": (_FIRST_TAPS * SIGNS, _WIDTH),
    **{f"spread{n}": (3 * _WIDTH, _INNER) for n in range(len(_DILATIONS))},
    **{f"gather{n}": (_INNER, _WIDTH) for n in range(len(_DILATIONS))},
    "habits": (_WIDTH, _HABITS),
    "heed": (_HABITS, 2 * _INNER),
    "mix": (_WIDTH, _INNER),
    "traces": (_WIDTH + _INNER, TRACES),
}
NO_HABITS = np.zeros(_HABITS, np.float32)
# The share of each habit that each hop renews: half follow the last few beats, and half the last half minute.
_RENEWAL = np.repeat(np.array([0.18, 0.045], np.float32), _HABITS // 2)


def layer(weights: Weights, name: str, inputs: Array) -> Array:
    return inputs @ weights[name] + weights[f"{name}_bias"]


def shapes(xp: Any, weights: Weights, signs: Array) -> tuple[Array, Array]:
    """What the signs look like around each sample, and where the chest was seen.

    Both are shorter than `signs` by REACH at each end.
    """
    count = len(signs) - _FIRST_TAPS + 1
    hidden = layer(weights, "signs", xp.concatenate([signs[n : n + count] for n in range(_FIRST_TAPS)], axis=1))
    for n, step in enumerate(_DILATIONS):
        middle = hidden[step:-step]
        taps = xp.concatenate([hidden[: -2 * step], middle, hidden[2 * step :]], axis=1)
        hidden = middle + layer(weights, f"gather{n}", xp.maximum(layer(weights, f"spread{n}", taps), 0))
    return hidden, signs[REACH:-REACH, SEEN]


def noticed(xp: Any, weights: Weights, shapes: Array, seen: Array) -> Array:
    """The habits that one hop shows, such as which way up this chest's beats are."""
    return seen @ xp.maximum(layer(weights, "habits", shapes), 0) / len(seen)


def learnt(habits: Array, noticed: Array) -> Array:
    return habits + _RENEWAL * (noticed - habits)


def traces(xp: Any, weights: Weights, shapes: Array, habits: Array) -> Array:
    """One hop of the traces."""
    gain, bias = layer(weights, "heed", habits).reshape(2, _INNER)
    heeded = xp.maximum(layer(weights, "mix", shapes) + bias, 0) * (1 + xp.tanh(gain))
    return layer(weights, "traces", xp.concatenate([shapes, heeded], axis=1))
