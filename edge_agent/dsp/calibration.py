"""Find the steps in gain and phase that a radar makes when it recalibrates or restarts."""

import numpy as np

from edge_agent.dsp.ranging import Echoes
from edge_agent.dsp.waveform import quantile

# A smaller step moves a chest by under 0.01 mm.
_SMALLEST = 0.03
_TIMES_USUAL = 6.0
# Anything beyond this is something in front of the radar, not its gain.
_GAIN_LIMITS = (0.45, 2.2)
_AGREEING = 0.75


def common_steps(still: Echoes) -> list[tuple[int, complex]]:
    """Return each frame at which the still reflectors, the columns, all jumped by one factor, and that factor."""
    if len(still) < 2 or still.shape[1] < 2:
        return []
    ratios = still[1:] / (still[:-1] + np.float32(1e-12))
    jumps = np.abs(ratios.mean(axis=1) - 1).astype(np.float64)
    usual = quantile(jumps, 0.4) if len(jumps) > 2 else 0.0
    steps = []
    for index in np.flatnonzero(jumps > max(_SMALLEST, _TIMES_USUAL * usual)).tolist():
        ratio = ratios[index]
        factor = complex(np.median(ratio.real), np.median(ratio.imag))
        agree = np.abs(ratio - factor) < 0.6 * min(abs(factor - 1), 0.5)
        if _GAIN_LIMITS[0] < abs(factor) < _GAIN_LIMITS[1] and agree.mean() >= _AGREEING:
            steps.append((index + 1, complex(ratio[agree].mean())))
    return steps
