"""How strong and how steady each range's echo is over a short stretch of frames."""

import numpy as np

from edge_agent.dsp._jit import jit
from edge_agent.dsp.ranging import Echoes
from edge_agent.dsp.waveform import Wave


@jit(fastmath=True)
def second_statistics(echoes: Echoes) -> tuple[Echoes, Wave, Wave, Wave, Wave]:
    """For each column of three frames or more: its mean, its power, its variance, its jitter and its calmest variance.

    Jitter is half the power of the change from frame to frame, which is the power of white noise. A recalibration
    spoils one third of the frames at most, so the calmest variance is that of the best third.
    """
    frames, bins = echoes.shape
    profile = np.empty(bins, np.complex64)
    power, variance, jitter, calmest = np.zeros(bins), np.empty(bins), np.zeros(bins), np.empty(bins)
    for column in range(bins):
        mean, previous, calmest[column] = 0j, echoes[0, column] + 0j, 1e300
        for third in range(3):
            first, end = third * frames // 3, (third + 1) * frames // 3
            total, squares, changes = 0j, 0.0, 0.0
            for frame in range(first, end):
                echo = echoes[frame, column] + 0j
                total, squares = total + echo, squares + _power(echo)
                changes, previous = changes + _power(echo - previous), echo
            mean += total * (1 / frames)
            power[column] += squares / frames
            jitter[column] += changes / (2 * frames - 2)
            calmest[column] = min(calmest[column], (squares - _power(total) / (end - first)) / (end - first))
        profile[column], variance[column] = mean, power[column] - _power(mean)
    return profile, power, variance, jitter, calmest


@jit(fastmath=True)
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2
