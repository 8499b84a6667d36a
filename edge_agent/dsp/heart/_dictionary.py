"""Weigh every heart rate by the cosine and sine atoms at its harmonics.

With x the power at an atom over the background near it, exponentially distributed where there is no pulse, x²/2 has
mean 1 and serves as the likelihood ratio of "a line is here". Harmonic k shows with probability p(k), so

    evidence(rate) = Σ over traces and k of log(1 − p(k) + p(k) x(k · rate)² / 2).

Half the true rate pays for its empty odd harmonics, and twice the true rate forgoes the lines it leaves unexplained.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp.heart._breath_locked import breath_locked
from edge_agent.dsp.heart._traces import BANDS_HZ, TRACE_HZ, Traces
from edge_agent.dsp.waveform import Wave

# Rates a minute, 1% apart, a little beyond the 30 to 200 that are reported.
LOG_STEP = 0.01
RATES = 28.0 * np.exp(LOG_STEP * np.arange(202))
# Long enough to part the harmonics of a slow pulse, and short enough for a real one to keep its rate.
WINDOW_S = 11.0

_TRANSFORM = 512
_HZ = np.fft.rfftfreq(_TRANSFORM, 1 / TRACE_HZ)
_HARMONICS = 8
# For shape and tremor: the chance that the fundamental shows, and the factor by which it falls for each harmonic.
_SHOWS, _FADES = (0.7, 0.65), (0.9, 0.5)
# Below this, breathing hides the heart's lines, so their absence says little.
_HIDDEN_HZ = 0.8
# Relative width of a line, from the heart's own variability.
_LINE_WIDTH = 0.012
# The background is the mean over a few harmonics, but at least this share of its highest value.
_BACKGROUND_HZ, _BACKGROUND_FLOOR = 1.2, 0.002
# Breathing never cancels exactly. Near where it explains over twice what chance would, that excess joins the background.
_BREATH_REACH_HZ, _BREATH_CHANCE, _BREATH_LEFT = 0.4, 2.0, 8.0
_POWER = 2.0

_Table = NDArray[np.float32]


def evidence(traces: Traces, rr: float | None) -> Wave:
    """The log likelihood ratio of each of RATES against no pulse, from the latest WINDOW_S."""
    tables = _tables()
    contrast = _contrast(traces, rr, tables)
    ratio = (contrast**_POWER / math.gamma(1 + _POWER)) @ tables.lines
    clarity = np.array([np.interp(tables.line_hz, BANDS_HZ, traces.shape_clarity), tables.line_hz])
    clarity[1] = traces.tremor_clarity
    gain = ((ratio - 1) * clarity).astype(np.float32)
    return np.asarray(np.log1p(tables.shows * gain[:, tables.harmonics]).sum(axis=(0, 1)), np.float64)


def _contrast(traces: Traces, rr: float | None, tables: "_Tables") -> _Table:
    """The power spectra of shape and tremor without the breathing, each over its background."""
    count = min(len(traces.usable), round(WINDOW_S * TRACE_HZ))
    breaths = (rr or 0.0) / 60 * traces.usable.sum() / TRACE_HZ
    waves = np.zeros((4, count))
    if rr and breaths >= 2:
        waves[2:] = breath_locked(traces, rr)[:, -count:]
    waves[:2] = np.array([traces.shape[-count:], traces.tremor[-count:]]) - waves[2:]
    spectra = np.fft.rfft(waves * np.sin(np.pi * (np.arange(count) + 0.5) / count), _TRANSFORM)
    power = (spectra.real**2 + spectra.imag**2).astype(np.float32)
    free, locked = power[:2], power[2:]
    background = free @ tables.background
    excess = (locked - np.float32(_BREATH_CHANCE / max(breaths - 1, 1)) * free) @ tables.breath_reach
    floor = _BACKGROUND_FLOOR * background.max(axis=1, keepdims=True) + 1e-12
    return np.asarray(free / (background + floor + _BREATH_LEFT * np.maximum(excess, 0)), np.float32)


class _Tables(NamedTuple):
    background: _Table
    breath_reach: _Table
    line_hz: Wave  # the grid of RATES, continued to the highest harmonic
    lines: _Table  # from a spectrum to that grid
    harmonics: NDArray[np.intp]  # where on it each harmonic of each rate lies
    shows: _Table  # p(k), by trace, harmonic and rate


@cache
def _tables() -> _Tables:
    line_hz = np.exp(np.arange(math.log(RATES[0] / 60), math.log(0.95 * _HZ[-1]), LOG_STEP))
    k = np.arange(_HARMONICS)[:, None]
    harmonics = np.arange(len(RATES)) + np.rint(np.log(k + 1) / LOG_STEP).astype(np.intp)
    visible = (harmonics < len(line_hz)) / (1 + (60 * _HIDDEN_HZ / (RATES * (k + 1))) ** 4)
    shows = np.array([first * fade**k * visible for first, fade in zip(_SHOWS, _FADES, strict=True)], np.float32)
    return _Tables(
        _averager(_HZ, _BACKGROUND_HZ, lowest_hz=_WLO),
        _averager(_HZ, _BREATH_REACH_HZ),
        line_hz,
        _averager(line_hz, np.hypot(_LINE_WIDTH * line_hz, _HZ[1] / 2)),
        np.minimum(harmonics, len(line_hz) - 1),
        shows,
    )


_WLO = 0.3


def _averager(centres_hz: Wave, width_hz: float | Wave, lowest_hz: float = 0.0) -> _Table:
    """The matrix that takes a spectrum to its Gaussian-weighted means about each centre."""
    distance = np.abs(_HZ[:, None] - centres_hz) / width_hz
    weights = np.exp(-0.5 * distance**2) * (distance < 5) * (_HZ[:, None] >= lowest_hz)
    return np.asarray(weights / weights.sum(axis=0), np.float32)
