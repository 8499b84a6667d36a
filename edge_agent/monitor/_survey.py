"""Find the people in the room: JSR gives the ranges that move at vital rates, and each is then examined."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from edge_agent.dsp.jsr import band_filter, shrink
from edge_agent.dsp.presence import copied_share, is_machine, is_rotor, shared_motion
from edge_agent.dsp.waveform import detrend, slow_down, smooth, turning_points
from edge_agent.monitor._chest import Chest
from edge_agent.monitor._room import Room
from edge_agent.monitor._window import Window

SURVEY_S = 10.0
LEAST_CALM_S = 7.0
# From the slowest breathing, 4 a minute, to the fastest heart, 200.
_VITAL_BAND_HZ = (0.06, 3.4)
# λ/2N, in units of the norm that noise alone gives a row.
_TIMES_NOISE = 2.5
_MOST_PEAKS = 16
# Fans shake by about half of this, and the shallowest real breathing is about twice it.
_LEAST_SWING_MM = 0.3
# Noisier than this, a phase slips and wanders as if it breathed.
_NOISIEST_RAD = 0.4
# The weaker a signal is beside a person's, the less it need resemble theirs to count as their echo.
_STRENGTH_RATIOS = (0.1, 0.6)
_ECHO_LIKENESS = (0.3, 0.9)
_FAINT = 0.2
_SAME_BODY_M, _SAME_BODY_LIKENESS = 0.5, 0.75

Sign = Literal["breathing", "restless"]
Relation = Literal["echo", "unsure", "distinct"]


def support(window: Window, room: Room) -> Iterator[float]:
    """The peaks of JSR's solution over the last few seconds, strongest first."""
    echoes = window.echoes.last(window.frames(SURVEY_S))
    band_share = min(1.0, 2 * _VITAL_BAND_HZ[1] / window.rate_hz)
    noise_norm = np.sqrt(room.noise * band_share * len(echoes)).astype(np.float32)
    vital = band_filter(echoes, window.rate_hz, [_VITAL_BAND_HZ])
    strength = np.linalg.norm(shrink(vital / noise_norm, _TIMES_NOISE), axis=0) * noise_norm
    padded = np.pad(strength, 1)
    usable = window.axis.usable
    peaks = np.flatnonzero((strength > padded[:-2]) & (strength >= padded[2:]))
    peaks = peaks[(peaks >= usable.start) & (peaks < usable.stop)]
    for peak in peaks[np.argsort(-strength[peaks])][:_MOST_PEAKS].tolist():
        before, top, after = np.log(padded[peak : peak + 3] + 0.01 * strength[peak]).tolist()
        yield peak + 0.5 * (before - after) / min(before - 2 * top + after, -1e-9)


def examine(window: Window, room: Room, position: float) -> tuple[Chest, Sign | None]:
    """Follow a range back through the window, and say what sign of a person it gives."""
    noise = float(room.noise[round(position)])
    chest = Chest(window, position, window.frames(SURVEY_S))
    chest.update(noise)
    if chest.calm_s < LEAST_CALM_S:
        seconds = np.array_split(chest.moving, round(SURVEY_S))
        restless = sum(second.any() for second in seconds) >= 0.8 * len(seconds) and not is_rotor(chest.echoes)
        return chest, "restless" if restless else None
    if chest.moving.any():
        chest = Chest(window, position, window.frames(chest.calm_s))
        chest.update(noise)
    return chest, "breathing" if _breathes(chest, window) else None


def _breathes(chest: Chest, window: Window) -> bool:
    if chest.noise_mm > _NOISIEST_RAD * window.mm_per_rad or chest.usable.mean() < 0.7:
        return False
    wave_mm, _, rate_hz = chest.slow_wave()
    blurred = smooth(wave_mm, 0.1 * rate_hz)
    if min(len(turning_points(wave, _LEAST_SWING_MM)) for wave in (blurred, detrend(blurred))) < 2:
        return False
    return not is_machine(wave_mm, rate_hz, chest.noise_mm * np.sqrt(rate_hz / window.rate_hz))


def relation(weak: Chest, strong: Chest, window: Window, room: Room) -> Relation:
    """Whether `weak` is only another part of `strong`'s body, or its echo by way of a wall."""
    ratio = _strength(weak) / _strength(strong)
    count = min(len(weak.usable), len(strong.usable))
    use = weak.usable[-count:] & strong.usable[-count:]
    if np.count_nonzero(use) < 0.8 * window.frames(LEAST_CALM_S):
        return "unsure" if ratio < 2 * _FAINT else "distinct"
    source = window.echoes.last(count)[:, window.axis.around(strong.position, 1)]
    likeness = copied_share(weak.echoes[-count:], source, use, float(room.noise[round(weak.position)]))
    first, slow_use, rate_hz = slow_down(weak.wave_mm[-count:], use, window.rate_hz)
    in_step = shared_motion(first, slow_down(strong.wave_mm[-count:], use, window.rate_hz)[0], slow_use, rate_hz)
    # Two people may breathe in step for a while, so that alone condemns only the faint and the close.
    if ratio < _FAINT:
        likeness = max(likeness, in_step)
    close = abs(weak.position - strong.position) < window.axis.span(_SAME_BODY_M) and in_step > _SAME_BODY_LIKENESS
    return "echo" if close or likeness > np.interp(ratio, _STRENGTH_RATIOS, _ECHO_LIKENESS) else "distinct"


def _strength(chest: Chest) -> float:
    """The size of the moving part of the echo. Without a sure circle the radius is mostly that of still things."""
    return chest.circle.radius if chest.circle.certain else min(chest.circle.radius, 2 * float(chest.echoes.std()))
