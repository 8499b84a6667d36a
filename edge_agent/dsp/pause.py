"""Whether a chest has stopped breathing, and whether it has begun again. A held chest still drifts and pulses."""

import numpy as np

from edge_agent.dsp.waveform import Wave, detrend, smooth, turning_points

# Blurring by this much leaves a sixth of a pulse of 60 a minute, and most of a breath of 20.
_WITHOUT_PULSE_S = 0.3
# A breath is a swing of a fifth of the usual depth, but more than a blurred pulse and never more than a shallow breath.
_SHARE_OF_DEPTH = 0.2
_SWING_LIMITS_MM = (0.15, 0.7)
# Panting is blurred away with the pulse, so it is known by being larger than any pulse.
_LARGEST_PULSE_MM = 0.8
_ABRUPT = 4.0
# Root mean square. A pulse of 0.1 mm gives twice this.
_FAINTEST_PULSE_MM, _UNCANCELLED = 0.015, 0.4
# Breathing that has only grown shallow is known by its repeating.
_SHALLOW_MM, _THROB_RADII, _SHALLOW_TURNS = 0.3, 0.2, 5


def is_still(wave_mm: Wave, rate_hz: float, depth_mm: float) -> bool:
    """True if, drift and pulse apart, the waveform holds no breath."""
    level = detrend(_without_jump(wave_mm))
    slow = smooth(level, _WITHOUT_PULSE_S * rate_hz)
    flat = np.ptp(slow) < _swing_mm(depth_mm) and np.ptp(level - slow) < _LARGEST_PULSE_MM
    return bool(flat) and len(turning_points(slow, _SHALLOW_MM)) < _SHALLOW_TURNS


def throbs(reach: Wave, rate_hz: float) -> bool:
    """True if an echo's strength, in radii, swings like breathing. Parts of a body can cancel each other's phase."""
    return len(turning_points(smooth(reach, _WITHOUT_PULSE_S * rate_hz), _THROB_RADII)) >= _SHALLOW_TURNS


def pulses(wave_mm: Wave, crosstalk_mm: float) -> bool:
    """True if a held chest moves enough for a pulse of its own. A neighbour's echo is never wholly cancelled."""
    return float(detrend(wave_mm, 2).std()) > max(_FAINTEST_PULSE_MM, _UNCANCELLED * crosstalk_mm)


def breath_turns(wave_mm: Wave, rate_hz: float, depth_mm: float) -> int:
    """Count the half breaths."""
    level = detrend(wave_mm)
    slow = smooth(level, _WITHOUT_PULSE_S * rate_hz)
    # Removing a trend from one step would make a zigzag of it, so the turns must also be there with the trend.
    turns = min(len(turning_points(w, _swing_mm(depth_mm))) for w in (slow, slow + wave_mm - level))
    shallow = len(turning_points(slow, _SHALLOW_MM))
    return max(turns, len(turning_points(wave_mm, _LARGEST_PULSE_MM)), shallow if shallow >= _SHALLOW_TURNS else 0)


def _without_jump(wave_mm: Wave) -> Wave:
    """Take out one jump that is too abrupt for a breath. A recalibration or a twitch must not delay the alarm."""
    steps = np.diff(wave_mm)
    at = int(np.argmax(np.abs(steps)))
    first, end = max(0, at - 1), at + 2
    around = np.concatenate([steps[max(0, first - 3) : first], steps[end : end + 3]])
    if abs(steps[at]) < _ABRUPT * np.abs(around).max():
        return wave_mm
    steps[first:end] = 0
    return np.cumsum(steps)


def _swing_mm(depth_mm: float) -> float:
    low, high = _SWING_LIMITS_MM
    return min(max(_SHARE_OF_DEPTH * depth_mm, low), high)
