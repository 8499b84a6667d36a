"""Whether a chest lies still, judged on the echo itself as well as on the motion that a circle makes of it."""

import math

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp._jit import jit
from edge_agent.dsp.pause import is_still
from edge_agent.dsp.ranging import Echoes
from edge_agent.dsp.waveform import Mask, Wave, detrend, quantile, smooth, turning_points

# Anything this brief, with stillness before and after, is a twitch or a gasp and no breath.
_TWITCH_S, _BESIDE_TWITCH_S = 1.5, 1.0
# These blurs take away the pulse, and leave only the drift.
_PULSE_S, _DRIFT_S = 0.3, 3.0
# Apnoea is a fall by nine tenths. Blurred, a breath swings an echo by about twice its spread, so this is a tenth.
_LEAST_SWING = 0.2
# About one usual breath.
_SPREAD_S = 4.0
# The blur leaves more than this share of the power of the fastest breathing.
_HUM = 0.02
# A smaller swing could be noise, however shallow the usual breath.
_TIMES_NOISE = 2.5
# A drift or a jump turns twice at most, so two breaths will do if they are this many times the least swing.
_PLAIN, _PLAIN_TURNS = 3.0, 4
# A held chest sways too, so fainter swings must be more, and even.
_FAINT_TURNS, _EVEN_WITHIN, _EVEN_SHARE = 7, 0.25, 0.7
# A pulse leaves some of itself after the blur, but far more before it. A slow one is known by its rate.
_BESIDE_PULSE, _SLOWEST_PULSE, _BELOW_PULSE = 0.7, 31.0, 0.62


def fastest_breath(hr: float | None) -> float:
    """The rate a minute below which a rhythm cannot be the pulse of a heart that lately beat at `hr`."""
    return max(_SLOWEST_PULSE, _BELOW_PULSE * (hr or 0))


def lies_still(wave_mm: Wave, path: Echoes, rate_hz: float, depth_mm: float, least: float, fastest: float) -> bool:
    """True if neither the waveform nor the echo's `path` holds a breath, one twitch apart."""
    if is_still(wave_mm, rate_hz, depth_mm) and not swings(path, rate_hz, least, fastest):
        return True
    wave_mm, path, beside_s = without_twitch(wave_mm, path, rate_hz)
    quiet = beside_s >= _BESIDE_TWITCH_S and is_still(wave_mm, rate_hz, depth_mm)
    return quiet and not swings(path, rate_hz, least, fastest)


def without_twitch(wave_mm: Wave, path: Echoes, rate_hz: float) -> tuple[Wave, Echoes, float]:
    """Both made level through their busiest moment, and how far that is from the nearer end."""
    span, steps, moves = round(_TWITCH_S * rate_hz), np.diff(wave_mm), np.diff(path)
    busiest = int(np.argmax(np.convolve(np.abs(moves) ** 2, np.hanning(span + 2)[1:-1] ** 0.25, "valid")))
    steps[busiest : busiest + span] = moves[busiest : busiest + span] = 0
    return np.cumsum(steps), np.cumsum(moves), min(busiest, len(steps) - span - busiest) / rate_hz


@jit
def spread(echoes: Echoes, rate_hz: float) -> float:
    """How widely an echo ranges about a straight drift, within a breath or so. As a median, it ignores jumps."""
    span, stride = min(round(_SPREAD_S * rate_hz), len(echoes)), max(1, round(rate_hz))
    spreads = np.empty((len(echoes) - span) // stride + 1)
    for n in range(len(spreads)):
        mean, slope, power = 0j, 0j, 0.0
        for at, echo in enumerate(echoes[len(echoes) - span - n * stride :][:span]):
            mean, slope = mean + echo, slope + echo * (at - (span - 1) / 2)
            power += echo.real**2 + echo.imag**2
        drift = 12 * abs(slope) ** 2 / max(span**3 - span, 1)
        spreads[n] = math.sqrt(max(power - abs(mean) ** 2 / span - drift, 0.0) / span)
    return quantile(spreads, 0.5)


def hums(path: Echoes, rate_hz: float) -> bool:
    """True if, drift apart, next to all of an echo's motion is too fast for a breath."""
    parts = [detrend(part.astype(np.float64), 5) for part in (path.real, path.imag)]
    return bool(sum(smooth(part, _PULSE_S * rate_hz).var() for part in parts) < _HUM * sum(map(np.var, parts)))


def least_swing(usual_spread: float, noise: float) -> float:
    """The smallest swing of an echo that is a breath, given its spread while breathing and the noise's power."""
    return max(_LEAST_SWING * usual_spread, _TIMES_NOISE * math.sqrt(noise))


@jit
def swings(path: Echoes, rate_hz: float, least: float, fastest: float) -> bool:
    """True if an echo goes to and fro by over `least`, at most `fastest` times a minute, whatever figure it draws."""
    x, y = path.real.astype(np.float64), path.imag.astype(np.float64)
    blur = max(_PULSE_S * (_SLOWEST_PULSE / fastest) ** 0.6, _PULSE_S / 2) * rate_hz
    slow_x, slow_y = smooth(x, blur), smooth(y, blur)
    drift_x, drift_y = smooth(x, _DRIFT_S * rate_hz), smooth(y, _DRIFT_S * rate_hz)
    slow = 0.0
    for n in range(len(x)):
        slow += (slow_x[n] - drift_x[n]) ** 2 + (slow_y[n] - drift_y[n]) ** 2
        x[n] = math.hypot(x[n] - slow_x[n], y[n] - slow_y[n])
    pulse = quantile(x, 0.65)  # about its root mean square, but for jumps
    if math.sqrt(slow / len(x)) < _BESIDE_PULSE * pulse:
        return False
    faint, plain, most = max(least, pulse), max(_PLAIN * least, 2 * pulse), fastest / 30 * len(x) / rate_hz
    for along, across in ((1.0, 0.0), (0.0, 1.0), (0.707, 0.707), (0.707, -0.707)):
        for n in range(len(x)):
            x[n] = along * slow_x[n] + across * slow_y[n]
        y = smooth(x, _DRIFT_S / 2 * rate_hz)
        for n in range(len(x)):
            y[n] = x[n] - y[n]
        if len(turning_points(y, faint / 2)) <= most and (
            len(turning_points(x, plain)) >= _PLAIN_TURNS or _even(turning_points(y, faint))
        ):
            return True
    return False


@jit
def _even(turns: NDArray[np.int64]) -> bool:
    """Whether there are enough whole swings, and most of them are about as long as is usual."""
    if len(turns) < _FAINT_TURNS:
        return False
    lengths = np.empty(len(turns) - 3)  # the first turn may be no more than the edge of the window
    for n in range(len(lengths)):
        lengths[n] = turns[n + 3] - turns[n + 1]
    usual, near = quantile(lengths, 0.5), 0
    for length in lengths:
        near += int(abs(length - usual) <= _EVEN_WITHIN * usual)
    return near >= _EVEN_SHARE * len(lengths)


@jit
def slow_path(echoes: Echoes, usable: Mask, length: int) -> Echoes:
    """The echo with the steps of unusable frames taken out, averaged over runs of `length` counted from the end."""
    count, skip = divmod(len(echoes), length)
    path, here = np.zeros(count, np.complex64), 0j
    for n in range(max(1, skip), len(echoes)):
        if usable[n] and usable[n - 1]:
            here += echoes[n] - echoes[n - 1]
        path[(n - skip) // length] += here / length
    return path
