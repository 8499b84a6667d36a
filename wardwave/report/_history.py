"""What a report remembers of a capture: the room's range map, and each person's track."""

from collections import Counter
from typing import get_args

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_opening

from edge_agent.frames import FrameFormat, Frames
from shared.messages import Person, State
from wardwave._echo_maps import covariance, power_by_bearing, range_bins
from wardwave.report._timeline import Array, Timeline

STATES: tuple[State, ...] = get_args(State)
# The columns of a track's readings. One for each of the states follows.
HR, RR, DISTANCE, ANGLE, HR_WITHHELD, RR_WITHHELD, SHARED, FIRST_STATE = range(8)

# About one step for each pixel of the page, and more for waveforms, which are read for their shape.
STEPS, _WAVE_STEPS = 1024, 4096
# Noise never lets a measured value stay exactly the same for this long.
_LEAST_HOLD_S = 0.25


class RangeMap:
    """How strongly each range reflects, and how much of that changes, second by second."""

    def __init__(self, form: FrameFormat, start_s: float) -> None:
        self._form = form
        bins = form.width // 2 if form.kind == "real" else form.width
        self.distances_m = (form.first_bin + np.arange(bins)) * form.bin_m
        self.motion, self.reflection = Timeline(bins, 1.0, STEPS, start_s), Timeline(bins, 1.0, 2, start_s)
        self._background: NDArray[np.complex128] | None = None
        self._covariance = np.zeros((bins, len(form.antennas), len(form.antennas)), np.complex128)

    def motion_by_bearing(self) -> Array:
        """With the array: the motion over the whole capture, shaped (distances, bearings)."""
        return power_by_bearing(self._covariance, self._form.antennas)

    def add(self, frames: Frames) -> None:
        t = (frames.first + np.arange(len(frames))) / self._form.frame_rate_hz
        seconds = np.floor(t + 1e-9)
        for second in np.unique(seconds):
            if len(samples := frames.samples[(seconds == second) & frames.valid & ~frames.clipped]):
                self._add(second + 0.5, range_bins(self._form, samples))
            else:
                self.motion.add(second + 0.5, np.full(len(self.distances_m), np.nan))

    def _add(self, t: float, bins: NDArray[np.complex128]) -> None:
        # What is still is what a mean over the last two seconds or so keeps.
        mean, weight = bins.mean(axis=0), len(bins) / (len(bins) + self._form.frame_rate_hz)
        self._background = mean if self._background is None else self._background + weight * (mean - self._background)
        moving, all_but_range = bins - self._background, tuple(range(bins.ndim - 1))
        self.motion.add(t, np.mean(np.abs(moving) ** 2, axis=all_but_range))
        self.reflection.add(t, np.mean(np.abs(bins) ** 2, axis=all_but_range))
        if self._form.antennas:
            self._covariance += covariance(moving)


class Track:
    """One person's readings and chest waveform."""

    def __init__(self, number: int, t: float, interval_s: float) -> None:
        self.id, self.first_s, self.last_s = number, t, t
        self.readings = Timeline(FIRST_STATE + len(STATES), interval_s, STEPS, t - interval_s / 2)
        self.states: Counter[State] = Counter()
        # How often each value was given, to a tenth or a centimetre: enough for exact medians, and bounded.
        self.hr: Counter[float] = Counter()
        self.rr: Counter[float] = Counter()
        self.distance_m: Counter[float] = Counter()
        self.angle_deg: Counter[float] = Counter()
        self.shared = 0  # readings
        self.wave: Timeline | None = None
        self.closeup: tuple[Array, Array] | None = None  # the times and values of one window of the waveform
        self._wave_end_s, self._wave_level = -np.inf, 0.0
        self._latest: Person | None = None
        self._closeup_rank = 0

    def add(self, t: float, person: Person) -> None:
        self.last_s, self._latest = t, person
        self.states[person.state] += 1
        self.distance_m[round(person.distance_m, 2)] += 1
        self.shared += person.shared
        for tally, value in ((self.hr, person.hr), (self.rr, person.rr), (self.angle_deg, person.angle_deg)):
            if value is not None:
                tally[round(value, 1)] += 1
        values = [person.hr, person.rr, person.distance_m, person.angle_deg]
        flags = [person.hr is None, person.rr is None, person.shared, *(person.state == state for state in STATES)]
        self.readings.add(t, np.array([*values, *flags], np.float64))

    def add_wave(self, t: float, window_mm: Array, rate_hz: float) -> None:
        """Join on what is new in a window that ends at `t`. Each window has a level of its own."""
        new = int(min(len(window_mm), (t - self._wave_end_s) * rate_hz + 0.5))
        if new < 1:
            return
        times = t - np.arange(len(window_mm), 0, -1) / rate_hz
        piece = window_mm[-new:] + self._wave_level - window_mm[max(len(window_mm) - new - 1, 0)]
        measured = ~_held(window_mm, rate_hz)
        self.wave = self.wave or Timeline(1, 1 / rate_hz, _WAVE_STEPS, times[0])
        self.wave.add(times[-new:], np.where(measured[-new:], piece, np.nan))
        self._wave_end_s, self._wave_level = t, float(piece[-1])

        # The close-up is the latest of the best windows: those that gave the most rates, and have no gap.
        rates = (self._latest.hr, self._latest.rr) if self._latest else ()
        rank = sum(rate is not None for rate in rates) + int(measured.all())
        if rank >= self._closeup_rank:
            self.closeup, self._closeup_rank = (times, np.where(measured, window_mm, np.nan)), rank


def _held(window_mm: Array, rate_hz: float) -> NDArray[np.bool_]:
    """Where a monitor could not measure, it holds the level. Drawn, that would pass for a chest that had stopped."""
    unchanged = np.diff(window_mm, prepend=np.nan) == 0
    return np.asarray(binary_opening(unchanged, np.ones(max(2, round(_LEAST_HOLD_S * rate_hz)), np.bool_)), np.bool_)


def median(tally: Counter[float]) -> float:
    """The middle of the values that were counted."""
    values = sorted(tally)
    return values[int(np.searchsorted(np.cumsum([tally[value] for value in values]), tally.total() / 2))]
