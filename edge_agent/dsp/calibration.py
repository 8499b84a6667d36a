"""Find the steps in gain and phase that a radar makes when it recalibrates or restarts."""

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp._jit import jit
from edge_agent.dsp.ranging import Echoes

# A smaller step moves a chest by under 0.01 mm.
_SMALLEST = 0.03
# A step stands alone, or is split over two frames by averaging. A shadow comes on over many.
_TIMES_NEARBY = 4.0
NEARBY_FRAMES = 4
# Anything beyond this is something in front of the radar, not its gain.
_GAIN_LIMITS = (0.45, 2.2)
_AGREEING = 0.75


def common_steps(still: Echoes) -> list[tuple[int, complex]]:
    """Return each frame at which the still reflectors, the columns, all jumped by one factor, and that factor."""
    if len(still) <= NEARBY_FRAMES or still.shape[1] < 2:
        return []
    steps = []
    for index in _lone_jumps(np.ascontiguousarray(still)).tolist():
        ratio = still[index + 1] / (still[index] + np.float32(1e-12))
        factor = complex(np.median(ratio.real), np.median(ratio.imag))
        agree = np.abs(ratio - factor) < 0.6 * min(abs(factor - 1), 0.5)
        if _GAIN_LIMITS[0] < abs(factor) < _GAIN_LIMITS[1] and agree.mean() >= _AGREEING:
            steps.append((index + 1, complex(ratio[agree].mean())))
    return steps


@jit
def _lone_jumps(still: Echoes) -> NDArray[np.int64]:
    """The frames after which the columns' mean ratio leaves 1, and by far more than it does nearby."""
    jumps, found, count = np.empty(len(still) - 1), np.empty(len(still), np.int64), 0
    for n in range(len(jumps)):
        total = 0j
        for column in range(still.shape[1]):
            before = still[n, column]
            total += still[n + 1, column] * before.conjugate() * (1 / (before.real**2 + before.imag**2 + 1e-24))
        jumps[n] = abs(total / still.shape[1] - 1)
    for n in range(len(jumps)):
        least = _SMALLEST
        for near in range(max(0, n - NEARBY_FRAMES), min(len(jumps), n + NEARBY_FRAMES)):
            least = max(least, _TIMES_NEARBY * jumps[near] * (abs(near - n) > 1))
        found[count] = n
        count += jumps[n] > least
    return found[:count]
