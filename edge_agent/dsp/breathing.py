"""The breathing rate: a dictionary search finds the rhythm, and the breaths at that scale are then timed.

Patients breathe unevenly, so the strongest frequency of half a minute is often not its mean rate. The search alone
cannot tell; timing the breaths alone is fooled by heartbeats and double humps. Their agreement gives the confidence.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp.estimate import UNKNOWN, Estimate
from edge_agent.dsp.waveform import Mask, Wave, detrend, quantile, smooth, turning_points

_GRID = np.arange(4.0, 60.1, 0.5)
_WINDOW_S = 30.0
# After a change of rate the long window holds two rhythms. These take over only if they are sure of a new one.
_SHORT_WINDOWS_S = (23.0, 14.0)
_CHANGED = 0.2
_SHORTEST_S = 10.0
# Breaths are what lies between these two blurs, in periods of the rhythm.
_BLUR_PERIODS, _BASELINE_PERIODS = 0.065, 0.7
# A swing is a breath if it reaches this share of the usual depth. Averaging three counts gives a marginal one a part.
_SWINGS = (0.1, 0.2, 0.33)
_TOWARD_RHYTHM = 0.2
# Logistic weights: a constant, the counts' spread, their distance from the rhythm, impurity, fewness of breaths.
# Fitted to twelve intensive-care patients' breathing, with and without added sway, and checked on twelve others.
_LOG_ODDS = (6.4, -0.37, -0.5, -5.0, -2.9)
# Where the breathing band overlaps the heart's, a breath must be deeper than a heartbeat.
_SHALLOWEST_MM, _SHALLOWEST_FAST_MM, _FAST = 0.25, 0.55, 30.0
# A whole breath could hide in a gap this long.
_GAP_S = 0.8
_TOLERANCE = 2.0
_SHOW_ABOVE = 0.8


class Breathing(NamedTuple):
    """The estimate, the best guess even if that is withheld, and the usual depth of a breath."""

    estimate: Estimate
    guess: float | None = None
    depth_mm: float = 0.0


def breathing_rate(wave_mm: Wave, usable: Mask, rate_hz: float) -> Breathing:
    """Estimate from a waveform of about ten samples a second that stays level where it is not usable."""

    def latest(seconds: float) -> Breathing:
        count = round(seconds * rate_hz)
        return _measure(wave_mm[-count:], usable[-count:], rate_hz)

    best = latest(_WINDOW_S)
    if best.estimate.confidence < 0.9:
        for seconds in _SHORT_WINDOWS_S:
            recent = latest(seconds)
            changed = recent.guess and (not best.guess or abs(recent.guess / best.guess - 1) > _CHANGED)
            if changed and recent.estimate.confidence > 0.9:
                return recent
    return best


def _measure(wave_mm: Wave, usable: Mask, rate_hz: float) -> Breathing:
    if np.count_nonzero(usable) < _SHORTEST_S * rate_hz:
        return Breathing(UNKNOWN)
    rhythm, purity = _search(detrend(wave_mm, 2), rate_hz)
    period = 60 * rate_hz / rhythm
    breaths = smooth(wave_mm, _BLUR_PERIODS * period) - smooth(wave_mm, _BASELINE_PERIODS * period)
    seen = breaths[usable]
    depth_mm = quantile(seen, 0.93) - quantile(seen, 0.07)
    spoilt = np.cumsum(~usable) / rate_hz
    counts = [_time_breaths(breaths, swing * depth_mm, spoilt, rate_hz) for swing in _SWINGS]
    if depth_mm < (_SHALLOWEST_FAST_MM if rhythm >= _FAST else _SHALLOWEST_MM) or not all(
        lengths for lengths, _ in counts
    ):
        return Breathing(UNKNOWN)
    rates = [60 * len(lengths) / sum(lengths) for lengths, _ in counts]
    rate = sum(rates) / len(rates)
    rate += _TOWARD_RHYTHM * min(max(rhythm - rate, -_TOLERANCE), _TOLERANCE)
    intervals, age_s = counts[-1]
    signs = (1, max(rates) - min(rates), abs(rate - rhythm), 1 - purity, 1 / len(intervals))
    log_odds = sum(weight * sign for weight, sign in zip(_LOG_ODDS, signs, strict=True))
    confidence = 0.5 + 0.5 * math.tanh(log_odds / 2)
    overdue = age_s > max(1.7 * 60 / rate + 1, 8)
    shown = (
        confidence > _SHOW_ABOVE
        and not overdue
        and (len(intervals) > 1 or rate < 8)
        and _GRID[0] - 0.5 < rate < _GRID[-1] + 2
    )
    return Breathing(Estimate(rate if shown else None, 0.0 if overdue else confidence), rate, depth_mm)


def _search(wave: Wave, rate_hz: float) -> tuple[float, float]:
    """Return the best atom's rate, and the share of the wave's power that it and its second harmonic explain."""
    # A sigh must not outvote ten ordinary breaths, nor a slow sway the breaths that ride on it.
    wave = wave - smooth(wave, 4 * rate_hz)
    envelope = smooth(wave * wave, 2 * rate_hz)
    wave = wave / np.sqrt(envelope + 0.1 * envelope.mean() + 1e-12)
    parts = _atoms(rate_hz)[:, : len(wave)] @ wave.astype(np.float32)
    power = (parts[0::2] ** 2 + parts[1::2] ** 2) * 2 / (len(wave) * (wave @ wave) + 1e-12)
    own, second = power[: len(_GRID)], power[len(_GRID) :]
    best = int(np.argmax(own + np.minimum(own, 0.7 * second)))
    return float(_GRID[best]), min(1.0, float(own[best] + second[best]))


@lru_cache(maxsize=4)
def _atoms(rate_hz: float) -> NDArray[np.float32]:
    """A cosine row and a sine row for each rate of the grid, and then for twice each rate."""
    angle = (
        2 * np.pi * np.outer(np.concatenate([_GRID, 2 * _GRID]) / 60, np.arange(round(_WINDOW_S * rate_hz)) / rate_hz)
    )
    return np.stack([np.cos(angle), np.sin(angle)], axis=1).reshape(-1, angle.shape[1]).astype(np.float32)


def _time_breaths(wave: Wave, swing: float, spoilt_s: Wave, rate_hz: float) -> tuple[list[float], float]:
    """Return the lengths of the whole breaths, from peak to peak, and the time since the chest last turned."""
    turns: list[int] = turning_points(wave, swing).tolist()
    if len(turns) < 3:
        return [], math.inf
    # The first turn may be no more than the edge of the window.
    peaks = turns[2::2] if wave[turns[0]] > wave[turns[1]] else turns[1::2]
    whole = [(b - a) / rate_hz for a, b in pairwise(peaks) if spoilt_s[b] - spoilt_s[a] < _GAP_S]
    return whole, (len(wave) - turns[-1]) / rate_hz
