"""Decide, when no breathing is seen, whether a person is still there. Only walking away ends a track."""

from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np

from edge_agent.dsp.ranging import Echoes, RangeAxis
from edge_agent.dsp.waveform import Mask, Wave
from edge_agent.monitor._chest import Chest
from edge_agent.monitor._room import Room

Place = Literal["here", "hidden", "gone"]

# A walker stirs each bin on the way by at least this share of their power at rest.
_TRAIL_POWER = 0.004
_TRAIL_M = 0.3
_APPROACH_M = 1.5
# Shares of the body's usual echo power: what a shadow leaves, and what an empty place may keep.
_SHADOWED, _VACATED = 0.05, 0.15
# Without the chest, the echo falls toward the centre of its circle.
_INSIDE_RADII = 0.75
_UNCHANGED_RADII = 0.5


@dataclass
class _Disturbance:
    before: Echoes
    centre: complex
    radius: float
    began_here: bool
    stirred: Mask


class Whereabouts:
    """Gathers the evidence from the start of a movement until the person is seen to breathe again."""

    def __init__(self, axis: RangeAxis, echo_power: float) -> None:
        self._axis = axis
        self._profiles: deque[Echoes] = deque(maxlen=4)
        self._disturbance: _Disturbance | None = None
        self._unwatched = False
        self.echo_power = echo_power

    @property
    def disturbed(self) -> bool:
        return self._disturbance is not None

    def resume(self, echo_power: float) -> None:
        """Nobody watched during a restart, so a missing echo now means that the person has left."""
        self.echo_power, self._unwatched = echo_power, True

    def watch(self, chest: Chest, room: Room, *, moving: bool) -> None:
        """Take in one more second."""
        self._profiles.append(room.profile)
        if moving and not self._disturbance:
            earlier = (room.stirs.last()[:-2] > _TRAIL_POWER * chest.circle.radius**2).any(axis=0)
            approached = any(side.sum() > 2 for side in self._sides(earlier, chest, _APPROACH_M))
            circle = chest.circle
            self._disturbance = _Disturbance(self._profiles[0], circle.centre, circle.radius, not approached, earlier)
        if self._disturbance:
            self._disturbance.stirred |= (room.stirs.last() > _TRAIL_POWER * self._disturbance.radius**2).any(axis=0)

    def confirm(self, chest: Chest, room: Room) -> None:
        """The person is breathing here now."""
        power = self.power(chest, room.power)
        self.echo_power = power if self._disturbance else 0.9 * self.echo_power + 0.1 * power
        self._disturbance = None

    def judge(self, chest: Chest, room: Room, *, paused: bool, screened: bool) -> Place:
        """`paused`: they had stopped breathing already. `screened`: someone is newly between them and the radar."""
        share = self.power(chest, room.power) / self.echo_power
        past = self._disturbance
        if self._unwatched and not room.dark:
            self._unwatched = False
            if share < _VACATED:
                return "gone"
        if past is None:
            return "hidden" if share < _SHADOWED else "here"
        body = self._axis.around(chest.position, 2)
        if np.linalg.norm(room.profile[body] - past.before[body]) < _UNCHANGED_RADII * past.radius:
            self._disturbance = None
            return "here"
        walked = any(len(side) and side.mean() > 0.7 for side in self._sides(past.stirred, chest, _TRAIL_M))
        inside = abs(complex(chest.echoes[-5:].mean()) - past.centre) < _INSIDE_RADII * past.radius
        if walked and past.began_here and not paused:
            return "gone"
        if share < _VACATED or (walked and inside):
            return "hidden" if screened or room.dark and not walked else "gone"
        return "here"

    def power(self, chest: Chest, powers: Wave) -> float:
        return float(powers[self._axis.around(chest.position, 2)].sum())

    def _sides(self, bins: Mask, chest: Chest, length_m: float) -> tuple[Mask, Mask]:
        body, length = self._axis.around(chest.position, self._axis.body_bins), self._axis.span(length_m)
        return bins[max(0, body.start - length) : body.start], bins[body.stop : body.stop + length]
