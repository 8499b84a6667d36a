"""The heart of a realistic body: uneven rhythms, and beats that shake the chest more than they move it."""

from collections.abc import Sequence

import numpy as np

from edge_agent.simulation._signals import Array, Noise, Rhythm, Uneven
from edge_agent.simulation.scene import Arrhythmia, Pause, Person

# In atrial fibrillation, the intervals' standard deviation is a fifth to a quarter of their mean.
_FIBRILLATION_VARIATION = 0.23
# An ectopic beat comes this share of an interval early, and the next one on time. About one beat in eight is ectopic.
_EARLY, _ECTOPIC_PAIRS = 0.35, 0.25
# The waves of one beat at 60 a minute, each with the ranges that people's are drawn from: when it peaks and its width
# in seconds, its size, and the frequency at which it rings. Sizes are set by eye against recorded echoes.
_WAVES = (
    ((0.14, 0.24), (0.06, 0.11), (0.25, 0.8), (0, 0)),  # the apex's thrust
    ((0.40, 0.58), (0.05, 0.10), (-0.45, 0.45), (0, 0)),  # the pulse wave, and the filling
    ((0.10, 0.20), (0.06, 0.11), (0.08, 0.3), (2.5, 6)),  # the body's recoil
    ((0.04, 0.08), (0.03, 0.06), (0.04, 0.13), (7, 20)),  # the first heart sound
    ((0.36, 0.42), (0.02, 0.04), (0.01, 0.08), (10, 35)),  # the second
)
# From beat to beat each wave's size changes by up to this share, and the phase of its ringing by this many radians.
_SIZE_VARIATION, _RING_VARIATION = 0.45, 1.2


class Heartbeat:
    """One person's beat. Unlike a `Pulse`, it keeps its own pace however long the wait for the next."""

    def __init__(self, rhythm: Rhythm, rng: np.random.Generator) -> None:
        self._rhythm, self._sizes, self._rings = rhythm, Noise(rng), Noise(rng)
        self._at_s, self._width_s, self._size, self._hz = rng.uniform(*np.transpose(_WAVES))

    def __call__(self, beats: Array, rate: Array) -> Array:
        """Displacement, about 1 from its lowest to its highest, given the running count and the rate a minute."""
        interval_s, number = 60 / rate, np.floor(beats)
        earlier, last, this = np.diff([self._rhythm.times_s(number + n) for n in range(-2, 2)], axis=0) / interval_s
        age = (beats - number) * this
        # The last beat may still ring, and the next has begun to rise.
        around = ((number - 1, age + last, earlier), (number, age, last), (number + 1, age - this, this))
        return sum((self._beat(*beat, interval_s) for beat in around), np.zeros_like(beats))

    def _beat(self, number: Array, age: Array, wait: Array, interval_s: Array) -> Array:
        """Its `age`, and the `wait` before it, are in mean intervals."""
        # Systole shortens with the root of the interval (Bazett).
        pace = np.sqrt(np.minimum(interval_s, 1.2))[:, None]
        from_peak_s = (age * interval_s)[:, None] - self._at_s * pace
        size = self._size * (1 + _SIZE_VARIATION * self._sizes.several(number, len(_WAVES)))
        ring = 2 * np.pi * self._hz * from_peak_s
        ring += _RING_VARIATION * (self._hz > 0) * self._rings.several(number, len(_WAVES))
        waves = size * np.exp(-0.5 * (from_peak_s / (self._width_s * pace)) ** 2) * np.cos(ring)
        # A heart that has had less time to fill beats more weakly.
        return np.asarray(np.clip(wait, 0.4, 1.3) * waves.sum(axis=1), np.float64)


def uneven_beats(arrhythmias: Sequence[Arrhythmia], rng: np.random.Generator) -> list[Uneven]:
    """The spells of each kind, with their intervals."""

    def of(kind: str) -> list[Arrhythmia]:
        return [spell for spell in arrhythmias if spell.kind == kind]

    pair = np.array([-_EARLY, _EARLY])
    return [
        Uneven.at_random(of("fibrillation"), _FIBRILLATION_VARIATION, rng),
        Uneven(of("ectopic"), 1 + np.outer(rng.random(1000) < _ECTOPIC_PAIRS, pair).ravel()),
        Uneven(of("bigeminy"), 1 + pair),
    ]


def arrests(person: Person) -> list[Pause]:
    """The times at which the heart is stopped."""
    return [event for event in (*person.pauses, *person.breathing) if event.heart_stops]
