"""Find the part of the traces that repeats with every breath, and so is not the heart."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp.heart._traces import TRACE_HZ, Traces
from edge_agent.dsp.waveform import Wave

# Harmonics beyond this many are too faint and too blurred to pass for a pulse.
_MOST_HARMONICS = 20
# Width, in log frequency, of the filter that gives the breath's phase: it passes uneven breaths, not their harmonics.
_PHASE_WIDTH = 0.3
# The window and five seconds on either side.
_TRANSFORM = 800
_LOG_PER_MINUTE = np.log(np.maximum(np.arange(_TRANSFORM // 2 + 1), 0.1) * 60 * TRACE_HZ / _TRANSFORM)
# A harmonic of breathing is hardly stronger than the one before. Any excess is a pulse in step with the breaths.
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
    count, seen = len(traces.usable), float(traces.usable.sum())
    breaths = (rr or 0.0) / 60 * seen / TRACE_HZ
    if not rr or breaths < 2:
        return BreathLocked(np.zeros(count), np.zeros(count), 0.0)
    atoms = np.empty((min(_MOST_HARMONICS, int(0.97 * 60 * traces.highest_hz / rr)), count), np.complex64)
    turn = _breath_phasor(traces.acceleration.cumsum(), rr)
    atoms[0] = turn * traces.usable
    for k in range(1, len(atoms)):
        np.multiply(atoms[k - 1], turn, out=atoms[k])
    # The taper keeps the breath's huge fundamental from leaking into the strengths of its harmonics.
    along = np.arange(count) / count
    tapered = traces.acceleration * (along * (1 - along)) ** 2
    weights = (np.array([traces.shape, traces.tremor, tapered], np.complex64) @ atoms.T).conj() * np.float32(2 / seen)
    strength = np.abs(weights[2]) + 1e-12
    weights[0, 1:] *= np.minimum(1, _HARMONIC_GROWTH * strength[:-1] / strength[1:])
    shape, tremor = (weights[:2] @ atoms).real.astype(np.float64)
    return BreathLocked(shape, tremor, 1 / (breaths - 1))


def _breath_phasor(speed_mm_s: Wave, rr: float) -> NDArray[np.complex64]:
    """exp(iφ) at each sample. The first and last breaths are repeated outward, so that the ends are not bent."""
    count = len(speed_mm_s)
    period = round(60 * TRACE_HZ / rr)
    spare = np.arange((_TRANSFORM - count) // 2)
    before, after = speed_mm_s[(spare - len(spare)) % period], speed_mm_s[count - period + spare % period]
    extended = np.concatenate([before, speed_mm_s, after])
    spectrum = np.fft.rfft(extended - extended.sum() / len(extended), _TRANSFORM)
    gain = np.exp(-0.5 * ((_LOG_PER_MINUTE - math.log(rr)) / _PHASE_WIDTH) ** 2 - _LOG_PER_MINUTE)
    breath = np.fft.ifft(spectrum * gain, _TRANSFORM)[len(spare) : len(spare) + count]
    return np.asarray(breath * (1 / (np.abs(breath) + 1e-30)), np.complex64)
