"""Decide whether a person is still there. Stillness is no evidence: only walking away ends a track."""

from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np

from edge_agent.dsp.pause import is_still
from edge_agent.dsp.phase import Circle
from edge_agent.dsp.ranging import Echoes
from edge_agent.dsp.waveform import Mask
from edge_agent.monitor._chest import Chest
from edge_agent.monitor._room import Room
from edge_agent.monitor._window import Window

Place = Literal["here", "hidden", "gone"]

# A walker stirs each bin on the way by at least this share of their power at rest.
_TRAIL_POWER = 0.004
_TRAIL_M = 0.3
_APPROACH_M = 1.5
# Shares of the body's usual echo power: what a shadow leaves, and what an empty place may keep.
_SHADOWED, _VACATED = 0.05, 0.15
# Without the chest, the echo falls toward the centre of its circle.
_INSIDE_RADII, _CLEAN_MISFIT = 0.75, 0.2
_UNCHANGED_RADII = 0.5
# Time for the survey to find a person who has only shifted, and less than a pause needs to raise an alarm.
_JUDGE_AFTER_S = 10
# Longer than the cloud service waits before it reports an occupied bed without rates.
_SHADOWED_LIMIT_S = 600
# An echo that goes with nothing in front to hide it belongs to someone who stepped out of the beam.
_VANISHED_LIMIT_S = 20
_POWER_FOLLOWING = 0.03


@dataclass
class _Disturbance:
    """Something moved at the person's range or beside it."""

    before: Echoes | None  # the room's profile, if the chest was at rest then
    circle: Circle
    began_here: bool
    stirred: Mask
    moved_here: bool = False
    age_s: int = 0


class Whereabouts:
    """`place` is `hidden` while the person's echo is missing and they have not been seen to leave."""

    def __init__(self, chest: Chest, window: Window, room: Room) -> None:
        self._chest, self._window, self._room = chest, window, room
        self._profiles: deque[Echoes | None] = deque(maxlen=4)
        self._disturbance: _Disturbance | None = None
        self._unwatched = self._shadowed = False
        self.since_vanishing_s = _SHADOWED_LIMIT_S
        self.echo_power = self._power()
        self.place: Place = "here"
        self.hidden_s = 0

    def lose_sight(self) -> None:
        """Nobody watched for a while, so an echo that is missing afterwards means that the person has left."""
        self._unwatched = True

    def confirm(self) -> None:
        """The person is breathing here now."""
        self.echo_power, self._disturbance, self.place = self._power(), None, "here"

    def review(self, *, moving: bool, paused: bool, screened: bool) -> None:
        """Take in one more second. `screened`: someone may newly stand between the person and the radar."""
        share, was = self._power() / self.echo_power, self.place
        if self._unwatched and not self._room.dark:
            self.place = self._judge_unwatched(share, paused, screened)
        else:
            self._watch(moving)
            if self._disturbance:
                self.place = "here" if moving else self._judge(self._disturbance, share, paused, screened)
            else:
                self.place = "hidden" if share < _SHADOWED else "here"
        self._unwatched |= self._room.dark
        self.since_vanishing_s += 1
        if self.place == "hidden":
            self._wait(was, paused, screened)
            return
        self.hidden_s = 0
        if not self._disturbance:
            self.echo_power *= 1 + _POWER_FOLLOWING * (min(share, 3) - 1)

    def _wait(self, was: Place, paused: bool, screened: bool) -> None:
        if was != "hidden":
            self.since_vanishing_s, self._shadowed = 0, False
        self._shadowed |= screened
        self.hidden_s += not self._room.dark
        if self.hidden_s > (_SHADOWED_LIMIT_S if self._shadowed or paused else _VANISHED_LIMIT_S):
            self.place = "gone"

    def _judge_unwatched(self, share: float, paused: bool, screened: bool) -> Place:
        circle = self._chest.circle
        inside = circle.certain and circle.misfit < _CLEAN_MISFIT and self._reach(circle, 1) < _INSIDE_RADII
        if share > _VACATED and (paused or not inside):
            self._unwatched, self._disturbance = False, None
            self._profiles.clear()
            return "here"
        return "hidden" if screened or self.hidden_s < _JUDGE_AFTER_S else "gone"

    def _watch(self, moving: bool) -> None:
        circle = self._disturbance.circle if self._disturbance else self._chest.circle
        at_rest = self._room.variation[round(self._chest.position)] < (_UNCHANGED_RADII * circle.radius) ** 2
        self._profiles.append(self._room.profile if at_rest else None)
        stirs = self._room.stirs.last() > _TRAIL_POWER * circle.radius**2
        if not self._disturbance and (self._chest.calm_s < 1 or self._trail(stirs[-1], 0.3)):
            earlier = stirs[0].copy()
            approached = any(side.sum() > 2 for side in self._sides(earlier, _APPROACH_M))
            self._disturbance = _Disturbance(self._profiles[0], circle, not approached, earlier)
        if self._disturbance:
            self._disturbance.stirred |= stirs.any(axis=0)
            self._disturbance.moved_here |= moving
            self._disturbance.age_s += 1

    def _judge(self, past: _Disturbance, share: float, paused: bool, screened: bool) -> Place:
        walked = self._trail(past.stirred, 0.45 if past.moved_here else 0.7)
        body = self._window.axis.around(self._chest.position, 2)
        change = np.inf if past.before is None else np.linalg.norm(self._room.profile[body] - past.before[body])
        changed = change > _UNCHANGED_RADII * past.circle.radius
        reach = self._reach(past.circle, 2)
        vacant = changed and (share < _VACATED or (walked and reach < _INSIDE_RADII))
        if min(past.age_s, self._chest.calm_s) < _JUDGE_AFTER_S:
            return "hidden" if vacant else "here"
        # Someone who had stopped breathing does not get up: that was a carer, unless the echo has gone too.
        set_out = walked and past.began_here and not paused
        if vacant:
            left = walked or (past.moved_here and not self._room.dark)
            return "gone" if set_out or (left and not screened) else "hidden"
        if set_out and past.moved_here and changed and self._lifeless():
            return "gone"
        self._disturbance = None
        return "here"

    def _lifeless(self) -> bool:
        wave_mm, _, rate_hz = self._chest.slow_wave()
        return is_still(wave_mm[-round((_JUDGE_AFTER_S - 1) * rate_hz) :], rate_hz, 0.0)

    def _reach(self, circle: Circle, seconds: float) -> float:
        """How far from the centre the echo has lately been, in radii."""
        return float(np.abs(self._chest.echoes[-self._window.frames(seconds) :] - circle.centre).max()) / circle.radius

    def _power(self) -> float:
        return float(self._room.power[self._window.axis.around(self._chest.position, 2)].sum())

    def _trail(self, stirred: Mask, share: float) -> bool:
        """Whether that share of the bins just before the body, or just behind it, is stirred."""
        return any(np.count_nonzero(side) > share * len(side) for side in self._sides(stirred, _TRAIL_M))

    def _sides(self, bins: Mask, length_m: float) -> tuple[Mask, Mask]:
        axis = self._window.axis
        body, length = axis.around(self._chest.position, axis.body_bins), axis.span(length_m)
        return bins[max(0, body.start - length) : body.start], bins[body.stop : body.stop + length]
