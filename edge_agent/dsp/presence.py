"""Tests that tell a person from a machine, and a second person from the first one's echo."""

import numpy as np

from edge_agent.dsp.ranging import Echoes
from edge_agent.dsp.waveform import Mask, Wave, polynomials, smooth

# No body repeats itself this exactly: its pulse alone leaves more than this beside its breathing.
_LEAST_IRREGULARITY_MM = 0.012
_TIMES_NOISE = 1.5
_HARMONICS = np.arange(1, 4)
# A turning rotor puts most of its echo's power into this share of the spectrum; a restless body spreads it.
_LINE_SHARE = 0.06


def is_machine(wave_mm: Wave, noise_mm: float) -> bool:
    """True if one steady tone and its harmonics explain the motion, as when a fan aliases into the vital bands."""
    trend = polynomials(len(wave_mm), 1)
    padded = 16 * len(wave_mm)
    level = wave_mm - (trend @ wave_mm) @ trend
    peak = np.argmax(np.abs(np.fft.rfft(level * np.hanning(len(level)), padded)))
    time = np.arange(len(wave_mm)) - len(wave_mm) / 2
    step = 2 * np.pi * peak / padded
    for _ in range(3):
        angle = np.outer(_HARMONICS * step, time)
        cosine, sine = np.cos(angle), np.sin(angle)
        atoms = np.vstack([cosine, sine, trend])
        weights = _least_squares(atoms, wave_mm)
        # One Gauss-Newton step on the frequency.
        slope = time * ((_HARMONICS * weights[3:6]) @ cosine - (_HARMONICS * weights[:3]) @ sine)
        atoms = np.vstack([atoms, slope])
        weights = _least_squares(atoms, wave_mm)
        step += weights[-1]
    left_mm = float(np.std(wave_mm - weights @ atoms))
    return left_mm < np.hypot(_LEAST_IRREGULARITY_MM, _TIMES_NOISE * noise_mm)


def is_rotor(echoes: Echoes) -> bool:
    """True if an echo that changes too fast to follow does so at a few fixed frequencies."""
    power = np.sort(np.abs(np.fft.fft((echoes - echoes.mean()) * np.hanning(len(echoes)))) ** 2)[::-1]
    return bool(power[: round(_LINE_SHARE * len(power))].sum() > 0.5 * power.sum())


def copied_share(echoes: Echoes, source: Echoes, use: Mask, noise: float) -> float:
    """The share of a row's changes, noise apart, that is a linear copy of the columns of `source`."""
    both = use[1:] & use[:-1]
    changes, sources = np.diff(echoes)[both], np.diff(source, axis=0)[both].astype(np.complex128)
    gram, matched = sources.conj().T @ sources, sources.conj().T @ changes
    copied = np.vdot(matched, np.linalg.solve(gram + 1e-4 * np.trace(gram) * np.eye(len(gram)), matched)).real
    power = np.vdot(changes, changes).real
    return float(copied / max(power - 2 * noise * len(changes), 0.3 * power))


def shared_motion(first_mm: Wave, second_mm: Wave, use: Mask, rate_hz: float) -> float:
    """The squared correlation of two chests' speeds."""
    first, second = (np.gradient(smooth(wave, 0.15 * rate_hz))[use] for wave in (first_mm, second_mm))
    return float((first @ second) ** 2 / ((first @ first) * (second @ second) + 1e-30))


def _least_squares(atoms: Wave, wave: Wave) -> Wave:
    gram = atoms @ atoms.T
    return np.linalg.solve(gram + 1e-9 * np.diag(np.diag(gram) + 1e-9), atoms @ wave).astype(np.float64)
