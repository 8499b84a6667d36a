"""Building blocks for motion. Each is a pure function of time, so a run can start anywhere and need never end."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from edge_agent.simulation.scene import Event

Array = NDArray[np.float64]

# A prime, so that noises read at different speeds never come round together.
_TABLE_SIZE = 4093
# Natural rhythms wander on every time scale: these are in cycles.
_WANDER_SCALES = (1, 4, 16)
# No event is further than this many cycles from its regular place, at the largest variation that a scene allows.
_MAX_WANDER = 4


class Noise:
    """Smooth noise within ±1, which takes a new value at each whole number."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._table = rng.uniform(-1, 1, _TABLE_SIZE)

    def __call__(self, x: Array) -> Array:
        whole = np.floor(x).astype(np.int64)
        before, after = self._table[whole % _TABLE_SIZE], self._table[(whole + 1) % _TABLE_SIZE]
        return before + (after - before) * ease(x - whole)


class Script:
    """The scene's timetable, which starts again every `period_s` if it has one."""

    def __init__(self, period_s: float | None) -> None:
        self.period_s = period_s

    def clock(self, t: Array) -> Array:
        """The time on the timetable."""
        return t if self.period_s is None else np.where(t > 0, t % self.period_s, t)

    def gate(self, t: Array, events: Iterable[Event], edge_s: float = 1.0) -> Array:
        """One during the events and zero outside, easing in and out just inside their ends."""
        clock, level = self.clock(t), np.zeros_like(t)
        for event in events:
            rise = ease((clock - event.start_s) / edge_s) if event.start_s else 1.0
            level = np.maximum(level, rise * ease((self._end_s(event) - clock) / edge_s))
        return level

    def during(self, t: Array, events: Iterable[Event]) -> NDArray[np.bool_]:
        """Whether any of the events is under way."""
        clock, inside = self.clock(t), np.zeros(len(t), np.bool_)
        for event in events:
            inside |= (clock >= event.start_s) & (clock < event.end_s)
        return inside

    def _end_s(self, event: Event) -> float:
        return min(event.end_s, self.period_s or np.inf)


class Rhythm:
    """Counts the breaths or beats of a rate that follows a timetable, each cycle a little irregular."""

    def __init__(
        self, points: Sequence[tuple[float, float]], variation: float, script: Script, rng: np.random.Generator
    ) -> None:
        times, rates = np.array(points).T
        self._times = np.union1d(0.0, times)
        self._rates = np.interp(self._times, times, rates)
        areas = np.diff(self._times) * (self._rates[1:] + self._rates[:-1]) / 120
        self._counts = np.concatenate([[0.0], np.cumsum(areas)])
        self._script = script
        self._start = rng.uniform()
        self._noises = [Noise(rng) for _ in _WANDER_SCALES]
        # Makes the standard deviation of the intervals about `variation` of their mean.
        self._wander = 0.65 * variation

    def rate(self, t: Array) -> Array:
        """The timetable's rate, a minute."""
        return np.asarray(np.interp(self._script.clock(t), self._times, self._rates), np.float64)

    def cycles(self, t: Array) -> Array:
        """The count of cycles since the start, with its fraction."""
        clock = self._script.clock(t)
        regular = self._start + self._integral(clock)
        if period_s := self._script.period_s:
            regular += np.rint((t - clock) / period_s) * self._integral(np.array([period_s]))
        events = np.arange(np.floor(regular.min()) - _MAX_WANDER, regular.max() + _MAX_WANDER + 1)
        wander = sum(scale * noise(events / scale) for scale, noise in zip(_WANDER_SCALES, self._noises, strict=True))
        return np.asarray(np.interp(regular, events + self._wander * wander, events), np.float64)

    def _integral(self, clock: Array) -> Array:
        point = np.maximum(np.searchsorted(self._times, clock, side="right") - 1, 0)
        mean_rate = (self._rates[point] + np.interp(clock, self._times, self._rates)) / 2
        cycles: Array = self._counts[point] + (clock - self._times[point]) * mean_rate / 60
        return cycles


def ease(x: Array) -> Array:
    """Rise smoothly from 0 to 1 as `x` does."""
    x = np.clip(x, 0, 1)
    return np.asarray(x * x * (3 - 2 * x), np.float64)
