"""Weigh every heart rate by the cosine and sine atoms at its harmonics.

With x the power at an atom over the background near it, exponentially distributed where there is no pulse, x²/2 has
mean 1 and serves as the likelihood ratio of "a line is here". Harmonic k shows with probability p(k), so

    evidence(rate) = Σ over traces and k of log(1 − p(k) + p(k) x(k · rate)² / 2).

Half the true rate pays for its empty odd harmonics, and twice the true rate forgoes the lines it leaves unexplained.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp.heart._breath_locked import BreathLocked
from edge_agent.dsp.heart._traces import TRACE_HZ, TRANSFORM_S, Traces
from edge_agent.dsp.waveform import Wave, smooth

# Rates a minute, 1% apart, from a little below 30 to a little above 200.
LOG_STEP = 0.01
RATES = 28.0 * np.exp(LOG_STEP * np.arange(202))
# Long enough to part the harmonics of a slow pulse, and short enough for a real one to keep its rate.
WINDOW_S = 14.0

_TRANSFORM = 512
_BIN_HZ = TRACE_HZ / _TRANSFORM
_HARMONICS = 8
# For shape and tremor: the chance that the fundamental shows, and the factor by which it falls for each harmonic.
_SHOWS, _FADES = (0.7, 0.65), (0.9, 0.5)
# Below this, breathing hides the heart's lines, so their absence says little.
_HIDDEN_HZ = 0.8
# Relative width of a line, from the heart's own variability.
_LINE_WIDTH = 0.012
# The background is the mean over a few harmonics, but at least a share of its highest value.
_BACKGROUND_HZ, _BACKGROUND_FLOOR = 1.2, 0.002
# The traces hold nothing below this.
_LOWEST_HZ = 0.3
# Breathing never cancels exactly. Near where it explains over twice what chance would, the excess is amplified and
# joins the background.
_BREATH_REACH_HZ, _BREATH_CHANCE, _BREATH_LEFT = 0.4, 2.0, 4.0
# A rate within this share of the breathing rate cannot be told from it.
_SAME_RHYTHM = 0.08

_Table = NDArray[np.float32]


class _Tables(NamedTuple):
    bins: slice  # those of a spectrum in which the traces hold anything
    lines: _Table  # from them to the grid of RATES, continued to the highest harmonic
    clarity_at: NDArray[np.intp]  # where each of those lies in a trace's clarity
    harmonics: NDArray[np.intp]  # where on that grid each harmonic of each rate lies
    shows: _Table  # p(k), by trace, harmonic and rate


def evidence(traces: Traces, breath: BreathLocked, rr: float | None) -> Wave:
    """The log likelihood ratio of each of RATES against no pulse, from the latest WINDOW_S."""
    tables = _tables(traces.highest_hz)
    gain = _line_gain(traces, breath, tables.bins).astype(np.float32) @ tables.lines
    # A harmonic that would lie beneath the noise counts neither way.
    gain[0] *= traces.shape_clarity[tables.clarity_at]
    gain[1] *= traces.tremor_clarity
    ratios = 1 + tables.shows * gain.take(tables.harmonics, axis=1)
    result: Wave = np.log(ratios.reshape(-1, len(RATES))).sum(axis=0).astype(np.float64)
    if rr:
        np.minimum(result, 0, out=result, where=np.abs(RATES - rr) < _SAME_RHYTHM * rr)
    return result


def _line_gain(traces: Traces, breath: BreathLocked, bins: slice) -> Wave:
    """x²/2 less its mean where there is no line, over the spectra of shape and tremor without the breathing."""
    count = min(len(traces.usable), round(WINDOW_S * TRACE_HZ))
    waves = np.array([wave[-count:] for wave in (traces.shape, traces.tremor, breath.shape, breath.tremor)])
    waves[:2] -= waves[2:]
    spectra = np.fft.rfft(waves * _taper(count), _TRANSFORM)[:, bins]
    power = spectra.real**2 + spectra.imag**2
    free, locked = power[:2], power[2:]
    background = np.array([smooth(row, _BACKGROUND_HZ / _BIN_HZ) for row in free])
    excess = [smooth(row, _BREATH_REACH_HZ / _BIN_HZ) for row in locked - _BREATH_CHANCE * breath.chance * free]
    floor = _BACKGROUND_FLOOR * background.max(axis=1, keepdims=True) + 1e-12
    raised = background + floor + _BREATH_LEFT * np.maximum(excess, 0)
    return np.asarray((free**2 / 2 - background**2) / raised**2)


@lru_cache(maxsize=4)
def _taper(count: int) -> Wave:
    return np.sin(np.pi * (np.arange(count) + 0.5) / count)


@lru_cache(maxsize=4)
def _tables(highest_hz: float) -> _Tables:
    line_hz = np.exp(np.arange(math.log(RATES[0] / 60), math.log(0.95 * highest_hz), LOG_STEP))
    bins = slice(math.ceil(_LOWEST_HZ / _BIN_HZ), int(highest_hz / _BIN_HZ))
    hz = _BIN_HZ * np.arange(bins.start, bins.stop)[:, None]
    distance = np.abs(hz - line_hz) / np.hypot(_LINE_WIDTH * line_hz, _BIN_HZ / 2)
    lines = np.exp(-0.5 * distance**2) * (distance < 5)
    k = np.arange(_HARMONICS)[:, None]
    harmonics = np.arange(len(RATES)) + np.rint(np.log(k + 1) / LOG_STEP).astype(np.intp)
    visible = (harmonics < len(line_hz)) / (1 + (60 * _HIDDEN_HZ / (RATES * (k + 1))) ** 4)
    return _Tables(
        bins,
        lines=(lines / lines.sum(axis=0)).astype(np.float32),
        clarity_at=(line_hz * TRANSFORM_S).astype(np.intp),
        harmonics=np.minimum(harmonics, len(line_hz) - 1),
        shows=np.array([first * fade**k * visible for first, fade in zip(_SHOWS, _FADES, strict=True)], np.float32),
    )
