"""The paper's Algorithm 1 as a monitor: the yardstick, not a method for a ward."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp import published
from edge_agent.dsp.jsr import Signal
from edge_agent.dsp.published import Array
from edge_agent.frames import FrameFormat, Frames
from edge_agent.reading import Reading
from shared.errors import InputError
from shared.messages import MAX_PEOPLE, Fault, Person

# The paper's radar loses nothing. Here a lost frame repeats the one before, which does little harm up to this share.
_MOST_SPOILT = 0.1


class PaperMonitor:
    """Localises once, on the first sound 30 s window, and runs VSDR on those bins for ever after.

    It reports nobody before then. It has no notion of movement, absence or doubt: everyone is `still`, with both
    rates and a confidence of 0, unless over a tenth of the window's frames were lost or clipped.
    """

    def __init__(self, form: FrameFormat, interval_s: float = 1.0) -> None:
        if form.frame_rate_hz <= 2 * published.HEART_BAND_HZ[1]:
            cause = f"{form.frame_rate_hz:g} frames a second cannot show a heartbeat"
            raise InputError("the radar's profile", cause, "Use a shorter frame period")
        self._form, self._interval_s = form, interval_s
        self._length = round(published.WINDOW_S * form.frame_rate_hz)
        self._dictionary = published.range_dictionary(form)
        self._support: NDArray[np.intp] | None = None
        self._next_reading: int | None = None
        self._last_frame: Signal = Frames.missing(form, 0, 1).samples
        # The latest window: of whole frames until the support is known, and of its vibrations from then on.
        self._frames: Signal = self._last_frame[:0]
        self._vibrations: Array = np.empty((0, 0))
        self._last_read = self._vibrations
        self._lost: NDArray[np.bool_] = np.empty(0, np.bool_)
        self._clipped: NDArray[np.bool_] = np.empty(0, np.bool_)
        self._rr: deque[Array] = deque(maxlen=published.smoothing_count(published.RR_SMOOTHING_S, interval_s))
        self._hr: deque[Array] = deque(maxlen=published.smoothing_count(published.HR_SMOOTHING_S, interval_s))

    @property
    def warning(self) -> str | None:
        """Why nobody has been reported so far, if that says nothing about the room."""
        if self._support is not None:
            return None
        return (
            f"The paper's method needs {published.WINDOW_S:g} s of sound frames before it looks for anyone, "
            "and has not had them. The robust method needs less."
        )

    def feed(self, frames: Frames) -> list[Reading]:
        """Take the next frames, and return the readings that fall due within them."""
        per_reading = self._interval_s * self._form.frame_rate_hz
        if self._next_reading is None:
            self._next_reading = math.floor(frames.first / per_reading) + 1
        readings, taken = [], 0
        while (due := math.ceil(self._next_reading * per_reading - 1e-6) - frames.first) <= len(frames):
            self._take(frames, slice(taken, due))
            readings.append(self._read(round(self._next_reading * self._interval_s, 6), frames.trouble))
            self._next_reading, taken = self._next_reading + 1, due
        self._take(frames, slice(taken, None))
        return readings

    def waveforms(self) -> dict[int, Array]:
        """Each person's chest displacement toward the radar over the latest reading's window, in mm."""
        mm_per_radian = -1000 * self._form.wavelength_m / (4 * np.pi)
        return {number: mm_per_radian * (phase - phase.mean()) for number, phase in enumerate(self._last_read, 1)}

    def _take(self, frames: Frames, part: slice) -> None:
        valid = frames.valid[part]
        if not len(valid):
            return
        latest_valid = np.maximum.accumulate(np.where(valid, np.arange(1, len(valid) + 1), 0))
        samples = np.concatenate([self._last_frame, frames.samples[part]])[latest_valid]
        self._last_frame = samples[-1:]
        self._lost = np.concatenate([self._lost, ~valid])[-self._length :]
        self._clipped = np.concatenate([self._clipped, frames.clipped[part]])[-self._length :]
        if self._support is None:
            self._frames = np.concatenate([self._frames, samples])[-self._length :]
            return
        phase = np.angle(published.recover_rows(samples, self._dictionary[:, self._support])).T
        # Unwrapping on from the last value gives what unwrapping the whole window again would.
        onward = np.unwrap(np.hstack([self._vibrations[:, -1:], phase]))[:, 1:]
        self._vibrations = np.hstack([self._vibrations, onward])[:, -self._length :]

    def _read(self, t: float, trouble: str | None) -> Reading:
        fault = self._fault()
        if self._support is None:
            if fault or len(self._frames) < self._length:
                return Reading(t, [], fault, trouble if fault else None)
            self._support = self._localise()
        self._last_read = self._vibrations
        distances_m = ((self._support + self._form.first_bin) * self._form.bin_m).round(3).tolist()
        if fault:
            self._rr.clear()
            self._hr.clear()
            people = [Person(id=n, distance_m=d, state="acquiring") for n, d in enumerate(distances_m, 1)]
            return Reading(t, people, fault, trouble)
        self._rr.append(published.vsdr(self._vibrations, self._form.frame_rate_hz, published.BREATHING_BAND_HZ))
        self._hr.append(published.vsdr(self._vibrations, self._form.frame_rate_hz, published.HEART_BAND_HZ))
        rates = zip(distances_m, np.mean(self._hr, axis=0).tolist(), np.mean(self._rr, axis=0).tolist(), strict=True)
        people = [
            Person(id=number, distance_m=distance_m, state="still", hr=round(hr, 2), rr=round(rr, 2))
            for number, (distance_m, hr, rr) in enumerate(rates, 1)
        ]
        return Reading(t, people)

    def _localise(self) -> NDArray[np.intp]:
        # Frames lost before any had come are zeros, whose end would look like motion everywhere.
        first_valid = int(np.argmin(self._lost))
        self._frames[:first_valid] = self._frames[first_valid]
        profile = published.sparse_profile(self._frames, self._dictionary, self._form.frame_rate_hz)
        support = published.support(profile, MAX_PEOPLE, first_bin=self._form.first_bin)
        self._vibrations = published.vibrations(published.recover_rows(self._frames, self._dictionary[:, support]))
        self._frames = self._frames[:0].copy()
        return support

    def _fault(self) -> Fault | None:
        if self._lost.all():
            return "no_data"
        if np.count_nonzero(self._lost | self._clipped) <= _MOST_SPOILT * self._length:
            return None
        return "lost_frames" if self._lost.sum() >= self._clipped.sum() else "saturated"
