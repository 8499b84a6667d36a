"""Limits that hold whatever the model says. It sees an echo of unknown scale, and these see millimetres."""

import math

from edge_agent.dsp._jit import jit
from edge_agent.dsp.waveform import Mask, Wave

# A pulse bends the chest's course by more than this, over about this long. A hum in the bed does not.
_FAINTEST_MM, _BEND_S = 0.003, 0.2
# A living chest has this many times the power in its bends that noise has.
_TIMES_NOISE = 1.3
# Fast breaths can pass for a slow pulse, and a racing heart would then be shown as its opposite. But a pulse is not
# within this share of the breathing rate, and does not swing the chest this far to each side.
_SAME_RHYTHM, _LARGEST_MM, _FASTEST_BREATHS = 0.08, 0.8, 65.0


@jit(fastmath=True)
def could_be_pulse(rate: float, wave_mm: Wave, usable: Mask, frame_rate_hz: float, noise_mm: float, rr: float) -> bool:
    """Whether the last few seconds of motion allow a pulse at that rate. An `rr` of 0 is unknown."""
    lag, turn = max(1, round(_BEND_S * frame_rate_hz)), 2 * math.pi * rate / 60 / frame_rate_hz
    power = count = weights = x = y = 0.0
    for n in range(lag, len(wave_mm) - lag):
        if usable[n - lag] and usable[n] and usable[n + lag]:
            bend = wave_mm[n - lag] - 2 * wave_mm[n] + wave_mm[n + lag]
            power, count = power + bend**2, count + 1
            if rate < _FASTEST_BREATHS:
                weight = math.sin(math.pi * n / len(wave_mm)) ** 2
                x, y = x + weight * bend * math.cos(turn * n), y + weight * bend * math.sin(turn * n)
                weights += weight
    too_faint = power <= count * (_FAINTEST_MM**2 + _TIMES_NOISE * 6 * noise_mm**2)
    too_large = math.hypot(x, y) > _LARGEST_MM * weights * (1 - math.cos(turn * lag))
    return not (too_faint or too_large or abs(rate - rr) < _SAME_RHYTHM * rr)
