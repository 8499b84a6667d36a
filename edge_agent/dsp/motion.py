"""Tell a body's movement from its breathing. Depth alone does not: a breath can move the chest by 20 mm."""

import math

import numpy as np

from edge_agent.dsp._jit import jit
from edge_agent.dsp.waveform import Mask, Wave, quantile

_SPAN_S = 0.6
# The mean of 1 − cos(change of phase step): 1 when the motion outruns the frames, under 0.4 for the sharpest breath.
_ROUGH = 0.6
# Movement is several times faster than this person's breathing, within the speeds that any breath can reach.
_TIMES_USUAL_SPEED = 5.0
_SPEED_LIMITS_MM_S = (25.0, 60.0)


@jit
def moving_frames(steps_rad: Wave, lively: Mask, frame_rate_hz: float, mm_per_rad: float) -> Mask:
    """Mark the frames in or beside a movement. Only `lively` ones count: the phase of mere noise is rough too."""
    mm_s, span = mm_per_rad * frame_rate_hz, max(6, round(_SPAN_S * frame_rate_hz))
    speeds = np.empty((len(steps_rad) + 2) // 3)
    for n in range(len(speeds)):
        speeds[n] = abs(steps_rad[3 * n]) * mm_s
    low, high = _SPEED_LIMITS_MM_S
    fastest = min(max(_TIMES_USUAL_SPEED * quantile(speeds, 0.5), low), high) / mm_s
    rough, fast = np.zeros(len(steps_rad) + 1), np.zeros(len(steps_rad) + 1)
    moving = np.zeros(len(steps_rad), np.bool_)
    for n in range(1, len(steps_rad)):
        rough[n + 1], fast[n + 1] = rough[n], fast[n]
        if lively[n]:
            rough[n + 1] += 1 - math.cos(steps_rad[n] - steps_rad[n - 1])
            fast[n + 1] += abs(steps_rad[n])
        first = max(0, n + 1 - span)
        if rough[n + 1] - rough[first] > _ROUGH * span or fast[n + 1] - fast[first] > fastest * span:
            for frame in range(max(0, first - span // 2), min(len(steps_rad), n + span // 2)):
                moving[frame] = True
    return moving
