"""Find the part of the traces that repeats with every breath, and so is not the heart."""

import numpy as np

from edge_agent.dsp.heart._traces import TRACE_HZ, Traces
from edge_agent.dsp.waveform import Wave

# Harmonics of breathing matter up to here.
_HIGHEST_HZ = 5.0
_MOST_HARMONICS = 30
# Width, in log frequency, of the filter that gives the breath's phase: it passes uneven breaths, not their harmonics.
_PHASE_WIDTH = 0.3
_TRANSFORM = 800
_LOG_PER_MINUTE = np.log(np.maximum(np.arange(_TRANSFORM // 2 + 1), 0.1) * 60 * TRACE_HZ / _TRANSFORM)
# A harmonic of breathing is hardly stronger than the one before. Any excess is a pulse that keeps step with the breaths.
_HARMONIC_GROWTH = 1.2


def breath_locked(traces: Traces, rr: float) -> Wave:
    """Project shape and tremor on exp(ikφ), where φ is the breath's own phase. Return one row for each."""
    count = len(traces.usable)
    harmonics = min(_MOST_HARMONICS, max(2, int(60 * _HIGHEST_HZ / rr)))
    atoms = np.empty((harmonics, count), np.complex64)
    turn = _breath_phasor(traces.speed_mm_s, rr).astype(np.complex64)
    atoms[0] = turn * traces.usable
    for k in range(1, harmonics):
        np.multiply(atoms[k - 1], turn, out=atoms[k])
    acceleration = np.diff(traces.speed_mm_s, prepend=traces.speed_mm_s[0]) * np.hanning(count)
    waves = np.array([traces.shape, traces.tremor, acceleration], np.complex64)
    weights = (waves @ atoms.T).conj() * np.float32(2 / traces.usable.sum())
    strength = np.abs(weights[2]) + 1e-12
    weights[0, 1:] *= np.minimum(1, _HARMONIC_GROWTH * strength[:-1] / strength[1:])
    return np.asarray((weights[:2] @ atoms).real, np.float64)


def _breath_phasor(speed_mm_s: Wave, rr: float) -> np.ndarray:
    """exp(iφ) at each sample. The first and last breaths are repeated outward, so that the ends are not bent."""
    count = len(speed_mm_s)
    period = min(count, round(60 * TRACE_HZ / rr))
    spare = np.arange((_TRANSFORM - count) // 2)
    after, before = count - period + spare % period, (spare - len(spare)) % period
    extended = speed_mm_s[np.concatenate([before, np.arange(count), after])]
    gain = np.exp(-0.5 * ((_LOG_PER_MINUTE - np.log(rr)) / _PHASE_WIDTH) ** 2 - _LOG_PER_MINUTE)
    spectrum = np.fft.rfft(extended - extended.mean(), _TRANSFORM)
    breath = np.fft.ifft(spectrum * gain, _TRANSFORM)[len(spare) : len(spare) + count]
    return breath / (np.abs(breath) + 1e-30)
