"""The reflectors of what is not a patient or a visitor: furniture, fans, cloth, mattresses and passers-by."""

import numpy as np

from edge_agent.simulation._body import Reflector
from edge_agent.simulation._signals import NOISE_TO_RMS, Array, Noise, Script, ease
from edge_agent.simulation.scene import Clutter, Curtain, Fan, Mattress, Walker

# A walker is in the beam for this far to each side.
BEAM_M = 1.5
# Chest, hips, and a swinging arm and leg: range offset, share of the strength, and how far each swings.
_WALKER_PARTS = ((0.0, 1.0, 0.02), (0.08, 0.6, 0.03), (-0.05, 0.3, 0.12), (0.15, 0.3, 0.15))
_STRIDE_HZ = 0.9
# A curtain has this many folds, which hang this far before and behind it, and this far to each side.
_FOLDS, _FOLD_DEPTH_M, _FOLD_WIDTH_M = 5, 0.08, 0.4
# Cloth is a damped pendulum, which forgets a push within this many swings.
_SWINGS = 2.5
# A gust lasts about this long, and makes the swing up to this many times larger, or a lull smaller.
_GUST_S, _GUST = 14.0, 2.5
# A mattress's two sets of cells lie this far apart. Its pump shakes them at nearly the mains' frequency.
_CELLS_M, _HUM_M, _HUM_HZ = 0.12, 12e-6, 49.93


class Thing:
    """Something that has a place in the room."""

    def __init__(self, thing: Clutter, script: Script, rng: np.random.Generator) -> None:
        self._thing, self._script = thing, script
        self._push, self._gusts = Noise(rng), Noise(rng)
        self._folds, self._start = rng.uniform(-1, 1, (2, _FOLDS)), rng.random()

    def reflectors(self, t: Array) -> list[Reflector]:
        thing = self._thing
        place_m = thing.distance_m + self._script.moved_m(t, thing.moves)
        match thing:
            case Curtain():
                return self._curtain(thing, place_m, t)
            case Mattress():
                return self._mattress(thing, place_m, t)
            case Fan():
                place_m += thing.amplitude_mm / 1000 * np.cos(2 * np.pi * thing.hz * t)
        return [Reflector(place_m, thing.strength, thing.angle_deg)]

    def _curtain(self, curtain: Curtain, place_m: Array, t: Array) -> list[Reflector]:
        pushes = self._push.several(curtain.hz * t / _SWINGS, 2 * _FOLDS).T.reshape(2, _FOLDS, -1)
        angle = 2 * np.pi * curtain.hz * t
        swings = NOISE_TO_RMS * (pushes[0] * np.cos(angle) + pushes[1] * np.sin(angle))
        swings_m = curtain.size_mm / 1000 * swings * _GUST ** self._gusts(t / _GUST_S)
        return [
            Reflector(
                place_m + _FOLD_DEPTH_M * behind + swing_m,
                curtain.strength / np.sqrt(_FOLDS),
                curtain.angle_deg + np.degrees(np.arctan2(_FOLD_WIDTH_M * aside, place_m)),
            )
            for behind, aside, swing_m in zip(*self._folds, swings_m, strict=True)
        ]

    def _mattress(self, mattress: Mattress, place_m: Array, t: Array) -> list[Reflector]:
        # One set fills as the other empties, and then both rest.
        filled = ease(0.5 + np.sin(2 * np.pi * (t / mattress.cycle_s + self._start)))
        place_m = place_m + _HUM_M * np.sin(2 * np.pi * _HUM_HZ * t)
        return [
            Reflector(place_m + behind_m - mattress.size_mm / 1000 * full, mattress.strength, mattress.angle_deg)
            for behind_m, full in ((0.0, filled), (_CELLS_M, 1 - filled))
        ]


def walker_aside_m(walker: Walker, script: Script, t: Array) -> Array:
    """How far a walker is from the middle of the beam. They cross from negative bearings to positive ones."""
    progress = (script.clock(t) - walker.start_s) / walker.seconds
    return BEAM_M * np.clip(2 * progress - 1, -1, 1)


def walker_reflectors(walker: Walker, aside_m: Array, t: Array) -> list[Reflector]:
    range_m, angle_deg = np.hypot(walker.distance_m, aside_m), np.degrees(np.arctan2(aside_m, walker.distance_m))
    strength = ease(1 - np.abs(aside_m) / BEAM_M) / range_m
    return [
        Reflector(
            range_m + offset_m + swing_m * np.sin(2 * np.pi * _STRIDE_HZ * t + 2 * part), share * strength, angle_deg
        )
        for part, (offset_m, share, swing_m) in enumerate(_WALKER_PARTS)
    ]
