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

from edge_agent.dsp._jit import jit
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
# A rate within this share of the breathing rate cannot be told from it, nor a line below this multiple from the skirt
# of uneven breaths.
_SAME_RHYTHM, _BREATH_SKIRT = 0.08, 1.5


class _Tables(NamedTuple):
    bins: slice  # those of a spectrum in which the traces hold anything
    line_hz: Wave  # the grid of RATES, continued to the highest harmonic
    spans: NDArray[np.intp]  # for each line, its first bin and its number of bins,
    weights: Wave  # and their weights
    shifts: NDArray[np.intp]  # how far along that grid each harmonic lies
    shows: Wave  # p(k), by trace, harmonic and rate


def evidence(traces: Traces, breath: BreathLocked, rr: float | None) -> Wave:
    """The log likelihood ratio of each of RATES against no pulse, from the latest WINDOW_S."""
    tables = _tables(traces.highest_hz)
    count = min(len(traces.usable), round(WINDOW_S * TRACE_HZ))
    waves = np.array([wave[-count:] for wave in (traces.shape, traces.tremor, breath.shape, breath.tremor)])
    waves[:2] -= waves[2:]
    power = np.abs(np.fft.rfft(waves * _taper(count), _TRANSFORM)[:, tables.bins]) ** 2

    # A harmonic that would lie beneath the noise, or in the breath's skirt, counts neither way.
    clear = tables.line_hz >= _BREATH_SKIRT * (rr or 0.0) / 60
    shape_clarity = traces.shape_clarity[(tables.line_hz * TRANSFORM_S).astype(np.intp)]
    ratio = np.ones(len(RATES))
    for trace, clarity in enumerate((shape_clarity * clear, traces.tremor_clarity * clear)):
        gain = _line_gain(power[trace], power[trace + 2], breath.chance)
        _weigh_harmonics(
            gain, tables.spans, tables.weights, np.asarray(clarity), tables.shifts, tables.shows[trace], ratio
        )
    if rr:
        np.minimum(ratio, 1, out=ratio, where=np.abs(RATES - rr) < _SAME_RHYTHM * rr)
    return np.log(ratio)


def _line_gain(free: Wave, locked: Wave, chance: float) -> Wave:
    """x²/2 less its mean where there is no line, from the power spectra of a trace's free and breath-locked parts."""
    background = smooth(free, _BACKGROUND_HZ / _BIN_HZ)
    excess = smooth(locked - _BREATH_CHANCE * chance * free, _BREATH_REACH_HZ / _BIN_HZ)
    raised = background + _BREATH_LEFT * np.maximum(excess, 0) + (_BACKGROUND_FLOOR * background.max() + 1e-12)
    return np.asarray((free * free / 2 - background * background) / (raised * raised))


@jit
def _weigh_harmonics(
    gain: Wave,
    spans: NDArray[np.intp],
    weights: Wave,
    clarity: Wave,
    shifts: NDArray[np.intp],
    shows: Wave,
    ratio: Wave,
) -> None:
    """Average the gain over each line, and multiply each rate's `ratio` by the factors of its harmonics."""
    lines = np.zeros(len(spans))
    for line in range(len(spans)):
        for n in range(spans[line, 1]):
            lines[line] += weights[line, n] * gain[spans[line, 0] + n]
    for k in range(len(shifts)):
        for rate in range(min(len(ratio), len(lines) - shifts[k])):
            ratio[rate] *= 1 + shows[k, rate] * clarity[rate + shifts[k]] * lines[rate + shifts[k]]


@lru_cache(maxsize=4)
def _taper(count: int) -> Wave:
    return np.sin(np.pi * (np.arange(count) + 0.5) / count)


@lru_cache(maxsize=4)
def _tables(highest_hz: float) -> _Tables:
    line_hz = np.exp(np.arange(math.log(RATES[0] / 60), math.log(0.95 * highest_hz), LOG_STEP))
    bins = slice(math.ceil(_LOWEST_HZ / _BIN_HZ), int(highest_hz / _BIN_HZ))
    centres = line_hz / _BIN_HZ - bins.start
    widths = np.hypot(_LINE_WIDTH * line_hz / _BIN_HZ, 0.5)
    firsts = np.maximum(np.ceil(centres - 3 * widths), 0).astype(np.intp)
    counts = np.minimum(centres + 3 * widths + 1, bins.stop - bins.start).astype(np.intp) - firsts
    offsets = np.arange(counts.max())
    weights = np.exp(-0.5 * (((firsts - centres)[:, None] + offsets) / widths[:, None]) ** 2)
    weights *= offsets < counts[:, None]
    k = np.arange(1, _HARMONICS + 1)
    visible = 1 / (1 + (60 * _HIDDEN_HZ / np.outer(k, RATES)) ** 4)
    return _Tables(
        bins,
        line_hz,
        spans=np.column_stack([firsts, counts]),
        weights=weights / weights.sum(axis=1, keepdims=True),
        shifts=np.rint(np.log(k) / LOG_STEP).astype(np.intp),
        shows=np.array(
            [first * fade ** (k[:, None] - 1) * visible for first, fade in zip(_SHOWS, _FADES, strict=True)]
        ),
    )
