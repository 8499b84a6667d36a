"""Tell a second person from another part of the first, or from the first one's echo by way of the walls.

In a real room a body's echo comes back at every range behind it, up to a sixth as strong, and mixed over so many
paths that it no longer looks like a copy. So the fainter a signal is, the more it has to prove.
"""

from typing import Literal

import numpy as np

from edge_agent.dsp.breathing import breathing_rate
from edge_agent.dsp.presence import copied_share, shared_motion
from edge_agent.dsp.waveform import Mask, slow_down
from edge_agent.monitor._chest import Chest
from edge_agent.monitor._room import Room
from edge_agent.monitor._window import Window

Relation = Literal["echo", "unsure", "distinct"]

_COMPARED_S, _LATEST_S = 5.5, 9.0
# The likeness that makes a signal an echo, at these ratios of strength.
_RATIOS = (0.1, 0.6)
_COPY_LIMITS = (0.3, 0.9)
_PLAIN_COPY = 0.85
# Two people may breathe in step for a while, so that counts only against the weak and the close.
_WEAK, _CLOSE_M, _IN_STEP = 0.45, 0.5, 0.75
# A bounce off the radar's own front and back again appears at twice the range, and is the strongest echo of all.
_FAINT, _FAINT_AT_TWICE_THE_RANGE = 0.2, 0.35
# Shoulders, legs and bedclothes close by move with the chest, but not quite as it does.
_FAINT_CLOSE_BY = 0.6
_FAINT_IN_STEP = 0.3
# A tangle of echoes never draws a circle this clean.
_CLEAN_MISFIT, _CLEAN_BEND = 0.2, 0.3
_OWN_RHYTHM_S, _OWN_RHYTHM_CONFIDENCE, _OWN_RHYTHM_APART = 20.0, 0.9, 0.1


def relation(weak: Chest, strong: Chest, window: Window, room: Room) -> Relation:
    """What `weak` is to `strong`. It is `unsure` until the two have been still together for long enough."""
    ratio = weak.strength / strong.strength
    count = min(len(weak.usable), len(strong.usable))
    use = weak.usable[-count:] & strong.usable[-count:]
    if np.count_nonzero(use) < window.frames(_COMPARED_S):
        return "unsure" if ratio < _WEAK else "distinct"
    # The latest seconds count by themselves too: a person may have stopped, and left only the echo moving.
    latest = use & (np.cumsum(use[::-1])[::-1] <= window.frames(_LATEST_S))
    copied = max(_copied(weak, strong, frames, window, room) for frames in (use, latest))
    in_step = _in_step(weak, strong, use, window.rate_hz)
    weak_m, strong_m = window.axis.distance_m(weak.position), window.axis.distance_m(strong.position)
    if copied > np.interp(ratio, _RATIOS, _COPY_LIMITS):
        return "echo"
    close, doubled = abs(weak_m - strong_m) < _CLOSE_M, abs(weak_m / strong_m - 2) < 0.25
    if in_step > _IN_STEP and (ratio < _WEAK or close):
        return "echo"
    if ratio > (_FAINT_CLOSE_BY if close else _FAINT_AT_TWICE_THE_RANGE if doubled else _FAINT):
        return "distinct"
    if weak.circle.certain and weak.circle.misfit < _CLEAN_MISFIT and weak.circle.bend > _CLEAN_BEND:
        return "distinct"
    if in_step > _FAINT_IN_STEP:
        return "echo"
    return "distinct" if _has_own_rhythm(weak, strong, window) else "unsure"


def is_copy(weak: Chest, strong: Chest, window: Window, room: Room) -> bool:
    """The strict test, for someone who is tracked already: next to nothing in the window is their own."""
    if weak.circle.radius > _FAINT_AT_TWICE_THE_RANGE * strong.circle.radius:
        return False
    count = min(len(weak.usable), len(strong.usable))
    return _copied(weak, strong, weak.usable[-count:] & strong.usable[-count:], window, room) > _PLAIN_COPY


def _copied(weak: Chest, strong: Chest, use: Mask, window: Window, room: Room) -> float:
    source = window.echoes.last(len(use))[:, window.axis.around(strong.position, 1)]
    return copied_share(weak.echoes[-len(use) :], source, use, float(room.noise[round(weak.position)]))


def _in_step(weak: Chest, strong: Chest, use: Mask, rate_hz: float) -> float:
    first, slow_use, slow_hz = slow_down(weak.wave_mm[-len(use) :], use, rate_hz)
    second = slow_down(strong.wave_mm[-len(use) :], use, rate_hz)[0]
    return shared_motion(first, second, slow_use, slow_hz)


def _has_own_rhythm(weak: Chest, strong: Chest, window: Window) -> bool:
    """Whether it breathes evenly, at a rate that is neither the other's nor a multiple of it."""
    if len(weak.usable) < window.frames(_OWN_RHYTHM_S):
        return False
    own, confidence = breathing_rate(*weak.slow_wave()).estimate
    if own is None or confidence < _OWN_RHYTHM_CONFIDENCE:
        return False
    other = breathing_rate(*strong.slow_wave()).guess
    return other is None or all(abs(own / (multiple * other) - 1) > _OWN_RHYTHM_APART for multiple in (1, 2, 3))
