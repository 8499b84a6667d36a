"""Turn a scene's people and things into point reflectors."""

from collections.abc import Mapping

import numpy as np

from edge_agent.simulation._signals import Array, Noise, Script, ease
from edge_agent.simulation.chest import Chest, ModelledChest
from edge_agent.simulation.scene import Person, Scene, Walker

# A range in metres and a strength, each a constant or one value a frame.
_Reflector = tuple[Array | float, Array | float]

_LEAKAGE_M = 0.05
# Noise has a root mean square of about a half.
_NOISE_TO_RMS = 2.0
# A fidget or a gait changes direction about this often.
_JERKS_HZ = 2.5
_GAIT_M = 0.03
# Even a still body settles and sways: this far, over this long.
_SWAY_M, _SWAY_S = 60e-6, 8.0
# A walker is in the beam for this far to each side, and shadows what is behind for this far.
_BEAM_M, _SHADOW_M = 1.5, 0.6
# Chest, hips, and a swinging arm and leg: range offset, share of the strength, and how far each swings.
_WALKER_PARTS = ((0.0, 1.0, 0.02), (0.08, 0.6, 0.03), (-0.05, 0.3, 0.12), (0.15, 0.3, 0.15))
_STRIDE_HZ = 0.9
# Something over the radome: where it is, how strongly it reflects, and what it lets through both ways.
_COVER_M, _COVER_STRENGTH, _COVER_PASSES = 0.03, 6.0, 0.003


class Body:
    """A person's reflectors, and where they are."""

    def __init__(
        self, person: Person, chest: Chest | None, door_m: float, script: Script, rng: np.random.Generator
    ) -> None:
        self.person, self._door_m, self._script = person, door_m, script
        self._abdomen_m, self._bones_m = rng.uniform(0.06, 0.15), rng.uniform(-0.03, 0.04)
        self._echo_m = rng.uniform(0.6, 1.3)
        self._jerks, self._sway = Noise(rng), Noise(rng)
        self.chest: Chest = chest or ModelledChest(person, script, rng)

    def away(self, t: Array) -> Array:
        """How far along the walk to the door: 0 in their place, 1 outside the room."""
        person, clock, away = self.person, self._script.clock(t), np.zeros_like(t)
        if person.arrive_s is not None:
            away += np.clip((person.arrive_s - clock) / person.walk_s, 0, 1)
        if person.leave_s is not None:
            away += np.clip((clock - person.leave_s) / person.walk_s, 0, 1)
        return away

    def distance_m(self, away: Array) -> Array:
        """The range at this stage of the walk."""
        return self.person.distance_m + (self._door_m - self.person.distance_m) * ease(away)

    def reflectors(self, t: Array) -> list[_Reflector]:
        person, away = self.person, self.away(t)
        if away.min() >= 1:
            return []
        place_m = self.distance_m(away)
        strength_at_1_m = 1.0 if person.strength is None else person.strength * person.distance_m
        strength = strength_at_1_m / place_m * ease(4 * (1 - away))
        unrest_m = _GAIT_M * ease(8 * away)
        for fidget in person.fidgets:
            unrest_m += fidget.size_mm / 1000 * self._script.gate(t, [fidget], 0.5)
        place_m += _NOISE_TO_RMS * unrest_m * self._jerks(_JERKS_HZ * t)

        breath_m, heart_m = (part / 1000 for part in self.chest.motion_mm(t))
        if person.body == "point":
            return [(place_m - breath_m - heart_m, strength)]
        place_m += _SWAY_M * self._sway(t / _SWAY_S)
        chest_m = place_m - breath_m - heart_m
        return [
            (chest_m, strength),
            (place_m + self._abdomen_m - 1.15 * breath_m - 0.25 * heart_m, 0.45 * strength),
            (place_m + self._bones_m, 0.55 * strength),
            (chest_m + self._echo_m, person.echo * strength),
        ]


class Room:
    """Everything that reflects."""

    def __init__(self, scene: Scene, chests: Mapping[int, Chest], door_m: float, script: Script) -> None:
        self._scene, self._script = scene, script
        self.bodies = [
            Body(person, chests.get(number), door_m, script, np.random.default_rng([scene.seed, 1, number]))
            for number, person in enumerate(scene.people)
        ]

    def reflectors(self, t: Array) -> tuple[Array, Array]:
        """Ranges in metres, and strengths, each shaped (times, reflectors)."""
        scene = self._scene
        parts: list[_Reflector] = [(_LEAKAGE_M, scene.leakage), (_COVER_M, 0.0)]
        parts += [(thing.distance_m, thing.strength) for thing in scene.clutter]
        for fan in scene.fans:
            parts.append((fan.distance_m + fan.amplitude_mm / 1000 * np.cos(2 * np.pi * fan.hz * t), fan.strength))
        for body in self.bodies:
            parts += body.reflectors(t)
        crossing = [(walker, self._aside_m(walker, t)) for walker in scene.walkers]
        crossing = [(walker, aside_m) for walker, aside_m in crossing if aside_m.min() < _BEAM_M]
        for walker, aside_m in crossing:
            parts += _walker_reflectors(walker, aside_m, t)

        range_m, strength = np.empty((2, len(t), len(parts)))
        for column, part in enumerate(parts):
            range_m[:, column], strength[:, column] = part
        for walker, aside_m in crossing:
            passes = 1 - walker.shadow * ease(2 * (1 - aside_m / _SHADOW_M))
            strength *= np.where(range_m > walker.distance_m + 0.35, passes[:, None], 1)
        covered = self._script.gate(t, (fault for fault in scene.faults if fault.kind == "blocked"), 0.3)
        strength[:, 1] = _COVER_STRENGTH * covered
        strength[:, 2:] *= (1 - (1 - _COVER_PASSES) * covered)[:, None]
        return range_m, strength

    def _aside_m(self, walker: Walker, t: Array) -> Array:
        """How far the walker is from the middle of the beam."""
        progress = (self._script.clock(t) - walker.start_s) / walker.seconds
        return _BEAM_M * np.minimum(np.abs(2 * progress - 1), 1)


def _walker_reflectors(walker: Walker, aside_m: Array, t: Array) -> list[_Reflector]:
    range_m = np.hypot(walker.distance_m, aside_m)
    strength = ease(1 - aside_m / _BEAM_M) / range_m
    return [
        (range_m + offset_m + swing_m * np.sin(2 * np.pi * _STRIDE_HZ * t + 2 * part), share * strength)
        for part, (offset_m, share, swing_m) in enumerate(_WALKER_PARTS)
    ]
