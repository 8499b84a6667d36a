"""Find the steps in gain and phase that a radar makes when it recalibrates or restarts."""

import numpy as np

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
    ratios = still[1:] / (still[:-1] + np.float32(1e-12))
    jumps = np.abs(ratios.sum(axis=1) / still.shape[1] - 1)
    steps = []
    for index in np.flatnonzero(jumps > _SMALLEST).tolist():
        before, after = (
            jumps[max(0, index - NEARBY_FRAMES) : max(0, index - 1)],
            jumps[index + 2 : index + NEARBY_FRAMES],
        )
        if jumps[index] < _TIMES_NEARBY * max(before.max(initial=0), after.max(initial=0)):
            continue
        ratio = ratios[index]
        factor = complex(np.median(ratio.real), np.median(ratio.imag))
        agree = np.abs(ratio - factor) < 0.6 * min(abs(factor - 1), 0.5)
        if _GAIN_LIMITS[0] < abs(factor) < _GAIN_LIMITS[1] and agree.mean() >= _AGREEING:
            steps.append((index + 1, complex(ratio[agree].mean())))
    return steps
