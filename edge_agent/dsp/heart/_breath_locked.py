"""Find the part of the traces that repeats with every breath, and so is not the heart."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp._jit import jit
from edge_agent.dsp.heart._traces import TRACE_HZ, Traces
from edge_agent.dsp.waveform import Wave

# Harmonics beyond this many are too faint and too blurred to pass for a pulse.
_MOST_HARMONICS = 20
# Width, in log frequency, of the filter that gives the breath's phase: it passes uneven breaths, not their harmonics.
_PHASE_WIDTH = 0.3
# The window and five seconds on either side.
_TRANSFORM = 800
_LOG_PER_MINUTE = np.log(np.maximum(np.arange(_TRANSFORM // 2 + 1), 0.1) * 60 * TRACE_HZ / _TRANSFORM)
# A harmonic of breathing is hardly stronger than both of the two before. Any excess is a pulse in step with breaths.
_HARMONIC_GROWTH = 1.2

# No heartbeat moves the chest by this root mean square, so a sway that does is breathing.
_SWAY_MM = 0.4


class BreathLocked(NamedTuple):
    """That part of each trace, and the ratio of its power to the rest's if it were nothing but chance."""

    shape: Wave
    tremor: Wave
    chance: float


def strongest_sway(traces: Traces) -> float | None:
    """The rate a minute of the liveliest motion from 10 to 60, if it is too large to be the heart's."""
    count = len(traces.usable)
    bins = np.arange(_TRANSFORM // 120, _TRANSFORM // 20 + 1)
    radians_s = 2 * np.pi * bins * TRACE_HZ / _TRANSFORM
    speed = np.abs(np.fft.rfft(traces.acceleration * np.hanning(count), _TRANSFORM)[bins]) * TRACE_HZ / radians_s
    peak = int(speed.argmax())
    near = np.abs(bins - bins[peak]) <= 2 + bins[peak] // 4
    # Parseval's theorem, for one side of the spectrum and a Hann window.
    mean_square = np.sum((speed / radians_s)[near] ** 2) * 2 / (_TRANSFORM * 0.375 * count)
    return float(60 * radians_s[peak] / (2 * np.pi)) if mean_square > _SWAY_MM**2 else None


def breath_locked(traces: Traces, rr: float | None) -> BreathLocked:
    """Project shape and tremor on exp(ikφ), where φ is the breath's own phase."""
    count, seen = len(traces.usable), np.count_nonzero(traces.usable)
    breaths = (rr or 0.0) / 60 * seen / TRACE_HZ
    if not rr or breaths < 2:
        return BreathLocked(np.zeros(count), np.zeros(count), 0.0)
    harmonics = min(_MOST_HARMONICS, int(0.97 * 60 * traces.highest_hz / rr))
    breath = _analytic_breath(traces.acceleration, rr)
    shape, tremor = _project(breath, harmonics, traces.usable / seen, traces.shape, traces.tremor, traces.acceleration)
    return BreathLocked(shape * traces.usable, tremor * traces.usable, 1 / (breaths - 1))


def _analytic_breath(acceleration: Wave, rr: float) -> NDArray[np.complex128]:
    """A signal whose angle is φ."""
    spare = (_TRANSFORM - len(acceleration)) // 2
    spectrum = np.fft.rfft(_extended_speed(acceleration, round(60 * TRACE_HZ / rr), spare))
    return np.fft.ifft(spectrum * _phase_filter(round(rr, 1)), _TRANSFORM)[spare : spare + len(acceleration)]


@jit
def _extended_speed(acceleration: Wave, period: int, spare: int) -> Wave:
    """The first and last breaths are repeated outward, so that the filter does not bend the ends."""
    speed, end, total = np.empty(_TRANSFORM), spare + len(acceleration), 0.0
    for n in range(len(acceleration)):
        total += acceleration[n]
        speed[spare + n] = total
    for n in range(spare - 1, -1, -1):
        speed[n] = speed[n + period]
    for n in range(end, _TRANSFORM):
        speed[n] = speed[n - period]
    return speed


@lru_cache(maxsize=64)
def _phase_filter(rr: float) -> Wave:
    """From the spectrum of the speed to that of the displacement near `rr`."""
    return np.asarray(np.exp(-0.5 * ((_LOG_PER_MINUTE - math.log(rr)) / _PHASE_WIDTH) ** 2 - _LOG_PER_MINUTE))


@jit(fastmath=True)
def _project(
    breath: NDArray[np.complex128], harmonics: int, share: Wave, shape: Wave, tremor: Wave, acceleration: Wave
) -> tuple[Wave, Wave]:
    """Sum the projections on each harmonic's cosine and sine. `share` is each sample's weight in a mean."""
    count = len(share)
    rows = np.zeros((7, count))
    turn_cos, turn_sin, cos, sin, tapered = rows[0], rows[1], rows[2], rows[3], rows[4]
    locked_shape, locked_tremor = rows[5], rows[6]
    for n in range(count):
        size = math.sqrt(breath[n].real ** 2 + breath[n].imag ** 2) + 1e-30
        turn_cos[n], turn_sin[n], cos[n] = breath[n].real / size, breath[n].imag / size, 1.0
        # The taper keeps the breath's huge fundamental from leaking into the strengths of its harmonics.
        tapered[n] = acceleration[n] * (n / count * (1 - n / count)) ** 2
    allowed, last = 1e30, 0.0
    for _ in range(harmonics):
        for n in range(count):
            cos[n], sin[n] = cos[n] * turn_cos[n] - sin[n] * turn_sin[n], cos[n] * turn_sin[n] + sin[n] * turn_cos[n]
        shape_cos = shape_sin = tremor_cos = tremor_sin = raw_cos = raw_sin = 0.0
        for n in range(count):
            shape_cos, shape_sin = shape_cos + shape[n] * share[n] * cos[n], shape_sin + shape[n] * share[n] * sin[n]
            tremor_cos += tremor[n] * share[n] * cos[n]
            tremor_sin += tremor[n] * share[n] * sin[n]
            raw_cos, raw_sin = raw_cos + tapered[n] * cos[n], raw_sin + tapered[n] * sin[n]
        strength = math.sqrt(raw_cos**2 + raw_sin**2) + 1e-12
        taken, allowed, last = min(1.0, allowed / strength), _HARMONIC_GROWTH * max(strength, last), strength
        for n in range(count):
            locked_shape[n] += 2 * taken * (shape_cos * cos[n] + shape_sin * sin[n])
            locked_tremor[n] += 2 * (tremor_cos * cos[n] + tremor_sin * sin[n])
    return locked_shape, locked_tremor
