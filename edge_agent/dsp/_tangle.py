"""The breathing rate of an echo that draws a tangle, or whose phase a sway or a slip has spoilt.

Whatever figure an echo draws, it curls one way while the chest rises and the other way while it falls. That gives a
speed with no true scale, in which no sway or jump counts for more than a breath. It would also make much of the
slightest stir between slow breaths, so it speaks only for a rhythm that is steady, unbroken and not slow.
"""

import math

import numpy as np

from edge_agent.dsp._jit import jit
from edge_agent.dsp.breathing import Breathing, _time_breaths
from edge_agent.dsp.estimate import UNKNOWN, Estimate
from edge_agent.dsp.ranging import Echoes
from edge_agent.dsp.waveform import Mask, Wave, quantile, slow_down, smooth

# Any shorter, and the two halves of a slow breath pass for two breaths.
_SHORTEST_S = 17.0
# The dictionary's rates a minute. Below the first, sway and slow breaths cannot be told apart.
_SLOWEST, _FASTEST, _STEP, _SLOWEST_SWAY = 10.0, 45.0, 0.5, 3.5
# An echo turns about its mean over this long, and bends from one step to another this much later.
_CENTRE_S, _BEND_S = 2.0, 0.1
# The rhythm's band is this share of its rate to either side, and must hold this share of all that is faster than sway.
_BAND, _LEAST_PURITY = 0.12, 0.3
# With more than these shares of its power below it, or at a half or a third of its rate, it may be a harmonic.
_MOST_BELOW, _MOST_AT_FRACTIONS = 0.4, 0.3
# The quietest tenth of the time must have this share of the usual speed.
_LEAST_UNBROKEN = 0.25
# Breaths are counted at two thresholds. Counts and rhythm may differ by this many a minute.
_SWINGS, _MOST_APART = (0.15, 0.35), 2.5
# The confidence when they agree, and when they barely do.
_CONFIDENCES = (0.95, 0.85)
# The waveform's best guess counts from this confidence. It is the same rhythm within this share, and agrees within
# this many a minute.
_LEANING, _SAME_RHYTHM, _AGREED = 0.5, 0.3, 1.0


def tangled_rate(echoes: Echoes, usable: Mask, rate_hz: float) -> Estimate:
    """Estimate from up to half a minute of one place's echo."""
    if np.count_nonzero(usable) < _SHORTEST_S * rate_hz:
        return UNKNOWN
    speed, usable, rate_hz = slow_down(curling(echoes, usable, rate_hz), usable, rate_hz)
    speed = smooth(speed, 0.12 * rate_hz) * usable
    size = _level(np.abs(speed), usable, 3 * rate_hz)
    limited = np.tanh(speed / (1.5 * np.maximum(size, 0.5 * quantile(size[usable], 0.5)) + 1e-12))
    limited = (limited - limited[usable].mean()) * usable
    if not (rhythm := _rhythm(limited, rate_hz)):
        return UNKNOWN
    period = 60 * rate_hz / rhythm
    effort = _level(np.abs(speed), usable, 0.3 * period)[usable]
    wave = -np.cumsum(limited)
    breaths = smooth(wave, 0.1 * period) - smooth(wave, 0.35 * period)
    depth = quantile(breaths[usable], 0.9) - quantile(breaths[usable], 0.1)
    (fine, _, _), (coarse, _, age_s) = (_time_breaths(breaths, swing * depth, usable, rate_hz) for swing in _SWINGS)
    count = (fine + coarse) / 2
    apart = abs(count - rhythm) + abs(fine - coarse) / 2
    unbroken = quantile(effort, 0.1) > _LEAST_UNBROKEN * quantile(effort, 0.7) and age_s < 90 / rhythm + 1
    if apart > _MOST_APART or not unbroken:
        return UNKNOWN
    return Estimate((count + rhythm) / 2, float(np.interp(apart, (0, _MOST_APART), _CONFIDENCES)))


def reconciled(timed: Breathing, tangled: Estimate, *, true_wave: bool) -> Breathing:
    """Choose between the waveform's verdict, if that is slow or withheld, and the curl's."""
    if not (timed.guess and tangled.rate):
        return Breathing(tangled, tangled.rate)
    times, leaning = tangled.rate / timed.guess, timed.estimate.confidence > _LEANING
    # The curl takes each hump of a slow breath for a breath, and misses the shallow ones among uneven breaths.
    if (true_wave or leaning) and abs(times - 2) < _SAME_RHYTHM:
        return timed
    if abs(times - 1) < _SAME_RHYTHM:
        agreed = abs(tangled.rate - timed.guess) < _AGREED and not true_wave
        return Breathing(tangled, tangled.rate) if agreed or not (true_wave or leaning) else timed
    return Breathing(UNKNOWN, timed.guess) if timed.estimate.rate else Breathing(tangled, tangled.rate)


def _rhythm(speed: Wave, rate_hz: float) -> float | None:
    """The best atom's rate, if it is plain and no harmonic."""
    power = np.abs(np.fft.rfft(speed, round(60 / _STEP * rate_hz))[: round(60 / _STEP) + 1]) ** 2
    sway, low, high = (round(rate / _STEP) for rate in (_SLOWEST_SWAY, _SLOWEST - 1, _FASTEST))
    best = low + int(np.convolve(power, np.hanning(11), "same")[low : high + 1].argmax())
    width = max(4, round(_BAND * best))
    own = power[best - width : best + width + 1].sum()
    below = power[sway : min(low, best - width)].sum()
    at_fractions = max(power[best // parts - 2 : best // parts + 3].sum() for parts in (2, 3))
    plain = own > _LEAST_PURITY * power[low:].sum() and best * _STEP >= _SLOWEST
    return best * _STEP if plain and below < _MOST_BELOW * own and at_fractions < _MOST_AT_FRACTIONS * own else None


@jit
def curling(echoes: Echoes, usable: Mask, rate_hz: float) -> Wave:
    """How an echo turns about its recent mean, plus how its path bends. Each has a mean size of one."""
    count, lag = len(echoes), max(1, round(_BEND_S * rate_hz))
    x, y = echoes.real.astype(np.float64), echoes.imag.astype(np.float64)
    arm_x, arm_y = x - _level(x, usable, _CENTRE_S * rate_hz), y - _level(y, usable, _CENTRE_S * rate_hz)
    along, across, step_x, step_y = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    for n in range(1, count):
        if usable[n] and usable[n - 1]:
            along[n] = arm_x[n] * arm_x[n - 1] + arm_y[n] * arm_y[n - 1]
            across[n] = arm_y[n] * arm_x[n - 1] - arm_x[n] * arm_y[n - 1]
            step_x[n], step_y[n] = x[n] - x[n - 1], y[n] - y[n - 1]
    along, across = smooth(along, 0.06 * rate_hz), smooth(across, 0.06 * rate_hz)
    step_x, step_y = smooth(step_x, 0.04 * rate_hz), smooth(step_y, 0.04 * rate_hz)
    reach, bend, pace = np.empty(count), np.zeros(count), np.zeros(count)
    for n in range(count):
        reach[n] = math.hypot(along[n], across[n])
        if n >= lag:
            bend[n] = step_y[n] * step_x[n - lag] - step_x[n] * step_y[n - lag]
            pace[n] = step_x[n] ** 2 + step_y[n] ** 2
    bend, pace = smooth(bend, 0.12 * rate_hz), smooth(pace, 0.12 * rate_hz)
    usual_reach, usual_pace = smooth(reach, 2 * rate_hz), smooth(pace, 2 * rate_hz)
    turn, turns, bends = np.empty(count), 1e-30, 1e-30
    for n in range(count):
        # Where the echo fades or rests, its direction means little.
        turn[n] = math.atan2(across[n], along[n]) * min(1.0, reach[n] / (0.5 * abs(usual_reach[n]) + 1e-30))
        bend[n] /= abs(pace[n] + 0.3 * usual_pace[n]) + 1e-30
        turns, bends = turns + abs(turn[n]), bends + abs(bend[n])
    for n in range(count):
        turn[n] = count * (turn[n] / turns + bend[n] / bends)
    return turn


@jit
def _level(values: Wave, usable: Mask, sigma: float) -> Wave:
    """A blur of the usable values alone."""
    weights, weighted = np.empty(len(values)), np.empty(len(values))
    for n in range(len(values)):
        weights[n] = usable[n] + 1e-6
        weighted[n] = weights[n] * values[n]
    weights, weighted = smooth(weights, sigma), smooth(weighted, sigma)
    for n in range(len(values)):
        weighted[n] /= weights[n]
    return weighted
