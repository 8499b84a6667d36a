"""Follow whoever walks, so that people can be counted in and out."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from edge_agent.dsp.waveform import Wave
from edge_agent.monitor._room import Room
from edge_agent.monitor._space import Place
from edge_agent.monitor._window import Window

_STEPS_A_SECOND = 4
_FASTEST_M_S = 1.8
# A walk goes farther than anyone turns or reaches, within this time, and by several steps forward.
_WALK_M, _WALK_WITHIN_S, _LEAST_STEPS, _STEP_M = 0.6, 6.0, 4, 0.03
# It ends when a second's progress is less than this, or when nothing has stirred for this long.
_HALTED_M, _SILENT_S = 0.1, 1.5
# A movement's echoes by way of the walls are weaker than this share of it, range for range.
_WEAKEST = 0.04
_TIMES_NOISE = 12.0
_BODY_M, _MOST_WALKERS = 0.4, 3


class Walked(NamedTuple):
    """Where walks began and ended in the last second, and where somebody is walking now."""

    set_out: list[Place]
    arrived: dict[Place, float]  # with the power that the walker's echo would have there
    walking: list[Place]


class _Step(NamedTuple):
    t: float
    point_m: complex
    place: Place
    brightness: float  # its power, as it would be at one metre


@dataclass
class _Trail:
    steps: list[_Step] = field(default_factory=list)
    walking: bool = False

    def origin(self) -> Place | None:
        """Where it began, if it has gone far enough to be a walk."""
        first, farthest_m, forward = self.steps[0], 0.0, 0
        for step in self.steps:
            gone_m = abs(step.point_m - first.point_m)
            if gone_m > farthest_m + _STEP_M:
                farthest_m, forward = gone_m, forward + 1
        return first.place if gone_m >= _WALK_M and forward >= _LEAST_STEPS else None

    def halted(self) -> bool:
        points = [step.point_m for step in self.steps[-2 * _STEPS_A_SECOND :]]
        before, after = points[:-_STEPS_A_SECOND], points[-_STEPS_A_SECOND:]
        return len(before) == len(after) and abs(sum(after) - sum(before)) < _HALTED_M * len(after)

    def end(self) -> Place:
        last = [step.place for step in self.steps[-3:]]
        return Place(*np.median(last, axis=0).tolist())


class Walks:
    """Links the places that are astir, several times a second, into trails."""

    def __init__(self, window: Window, room: Room) -> None:
        self._window, self._room = window, room
        self._trails: list[_Trail] = []
        axis = window.axis
        self._range_gain = np.zeros(axis.bins)
        self._range_gain[axis.usable] = [axis.distance_m(n) ** 2 for n in range(axis.bins)[axis.usable]]

    def follow(self) -> Walked:
        """Take in the second that the room has just looked at."""
        now_s, walked = self._window.seconds_since(0), Walked([], {}, [])
        if self._room.astir.any():
            changes = np.abs(np.diff(self._room.echoes, axis=0)) ** 2 / 2
            for number, part in enumerate(np.array_split(changes, _STEPS_A_SECOND), 1):
                self._extend(self._peaks(part.mean(axis=0), now_s - 1 + number / _STEPS_A_SECOND))
        for trail in self._trails:
            self._judge(trail, now_s, walked)
        self._trails = [trail for trail in self._trails if trail.steps]
        return walked

    def _peaks(self, jitter: Wave, t: float) -> list[_Step]:
        room, space = self._room, self._window.space
        excess = (jitter - room.usual_jitter) * (room.astir & (jitter > _TIMES_NOISE * room.noise)) * self._range_gain
        steps: list[_Step] = []
        least = _WEAKEST * max(float(excess.max()), 0.0)
        while len(steps) < _MOST_WALKERS and excess.max() > least:
            beam, position = (int(index) for index in np.unravel_index(excess.argmax(), excess.shape))
            beams = slice(max(0, beam - 1), beam + 2)
            weights = jitter[beams, position]
            place = Place(position, float(weights @ space.sines[beams] / weights.sum()))
            steps.append(_Step(t, space.point_m(place), place, float(excess[beam, position])))
            excess[:, space.axis.around(position, space.axis.span(_BODY_M))] = 0
        return steps

    def _extend(self, steps: list[_Step]) -> None:
        free = list(self._trails)
        for step in steps:
            gaps_m = [abs(trail.steps[-1].point_m - step.point_m) for trail in free]
            nearest = min(range(len(free)), key=gaps_m.__getitem__, default=None)
            if nearest is not None and gaps_m[nearest] <= _FASTEST_M_S * min(step.t - free[nearest].steps[-1].t, 0.5):
                free.pop(nearest).steps.append(step)
            else:
                self._trails.append(_Trail([step]))

    def _judge(self, trail: _Trail, now_s: float, walked: Walked) -> None:
        trail.steps = [step for step in trail.steps if now_s - step.t <= _WALK_WITHIN_S]
        if not trail.steps:
            return
        if not trail.walking and (origin := trail.origin()):
            trail.walking = True
            walked.set_out.append(origin)
        silent = now_s - trail.steps[-1].t >= _SILENT_S
        if trail.walking and not (silent or trail.halted()):
            walked.walking.append(trail.end())
        elif trail.walking or silent:
            if trail.walking:
                brightness = float(np.median([step.brightness for step in trail.steps]))
                walked.arrived[trail.end()] = brightness / self._window.space.distance_m(trail.end()) ** 2
            trail.steps = []
