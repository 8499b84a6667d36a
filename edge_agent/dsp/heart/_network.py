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


def shapes(xp: Any, weights: Weights, signs: Array, earlier: list[Array]) -> tuple[Array, Array, list[Array]]:
    """What the signs looked like REACH samples ago, and where the chest was seen then.

    `earlier` holds the newest inputs of each layer, and is returned as these signs leave it.
    """
    count = len(signs)
    inputs = [xp.concatenate([earlier[0], signs])]
    taps = [inputs[0][n : n + count] for n in range(REACH + 1 - _FIRST_TAPS, REACH + 1)]
    hidden = layer(weights, "signs", xp.concatenate(taps, axis=1))
    for n, step in enumerate(_DILATIONS):
        inputs.append(rows := xp.concatenate([earlier[n + 1], hidden]))
        taps = [rows[:count], rows[step:-step], hidden]
        spread = layer(weights, f"spread{n}", xp.concatenate(taps, axis=1))
        hidden = taps[1] + layer(weights, f"gather{n}", xp.maximum(spread, 0))
    return hidden, inputs[0][:count, SEEN], [rows[count:] for rows in inputs]


def at_rest(xp: Any, weights: Weights) -> list[Array]:
    """Each layer's inputs after a long time without signs."""
    empty = [np.zeros((REACH, SIGNS), np.float32), *(np.zeros((2 * step, _WIDTH), np.float32) for step in _DILATIONS)]
    return shapes(xp, weights, np.zeros((2 * REACH, SIGNS), np.float32), empty)[2]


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
