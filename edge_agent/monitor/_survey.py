"""Find the people in the room: JSR gives the ranges that move at vital rates, and each is then examined."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from edge_agent.dsp.jsr import band_filter, shrink
from edge_agent.dsp.presence import is_machine, is_rotor
from edge_agent.dsp.waveform import detrend, smooth, turning_points
from edge_agent.monitor._chest import WEAKEST_TIMES_NOISE, Chest
from edge_agent.monitor._room import Room
from edge_agent.monitor._window import Window

SURVEY_S = 10.0
LEAST_CALM_S = 7.0
# From the slowest breathing, 4 a minute, to the fastest heart, 200.
_VITAL_BAND_HZ = (0.06, 3.4)
# λ/2N, in units of the norm that noise alone gives a row.
_TIMES_NOISE = 2.0
_MOST_PEAKS = 16
# Fans shake by about half of this, and the shallowest real breathing is about twice it.
_LEAST_SWING_MM = 0.3
# A real chest's echo fades and swells, but not by more than this from one second to another.
_FADING = 0.15
_SAME_STRENGTH = 1.5

# `other` is anything that moves and is not yet understood: a passer-by, or someone who has only just settled.
Sign = Literal["breathing", "restless", "machine", "other"]


def support(window: Window, room: Room) -> Iterator[float]:
    """The peaks of JSR's solution over the last few seconds, strongest first."""
    echoes = window.echoes.last(window.frames(SURVEY_S))
    band_share = min(1.0, 2 * _VITAL_BAND_HZ[1] / window.rate_hz)
    noise_norm = np.sqrt(room.noise * band_share * len(echoes)).astype(np.float32)
    vital = band_filter(echoes, window.rate_hz, [_VITAL_BAND_HZ])
    strength = np.linalg.norm(shrink(vital / noise_norm, _TIMES_NOISE), axis=0) * noise_norm
    usable = window.axis.usable
    peaks = 1 + np.flatnonzero((strength[1:-1] > strength[:-2]) & (strength[1:-1] >= strength[2:]))
    peaks = peaks[(peaks >= usable.start) & (peaks < usable.stop)]
    for peak in peaks[np.argsort(-strength[peaks])][:_MOST_PEAKS].tolist():
        before, top, after = np.log(strength[peak - 1 : peak + 2] + 0.01 * strength[peak]).tolist()
        yield peak + 0.5 * (before - after) / min(before - 2 * top + after, -1e-9)


def examine(window: Window, room: Room, position: float, neighbours: Sequence[Chest]) -> tuple[Chest, Sign]:
    """Follow a range back through the window to its last movement, and say what sign of a person it gives."""
    noise = float(room.noise[round(position)])

    def follow(frames: int) -> Chest:
        chest = Chest(window, position, frames)
        chest.update(noise, neighbours)
        return chest

    latest = follow(min(window.frames(SURVEY_S), window.unbroken_frames()))
    if latest.calm_s < LEAST_CALM_S:
        seconds = np.array_split(latest.moving, round(SURVEY_S))
        restless = sum(second.any() for second in seconds) >= 0.8 * len(seconds)
        restless = restless and latest.calm_s < 1 and _persists(latest, window, 0.0)
        return latest, ("machine" if is_rotor(latest.echoes) else "restless") if restless else "other"
    if latest.moving.any():
        latest = follow(window.frames(latest.calm_s))
    if (sign := _calm_sign(latest, window, noise)) != "breathing":
        return latest, sign
    # Rhythms are told apart far better over the whole window, if the same body was there throughout.
    longer = follow(window.unbroken_frames())
    if longer.calm_s <= SURVEY_S:
        return latest, "breathing"
    if longer.moving.any():
        longer = follow(window.frames(longer.calm_s))
    same = _persists(longer, window) and 1 / _SAME_STRENGTH < longer.strength / latest.strength < _SAME_STRENGTH
    return longer if same else latest, "breathing"


def _calm_sign(chest: Chest, window: Window, noise: float) -> Sign:
    if np.median(np.abs(chest.arms)) < WEAKEST_TIMES_NOISE * noise**0.5 or not _persists(chest, window):
        return "other"
    wave_mm, _, rate_hz = chest.slow_wave()
    if is_machine(wave_mm, chest.noise_mm * np.sqrt(rate_hz / window.rate_hz)):
        return "machine"
    blurred = smooth(wave_mm, 0.1 * rate_hz)
    turns = min(len(turning_points(wave, _LEAST_SWING_MM)) for wave in (blurred, detrend(blurred)))
    # One swing there and back could be a door or a passer-by, so the motion must go on through both halves.
    lasting = min(np.ptp(half) for half in np.array_split(blurred, 2)) > _LEAST_SWING_MM
    return "breathing" if turns >= 2 and lasting else "other"


def _persists(chest: Chest, window: Window, usable_share: float = 0.6) -> bool:
    """False if the echo came or went on the way, as a passer-by's does."""
    second = window.frames(1)
    lengths = np.abs(chest.arms[len(chest.arms) % second :]).reshape(-1, second).mean(axis=1)
    return bool(chest.usable.mean() >= usable_share and lengths.min() > _FADING * lengths.max())
