"""How a chest moves with its breathing and its heartbeat."""

from typing import Protocol

import numpy as np

from edge_agent.simulation._breathing import Spells
from edge_agent.simulation._heart import Heartbeat, arrests, uneven_beats
from edge_agent.simulation._signals import Array, Noise, Rhythm, Script
from edge_agent.simulation.scene import Person

# One breath's depth differs from the next by up to this many times the variation of their lengths.
_DEPTH_VARIATION = 3.0
# Breathing in speeds the heart. Its rate swings by about as much as it varies for other reasons.
_SINUS_ARRHYTHMIA = 1.0
# One beat's size differs from the next by up to this share.
_BEAT_VARIATION = 0.15
# No two real breaths have one shape. A breath runs early or late so many times in its course, by so many radians.
_FALTERS = ((2.3, 0.7), (7.7, 0.25))


class Chest(Protocol):
    """Any source of chest motion, such as a recording."""

    def motion_mm(self, t: Array) -> tuple[Array, Array]:
        """The breathing's and the heart's displacement toward the radar at the times `t`."""

    def cycles(self, t: Array) -> tuple[Array, Array]:
        """The running counts of breaths and of beats, with their fractions; NaN where they are not known."""


class Pulse:
    """The chest's motion in one person's heartbeat: the apex's thrust, then a smaller wave as the valves close."""

    def __init__(self, rng: np.random.Generator) -> None:
        # Times are for a rate of 60 a minute.
        self._thrust_s = rng.uniform(0.08, 0.12)
        self._second_at_s, self._second_s = rng.uniform(0.28, 0.34), rng.uniform(0.05, 0.08)
        self._second_size = rng.uniform(-0.25, 0.35)
        self._size = Noise(rng)

    def __call__(self, beats: Array, rate: Array) -> Array:
        """Displacement, about 1 at its peak, given the running count of beats and their rate a minute."""
        # Systole shortens with the root of the interval (Bazett), so it fills more of a fast cycle.
        cycles_per_s = np.sqrt(rate / 60)

        def wave(at_s: float, width_s: float) -> Array:
            angle = 2 * np.pi * (beats - at_s * cycles_per_s)
            return np.exp((np.cos(angle) - 1) / (2 * np.pi * width_s * cycles_per_s) ** 2)

        shape = wave(0.0, self._thrust_s) + self._second_size * wave(self._second_at_s, self._second_s)
        return shape * (1 + _BEAT_VARIATION * self._size(beats))


class ModelledChest:
    """The chest of a scene's person."""

    def __init__(self, person: Person, script: Script, rng: np.random.Generator) -> None:
        self._person, self._script = person, script
        # A seed gives the same person whatever befalls them, so each extra draws from a stream of its own.
        for_spells, for_beats, for_shape = rng.spawn(3)
        self._spells = Spells(person, script, for_spells)
        self._breaths = Rhythm(self._spells.rates, person.rr_variation, script, rng, self._spells.uneven)
        self._beats = Rhythm(person.hr, person.hr_variation, script, rng, uneven_beats(person.arrhythmias, for_beats))
        self._depth, self._pulse = Noise(rng), Pulse(rng)
        # Breathing in is quicker than breathing out, and the chest rests before the next breath.
        self._skew, self._rest = rng.uniform(0.1, 0.35), rng.uniform(1.0, 1.5)
        self._heartbeat, self._falter = Heartbeat(self._beats, for_shape), Noise(for_shape)

    def motion_mm(self, t: Array) -> tuple[Array, Array]:
        person = self._person
        breaths, beats = self.cycles(t)
        breath = self._spells.shape(t, breaths, self._breaths, self._breath)
        breath *= 1 + _DEPTH_VARIATION * person.rr_variation * self._depth(breaths)
        breath *= 1 - self._script.gate(t, person.pauses)
        if person.waveform == "sine":
            beat = (1 + np.cos(2 * np.pi * beats)) / 2
        else:
            beat = (self._heartbeat if person.body == "realistic" else self._pulse)(beats, self._beats.rate(t))
        beat *= 1 - self._script.gate(t, arrests(person))
        return person.breath_mm * breath, person.heart_mm * beat

    def cycles(self, t: Array) -> tuple[Array, Array]:
        breaths = self._breaths.cycles(t)
        beats_per_radian = self._beats.rate(t) / self._breaths.rate(t) / (2 * np.pi)
        disturbed = self._script.gate(t, [*self._person.pauses, *self._person.breathing], 3.0)
        swing = _SINUS_ARRHYTHMIA * self._person.hr_variation * (1 - disturbed)
        return breaths, self._beats.cycles(t) - swing * beats_per_radian * np.sin(2 * np.pi * breaths)

    def _breath(self, breaths: Array) -> Array:
        """From 0 at each whole count to about 1 between them."""
        angle = 2 * np.pi * breaths
        if self._person.waveform == "sine":
            return (1 - np.cos(angle)) / 2
        if self._person.body == "realistic":
            angle += np.sin(angle / 2) ** 2 * sum(rad * self._falter(times * breaths) for times, rad in _FALTERS)
        return np.asarray(((1 - np.cos(angle + self._skew * (1 - np.cos(angle)))) / 2) ** self._rest, np.float64)
