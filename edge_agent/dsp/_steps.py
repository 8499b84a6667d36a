"""A chest's steps about its circle, each weighed by how far its angle can be trusted."""

import math

import numpy as np

from edge_agent.dsp._jit import jit
from edge_agent.dsp.ranging import Echoes
from edge_agent.dsp.waveform import Mask, Wave


@jit
def weigh_steps(steps: Wave, arms: Echoes, shortest: float, least: float) -> Mask:
    """Scale down the steps of arms below `shortest`, and mark the frames whose echo moved by more than `least`."""
    lively, before = np.zeros(len(arms), np.bool_), 1.0
    for n in range(len(arms)):
        trust = min(math.sqrt(arms[n].real ** 2 + arms[n].imag ** 2) / shortest, 1.0)
        if n:
            steps[n] *= trust * before
            change = arms[n] - arms[n - 1]
            lively[n] = change.real**2 + change.imag**2 > least**2
        before = trust
    return lively
