"""Dense layers as compiled loops. They are so small that NumPy would spend most of its time on the calls."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp._jit import jit

Floats = NDArray[np.float32]
# By name: each layer's (inputs, outputs) matrix, and its bias under the name with "_bias".
Weights = Mapping[str, Any]
# A row for each output: the weights of its inputs, and last its bias.
Layers = tuple[Floats, ...]


def packed(weights: Weights, names: Iterable[str]) -> Layers:
    rows = (np.vstack([weights[name], weights[f"{name}_bias"]]).T for name in names)
    return tuple(np.ascontiguousarray(each, np.float32) for each in rows)


@jit(fastmath=True)
def products(rows: Floats, others: Floats) -> Floats:
    """Each row's dot product with the start of each of the others. Eight at a time stay in the registers."""
    result, last = np.empty((len(rows), len(others)), np.float32), len(rows) - 1
    for i0 in range(0, len(rows), 4):
        i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
        for j0 in range(0, len(others), 2):
            j1 = min(j0 + 1, len(others) - 1)
            a = b = c = d = e = f = g = h = np.float32(0)
            for k in range(rows.shape[1]):
                w, x, y, z, u, v = rows[i0, k], rows[i1, k], rows[i2, k], rows[i3, k], others[j0, k], others[j1, k]
                a, b, c, d = a + w * u, b + x * u, c + y * u, d + z * u
                e, f, g, h = e + w * v, f + x * v, g + y * v, h + z * v
            result[i0, j0], result[i1, j0], result[i2, j0], result[i3, j0] = a, b, c, d
            result[i0, j1], result[i1, j1], result[i2, j1], result[i3, j1] = e, f, g, h
    return result


@jit
def linear(inputs: Floats, layer: Floats) -> Floats:
    outputs = products(inputs, layer)
    for n in range(len(outputs)):
        for k in range(len(layer)):
            outputs[n, k] += layer[k, -1]
    return outputs


@jit(fastmath=True)
def rectified(inputs: Floats, layer: Floats) -> Floats:
    outputs = linear(inputs, layer)
    for n in range(len(outputs)):
        for k in range(len(layer)):
            outputs[n, k] = max(outputs[n, k], np.float32(0))
    return outputs


@jit
def inputs_for(layer: Floats, count: int) -> Floats:
    return np.zeros((count, layer.shape[1] - 1), np.float32)


@jit
def lay(inputs: Floats, column: int, part: Floats, shift: int) -> int:
    """Give each input, from `column` on, the part's row that lies `shift` further. Return the next free column."""
    for n in range(max(0, -shift), min(len(inputs), len(part) - shift)):
        into, row = inputs[n, column:], part[n + shift]
        for k in range(len(row)):
            into[k] = row[k]
    return column + int(part.shape[1])


@jit
def push(history: Floats, rows: Floats) -> None:
    """Add rows at the end, and drop as many from the start."""
    lay(history, 0, history, len(rows))
    lay(history, 0, rows, len(rows) - len(history))
