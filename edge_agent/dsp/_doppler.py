"""Motion from the way that echoes turn. It needs no circle, so it holds for tangles too."""

import math
from typing import NamedTuple

import numpy as np

from edge_agent.dsp._jit import jit
from edge_agent.dsp.ranging import Echoes
from edge_agent.dsp.waveform import Wave, detrend, smooth

# Turns are summed over this long before their angle is taken, so that a fade carries no weight. The speed is then
# blurred enough to hide the pulse.
_TURN_S, _SPEED_S = 0.06, 0.1
# A bin with less than this many times the noise says nothing.
_TIMES_NOISE = 5.0
# Adjacent bins see the same reflector through the range window.
_BINS_APART = 2
# A curtain of 0.5 to 6 m swings between these rates, and keeps within this much of its own.
_PENDULUM_HZ, _PENDULUM_WIDTH_HZ = (0.2, 0.7), 0.09
# Speeds need no more samples than this, once blurred. Vigour is blurred over about one swing of cloth.
_SLOW_HZ, _GUST_S = 10.0, 2.0


class Sway(NamedTuple):
    """Each is a share, from 0 to 1."""

    unison: float  # how well parts at different ranges keep step, with or against each other
    one_way: float  # how far the parts at the strongest range all move the same way at each moment
    gusts: float  # how much the vigour of the motion varies from one swing to another
    pendulum: float  # how much of the motion is at one rate at which cloth can swing


def sway(echoes: Echoes, rate_hz: float, noise: float) -> Sway:
    """How the adjacent range bins, the columns, move. One muscle drives a whole trunk; each fold of cloth is free."""
    arms = echoes - echoes.mean(axis=0)
    heard = arms.var(axis=0) > _TIMES_NOISE * noise
    # Bins count by how fast they change, so that a mattress's slow swell does not.
    changes = np.abs(np.diff(arms, axis=0)) ** 2 - 2 * noise
    power = np.maximum(changes.mean(axis=0), 0) * heard
    vigour = np.sqrt(np.maximum(smooth(changes.sum(axis=1, dtype=np.float64), _TURN_S * rate_hz), 1e-30))
    vigour = smooth(vigour, _GUST_S * rate_hz)
    step = max(1, round(rate_hz / _SLOW_HZ))
    speeds = np.array([turning(arm, rate_hz, step) for arm in np.ascontiguousarray(arms.T)])
    speeds -= speeds.mean(axis=1, keepdims=True)
    speeds /= np.linalg.norm(speeds, axis=1, keepdims=True) + 1e-30
    size, bins = np.sqrt(power), np.arange(len(power))
    pairs = np.outer(size, size) * (np.abs(bins[:, None] - bins) >= _BINS_APART)
    unison = float((np.abs(speeds @ speeds.T) * pairs).sum() / pairs.sum()) if pairs.any() else 1.0
    one_way = _one_way(np.ascontiguousarray(arms[:, power.argmax()]), rate_hz, noise)

    length = 512
    spectrum = power @ np.abs(np.fft.rfft(speeds * np.sqrt(np.hanning(speeds.shape[1])), length)) ** 2
    low, high, width = (round(hz * length * step / rate_hz) for hz in (*_PENDULUM_HZ, _PENDULUM_WIDTH_HZ))
    peak = low + int(np.argmax(spectrum[low : high + 1]))
    pendulum = float(spectrum[peak - width : peak + width + 1].sum() / (spectrum.sum() + 1e-30))
    return Sway(unison, one_way, float(vigour.std() / vigour.mean()), pendulum)


def same_turns(first: Echoes, second: Echoes, rate_hz: float) -> float:
    """The squared correlation of two echoes' speeds. A path by way of several parts of a body keeps it high."""
    step = max(1, round(rate_hz / _SLOW_HZ))
    one, other = (detrend(turning(echoes - echoes.mean(), rate_hz, step), 0) for echoes in (first, second))
    return float((one @ other) ** 2 / ((one @ one) * (other @ other) + 1e-30))


@jit
def _one_way(arms: Echoes, rate_hz: float, noise: float) -> float:
    """The mean Doppler shift as a share of its root mean square."""
    across, power, change = np.zeros(len(arms)), np.zeros(len(arms)), np.zeros(len(arms))
    for n in range(1, len(arms)):
        across[n] = (arms[n] * arms[n - 1].conjugate()).imag
        power[n], change[n] = abs(arms[n]) ** 2 - noise, abs(arms[n] - arms[n - 1]) ** 2 - 2 * noise
    blur = 2 * _TURN_S * rate_hz
    across, power, change = smooth(across, blur), smooth(power, blur), smooth(change, blur)
    mean, most = 0.0, 1e-30
    for n in range(len(arms)):
        mean, most = mean + abs(across[n]), most + math.sqrt(max(power[n], 0) * max(change[n], 0))
    return min(mean / most, 1.0)


@jit
def turning(arms: Echoes, rate_hz: float, step: int) -> Wave:
    """How far an echo turns about zero in a frame, in radians, at every `step` frames counted from the newest."""
    along, across = np.zeros(len(arms)), np.zeros(len(arms))
    for n in range(1, len(arms)):
        turn = arms[n] * arms[n - 1].conjugate()
        along[n], across[n] = turn.real, turn.imag
    along, across = smooth(along, _TURN_S * rate_hz), smooth(across, _TURN_S * rate_hz)
    angles = np.empty(len(arms) // step)
    for n in range(len(angles)):
        frame = len(arms) - 1 - (len(angles) - 1 - n) * step
        angles[n] = math.atan2(across[frame], along[frame])
    return smooth(angles, _SPEED_S * rate_hz / step)
