"""Weigh every heart rate by the cosine and sine atoms at its harmonics.

With x the power at an atom over the background near it, exponentially distributed where there is no pulse,
L(x) = x^1.5 / Γ(2.5) has mean 1 and serves as the likelihood ratio of "a line is here". Harmonic k shows with
probability p(k), so

    evidence(rate) = Σ over traces and k of log(1 − p(k) + p(k) L(x(k · rate))).

Half the true rate pays for its empty odd harmonics, and twice the true rate forgoes the lines it leaves unexplained.
The constants of p(k) are fitted, as docs/method.md describes.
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
OCTAVE = round(math.log(2) / LOG_STEP)
# Only a plain, even rhythm gives this much evidence, and then no further search adds anything.
EVEN_EVIDENCE = 9.0

# The window holds too few beats of a faint pulse below about 46 a minute, so those rates get a longer one.
_SLOW, _SLOW_WINDOW_S = 1 / (1 + (RATES / 46) ** 12), 22.0
_TRANSFORM = 512
_BIN_HZ = TRACE_HZ / _TRANSFORM
_HARMONICS = 8
# For shape and tremor: the odds that a harmonic shows are the first number over k to the power of the second.
_SHAPE_ODDS, _TREMOR_ODDS = (1.8, 0.9), (1.5, 3.0)
# The shape's lines show best near this frequency: breathing hides lower ones steeply, and higher ones fade slowly.
_BEST_HZ, _HIDING, _FADING = 1.8, 5.8, 1.2
# A faint line is seldom a fundamental. Its odds grow with this power of its size, and are as usual at this size.
_SIZE_POWER, _USUAL_FUNDAMENTAL_MM, _SIZE_HZ = 0.8, 0.048, 0.15
# Relative width of a line, from the heart's own variability.
_LINE_WIDTH = 0.007
# The background is the mean amplitude over a few harmonics, which their lines raise less than the mean power.
_BACKGROUND_HZ, _BACKGROUND_FLOOR = 1.2, 0.001
_GAMMA = math.gamma(2.5)
# The traces hold nothing below 0.3 Hz.
_FIRST_BIN = math.ceil(0.3 / _BIN_HZ)
# Breathing never cancels exactly. Near where it explains over twice what chance would, the excess is amplified and
# joins the background.
_BREATH_REACH_HZ, _BREATH_CHANCE, _BREATH_LEFT = 0.4, 2.0, 1.6
# A rate within this share of the breathing rate cannot be told from it, nor a line below this multiple from the skirt
# of uneven breaths.
_SAME_RHYTHM, _BREATH_SKIRT = 0.08, 1.5


class _Tables(NamedTuple):
    line_hz: Wave  # the grid of RATES, continued to the highest harmonic
    spans: NDArray[np.intp]  # for each line, its first bin and its number of bins,
    weights: Wave  # and their weights
    shifts: NDArray[np.intp]  # how far along that grid each harmonic lies
    shows: Wave  # p(k), by trace, harmonic and rate


def evidence(traces: Traces, breath: BreathLocked, rr: float | None) -> Wave:
    """The log likelihood ratio of each of RATES against no pulse."""

    def over(seconds: float) -> Wave:
        waves = _tapered(traces.shape, traces.tremor, breath.shape, breath.tremor, traces.acceleration, seconds)
        gains, sizes = _line_gains(np.fft.rfft(waves), _bins(traces.highest_hz), breath.chance)
        return _weigh_harmonics(gains, sizes, traces.shape_clarity, traces.tremor_clarity, rr or 0.0, *tables)

    tables = _tables(traces.highest_hz)
    result = over(WINDOW_S)
    if result.max() < EVEN_EVIDENCE:
        longer = over(_SLOW_WINDOW_S)
        gain = longer - result
        # Half of any pulse's rate shares its lines. A slow rate keeps only what it gains beyond its double.
        gain[:-OCTAVE] -= np.maximum(np.maximum(longer, 0) - np.maximum(result, 0), 0)[OCTAVE:]
        result += _SLOW * gain
    return result


def _bins(highest_hz: float) -> int:
    """How many bins are used, from _FIRST_BIN on."""
    return int(highest_hz / _BIN_HZ) - _FIRST_BIN


@jit
def _tapered(
    shape: Wave, tremor: Wave, locked_shape: Wave, locked_tremor: Wave, acceleration: Wave, seconds: float
) -> Wave:
    """Rows: the free parts of both traces, their breath-locked parts, and the acceleration. A unit sine sums to 1."""
    count = min(len(shape), round(seconds * TRACE_HZ))
    waves = np.zeros((5, _TRANSFORM))
    for n in range(count):
        at, taper = len(shape) - count + n, math.sin(math.pi * (n + 0.5) / count) * math.pi / count
        waves[0, n], waves[2, n] = (shape[at] - locked_shape[at]) * taper, locked_shape[at] * taper
        waves[1, n], waves[3, n] = (tremor[at] - locked_tremor[at]) * taper, locked_tremor[at] * taper
        waves[4, n] = acceleration[at] * taper
    return waves


@jit(fastmath=True)
def _line_gains(spectra: NDArray[np.complex128], bins: int, chance: float) -> tuple[Wave, Wave]:
    """For each trace and bin, L(x) less its mean where there is no line. Also the acceleration's size near each bin."""
    gains, size, locked = np.zeros((2, bins)), np.empty(bins), np.empty(bins)
    for trace in range(2):
        for n in range(bins):
            free, bound = spectra[trace, _FIRST_BIN + n], spectra[trace + 2, _FIRST_BIN + n]
            size[n] = math.sqrt(free.real**2 + free.imag**2)
            locked[n] = bound.real**2 + bound.imag**2 - _BREATH_CHANCE * chance * size[n] ** 2
        usual, excess = smooth(size, _BACKGROUND_HZ / _BIN_HZ), smooth(locked, _BREATH_REACH_HZ / _BIN_HZ)
        highest = 1e-9
        for n in range(bins):
            # The root mean square of noise's amplitude is this much above its mean.
            usual[n] *= 2 / math.sqrt(math.pi)
            highest = max(highest, usual[n])
        for n in range(bins):
            raised = usual[n] ** 2 + _BREATH_LEFT * max(excess[n], 0.0) + _BACKGROUND_FLOOR * highest**2
            gains[trace, n] = (size[n] ** 3 / _GAMMA - usual[n] ** 3) / (raised * math.sqrt(raised))
    for n in range(bins):
        size[n] = math.sqrt(spectra[4, _FIRST_BIN + n].real ** 2 + spectra[4, _FIRST_BIN + n].imag ** 2)
    return gains, smooth(size, _SIZE_HZ / _BIN_HZ)


@jit(fastmath=True)
def _weigh_harmonics(
    gains: Wave,
    sizes: Wave,
    shape_clarity: Wave,
    tremor_clarity: float,
    rr: float,
    line_hz: Wave,
    spans: NDArray[np.intp],
    weights: Wave,
    shifts: NDArray[np.intp],
    shows: Wave,
) -> Wave:
    """Average the gains over each line, and multiply the factors of each rate's harmonics."""
    lines, result = np.zeros((2, len(line_hz) + len(RATES) + shifts[-1])), np.empty(len(RATES))
    for line in range(len(line_hz)):
        shape = tremor = 0.0
        for n in range(spans[line, 1]):
            shape += weights[line, n] * gains[0, spans[line, 0] + n]
            tremor += weights[line, n] * gains[1, spans[line, 0] + n]
        # A harmonic that would lie beneath the noise, or in the breath's skirt, counts neither way.
        clear = 1 / (1 + (_BREATH_SKIRT * rr / 60 / line_hz[line]) ** 12)
        lines[0, line] = shape * clear * shape_clarity[int(line_hz[line] * TRANSFORM_S)]
        lines[1, line] = tremor * clear * tremor_clarity
    for rate in range(len(RATES)):
        line = min(rate, len(line_hz) - 1)
        size_mm = abs(sizes[spans[line, 0] + spans[line, 1] // 2]) * TRACE_HZ / (2 * math.pi * line_hz[line]) ** 2
        odds = shows[0, 0, rate] / (1 - shows[0, 0, rate]) * (size_mm / _USUAL_FUNDAMENTAL_MM) ** _SIZE_POWER
        ratio = (1 + odds / (1.02 + 1.02 * odds) * lines[0, rate]) * (1 + shows[1, 0, rate] * lines[1, rate])
        for k in range(1, _HARMONICS):
            at = rate + shifts[k]
            ratio *= (1 + shows[0, k, rate] * lines[0, at]) * (1 + shows[1, k, rate] * lines[1, at])
        result[rate] = math.log(min(ratio, 1.0) if abs(RATES[rate] - rr) < _SAME_RHYTHM * rr else ratio)
    return result


@lru_cache(maxsize=4)
def _tables(highest_hz: float) -> _Tables:
    line_hz = np.exp(np.arange(math.log(RATES[0] / 60), math.log(0.95 * highest_hz), LOG_STEP))
    centres = line_hz / _BIN_HZ - _FIRST_BIN
    widths = np.hypot(_LINE_WIDTH * line_hz / _BIN_HZ, 0.5)
    firsts = np.maximum(np.ceil(centres - 3 * widths), 0).astype(np.intp)
    counts = np.minimum(centres + 3 * widths + 1, _bins(highest_hz)).astype(np.intp) - firsts
    offsets = np.arange(counts.max())
    weights = np.exp(-0.5 * (((firsts - centres)[:, None] + offsets) / widths[:, None]) ** 2)
    weights *= offsets < counts[:, None]
    k = np.arange(1.0, _HARMONICS + 1)[:, None]
    hz = k * RATES / 60
    shape = _SHAPE_ODDS[0] / k ** _SHAPE_ODDS[1] * (2 / hz) ** _FADING / (1 + (_BEST_HZ / hz) ** _HIDING)
    odds = np.array(np.broadcast_arrays(shape, _TREMOR_ODDS[0] / k ** _TREMOR_ODDS[1]))
    return _Tables(
        line_hz,
        spans=np.column_stack([firsts, counts]),
        weights=weights / weights.sum(axis=1, keepdims=True),
        shifts=np.rint(np.log(k[:, 0]) / LOG_STEP).astype(np.intp),
        shows=odds / (1 + odds),
    )
