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
_INSIDE_RADII = 0.75
_UNCHANGED_RADII = 0.5
# Time for the survey to find a person who has only shifted, and less than a pause needs to raise an alarm.
_JUDGE_AFTER_S = 10
# Longer than the cloud service waits before it reports an occupied bed without rates.
_HIDDEN_LIMIT_S = 600


@dataclass
class _Disturbance:
    """Something moved at the person's range or beside it."""

    before: Echoes
    circle: Circle
    began_here: bool
    stirred: Mask
    moved_here: bool = False
    age_s: int = 0


class Whereabouts:
    """`place` is `hidden` while the person's echo is missing and they have not been seen to leave."""

    def __init__(self, chest: Chest, window: Window, room: Room) -> None:
        self._chest, self._window, self._room = chest, window, room
        self._profiles: deque[Echoes] = deque(maxlen=4)
        self._disturbance: _Disturbance | None = None
        self._unwatched = False
        self.echo_power = self._power()
        self.place: Place = "here"
        self.hidden_s = 0

    def resume(self, echo_power: float) -> None:
        """Nobody watched during a restart, so a missing echo now means that the person has left."""
        self.echo_power, self._unwatched = echo_power, True

    def confirm(self) -> None:
        """The person is breathing here now."""
        self.echo_power, self._disturbance, self.place = self._power(), None, "here"

    def review(self, *, moving: bool, paused: bool, screened: bool) -> None:
        """Take in one more second. `screened`: someone may newly stand between the person and the radar."""
        self._watch(moving)
        share = self._power() / self.echo_power
        if self._unwatched and not self._room.dark:
            self._unwatched = False
            self.place = "gone" if share < _VACATED else "here"
        elif self._disturbance:
            self.place = "here" if moving else self._judge(self._disturbance, share, paused, screened)
        elif share < _SHADOWED:
            self.place = "hidden"
        else:
            self.place = "here"
            self.echo_power *= 1 + 0.03 * (min(share, 3) - 1)
        self.hidden_s = self.hidden_s + (not self._room.dark) if self.place == "hidden" else 0
        if self.hidden_s > _HIDDEN_LIMIT_S:
            self.place = "gone"

    def _watch(self, moving: bool) -> None:
        self._profiles.append(self._room.profile)
        circle = self._disturbance.circle if self._disturbance else self._chest.circle
        stirs = self._room.stirs.last() > _TRAIL_POWER * circle.radius**2
        if not self._disturbance and (self._chest.calm_s < 1 or self._trail(stirs[-1], 0.3)):
            earlier = stirs[:-2].any(axis=0)
            approached = any(side.sum() > 2 for side in self._sides(earlier, _APPROACH_M))
            self._disturbance = _Disturbance(self._profiles[0], circle, not approached, earlier)
        if self._disturbance:
            self._disturbance.stirred |= stirs.any(axis=0)
            self._disturbance.moved_here |= moving
            self._disturbance.age_s += 1

    def _judge(self, past: _Disturbance, share: float, paused: bool, screened: bool) -> Place:
        walked = self._trail(past.stirred, 0.7)
        body = self._window.axis.around(self._chest.position, 2)
        change = np.linalg.norm(self._room.profile[body] - past.before[body]) / past.circle.radius
        reach = np.abs(self._chest.echoes[-self._window.frames(2) :] - past.circle.centre).max() / past.circle.radius
        vacant = change > _UNCHANGED_RADII and (share < _VACATED or (walked and reach < _INSIDE_RADII))
        if min(past.age_s, self._chest.calm_s) < _JUDGE_AFTER_S:
            return "hidden" if vacant else "here"
        # Someone who had stopped breathing does not get up: that was a carer, unless the echo has gone too.
        set_out = walked and past.began_here and not paused
        if vacant:
            left = walked or (past.moved_here and not self._room.dark)
            return "gone" if set_out or (left and not screened) else "hidden"
        if set_out and past.moved_here and change > _UNCHANGED_RADII and self._lifeless():
            return "gone"
        self._disturbance = None
        return "here"

    def _lifeless(self) -> bool:
        wave_mm, _, rate_hz = self._chest.slow_wave()
        return is_still(wave_mm[-round((_JUDGE_AFTER_S - 1) * rate_hz) :], rate_hz, 0.0)

    def _power(self) -> float:
        return float(self._room.power[self._window.axis.around(self._chest.position, 2)].sum())

    def _trail(self, stirred: Mask, share: float) -> bool:
        """Whether that share of the bins just before the body, or just behind it, is stirred."""
        return any(len(side) and side.mean() > share for side in self._sides(stirred, _TRAIL_M))

    def _sides(self, bins: Mask, length_m: float) -> tuple[Mask, Mask]:
        axis = self._window.axis
        body, length = axis.around(self._chest.position, axis.body_bins), axis.span(length_m)
        return bins[max(0, body.start - length) : body.start], bins[body.stop : body.stop + length]
