"""One person: their state and their rates."""

from collections.abc import Sequence

import numpy as np

from edge_agent.dsp.breathing import Breathing, breathing_rate
from edge_agent.dsp.estimate import UNKNOWN, Estimate
from edge_agent.dsp.pause import breath_turns, is_still, pulses, throbs
from edge_agent.dsp.presence import is_machine
from edge_agent.dsp.waveform import Mask, Wave
from edge_agent.monitor._chest import Chest
from edge_agent.monitor._pulse import Pulse
from edge_agent.monitor._room import Room
from edge_agent.monitor._survey import SURVEY_S
from edge_agent.monitor._whereabouts import Whereabouts
from edge_agent.monitor._window import Window
from shared.messages import Person, State

# Longer than the pauses of a patient who breathes 4 or 5 times a minute, and short enough to report within 20 s.
_PAUSE_S = 16.0
# A rate above this is shown only if the last breath was less than a pause ago.
_TOO_OFTEN_FOR_A_PAUSE = 9.0
# One gasp does not end a pause: in, out and in again does.
_RESUMING_TURNS, _RESUMING_WITHIN_S = 3, 20.0
# How much of the waveform before that verdict is breathing already.
_RESUMED_S = 6.0
# Over hours the echo can drift near the old centre, where noise turns the phase. A breath moves the echo itself.
_RESUMING_RADII = 0.12
_PROVING_TURNS = 4
_FIRST_RATES_S = 14.0
# In a new posture the radar may see only a shallow breath. The depth is learnt from there, by this share a second.
_ASSUMED_DEPTH_MM, _DEPTH_FOLLOWING = 1.5, 0.1
# Shorter flurries are coughs and twitches: they leave a gap in the waveform and change nothing else.
_MOVEMENT_S = 1.5
_SETTLING_S = 5.0
_PULSE_S, _SAME_PULSE = 4.0, 3.0
# Someone passing by does not interrupt `no_breathing`. A longer movement leaves it unknown.
_PASSING_S = 5
# No data could show a confidence above this to be earned.
_SUREST = 0.99
_NO_BREATHING = Breathing(UNKNOWN)


class Track:
    """`follow` runs at every reading, and `review` once a second."""

    def __init__(self, number: int, chest: Chest, window: Window, room: Room) -> None:
        self.id, self.chest = number, chest
        self._window, self._room = window, room
        self._heart = Pulse(window.rate_hz, window.mm_per_rad)
        self._estimated_at = window.count
        self._breathing = _NO_BREATHING
        self._breathing_since = 0
        self._moving_s, self._moved_at = int(chest.calm_s < 1), window.count - window.frames(_SETTLING_S)
        self.whereabouts = Whereabouts(chest, window, room)
        self.unsettled = False  # they moved or were hidden, and the survey has not seen them breathe since
        self.arrived_at = window.count
        self.depth_mm = _ASSUMED_DEPTH_MM
        self.proven = False
        self.last_breath_at: int | None = None  # the frame, for as long as a pause lasts

    @property
    def moving(self) -> bool:
        return self._moving_s > 0

    @property
    def gone(self) -> bool:
        return self.whereabouts.place == "gone"

    @property
    def breathing(self) -> bool:
        return self._breathing.estimate.rate is not None

    @property
    def paused(self) -> bool:
        return self.last_breath_at is not None

    @property
    def pause_s(self) -> float | None:
        if self.last_breath_at is None:
            return None
        return round((self._window.count - self.last_breath_at) / self._window.rate_hz, 1)

    def resume(self, echo_power: float, depth_mm: float, pause_s: float | None) -> None:
        """Carry on from before a restart."""
        self.whereabouts.echo_power = echo_power
        self.whereabouts.lose_sight()
        self.depth_mm, self.proven = depth_mm, True
        self.last_breath_at = None if pause_s is None else self._window.count - self._window.frames(pause_s)

    def follow(self, neighbours: Sequence[Chest], *, refit: bool) -> None:
        self.chest.held = self.paused
        self.chest.update(float(self._room.noise[round(self.chest.position)]), neighbours, refit=refit)

    def review(self, *, screened: bool) -> None:
        """Bring the state up to date."""
        chest, frames = self.chest, self._window.frames
        flurry = np.count_nonzero(chest.moving[-frames(2 * _MOVEMENT_S) :]) >= frames(_MOVEMENT_S)
        self._moving_s = self._moving_s + 1 if flurry and chest.calm_s < _MOVEMENT_S else 0
        self.whereabouts.review(moving=self.moving, paused=self.paused, screened=screened)
        if self.moving:
            chest.settle_anew()
            self._moved_at, self.unsettled = self._window.count, True
            self.depth_mm = self.depth_mm if self.paused else min(self.depth_mm, _ASSUMED_DEPTH_MM)
        elif self.whereabouts.place == "here" and not self._room.dark:
            self._review_breathing()
        else:
            chest.blank(_MOVEMENT_S)
            self._moved_at, self.unsettled = self._window.count, True
            if not self.proven and self.whereabouts.hidden_s > _PASSING_S:
                self.whereabouts.place = "gone"

    def found_at(self, chest: Chest) -> None:
        """The survey has seen this person breathe, perhaps at a slightly different range."""
        if self.whereabouts.since_vanishing_s < SURVEY_S - 1:
            return  # the breaths that it saw may be from before they left
        self.chest.move_to(chest.position)
        if chest.circle.certain or self.unsettled:
            self.chest.circle = chest.circle
        if self.unsettled:
            self.whereabouts.confirm()
            self.unsettled = False

    def report(self, *, blind: bool, nearer_hr: Sequence[float]) -> Person:
        state = "acquiring" if blind else self._state()
        hr = rr = UNKNOWN
        self._breathing = _NO_BREATHING
        if not blind and self.whereabouts.place == "here" and self._has_window():
            hr, rr = self._estimate(nearer_hr)
        if self._window.count - self._moved_at < self._window.frames(_SETTLING_S):
            hr = rr = UNKNOWN
        return Person(
            id=self.id,
            distance_m=round(self._window.axis.distance_m(self.chest.position), 2),
            state="still" if state == "acquiring" and (hr.rate or rr.rate) else state,
            hr=hr.rate and round(hr.rate, 1),
            rr=rr.rate and round(rr.rate, 1),
            hr_confidence=round(min(hr.confidence, _SUREST), 2),
            rr_confidence=round(min(rr.confidence, _SUREST), 2),
            no_breathing_s=self.pause_s if state == "no_breathing" else None,
        )

    def _has_window(self) -> bool:
        return len(self.chest.usable) >= self._window.frames(_FIRST_RATES_S)

    def _state(self) -> State:
        if self.paused and max(self._moving_s, self.whereabouts.hidden_s) <= _PASSING_S:
            return "no_breathing"
        if self.moving:
            return "moving"
        return "still" if self._has_window() and not self.unsettled else "acquiring"

    def _estimate(self, nearer_hr: Sequence[float]) -> tuple[Estimate, Estimate]:
        chest, window = self.chest, self._window
        if not self.paused:
            wave_mm, usable, rate_hz = chest.slow_wave()
            since_pause = max(1, round((window.count - self._breathing_since) * rate_hz / window.rate_hz))
            self._breathing = breathing_rate(wave_mm[-since_pause:], usable[-since_pause:], rate_hz)
        elapsed_s, self._estimated_at = (window.count - self._estimated_at) / window.rate_hz, window.count
        hr = self._heart.update(
            chest.arms,
            chest.wave_mm,
            chest.usable,
            elapsed_s=elapsed_s,
            rr=self._breathing.guess,
            noise_mm=chest.noise_mm,
        )
        return UNKNOWN if self.paused and not self._own_pulse(hr, nearer_hr) else hr, self._breathing.estimate

    def _own_pulse(self, hr: Estimate, nearer_hr: Sequence[float]) -> bool:
        """When a heart has stopped, the faintest trace of a neighbour's is the best rhythm left."""
        crosstalk_mm = self.chest.crosstalk_mm
        borrowed = crosstalk_mm and any(abs(other - (hr.rate or 0)) < _SAME_PULSE for other in nearer_hr)
        return not borrowed and pulses(self.chest.wave_mm[-self._window.frames(_PULSE_S) :], crosstalk_mm)

    def _review_breathing(self) -> None:
        wave_mm, usable, rate_hz = self.chest.slow_wave()
        if self.paused:
            self._review_pause(wave_mm, rate_hz)
            return
        if self.breathing:
            self.depth_mm += _DEPTH_FOLLOWING * (self._breathing.depth_mm - self.depth_mm)
        if not self.proven:
            self._review_newcomer(wave_mm, usable, rate_hz)
        if (self._breathing.estimate.rate or 0) > _TOO_OFTEN_FOR_A_PAUSE:
            return
        seen, count = wave_mm[usable], round(_PAUSE_S * rate_hz)
        still = len(seen) >= count and is_still(seen[-count:], rate_hz, self.depth_mm)
        if still and not throbs(self.chest.slow_reach()[usable][-count:], rate_hz):
            if self.proven:
                self.last_breath_at = self._window.count - self._window.frames(_PAUSE_S)
            else:
                self.whereabouts.place = "gone"

    def _review_pause(self, wave_mm: Wave, rate_hz: float) -> None:
        seconds = min(self.chest.calm_s, (self.pause_s or 0) - 2, _RESUMING_WITHIN_S)
        if seconds < 2 or breath_turns(wave_mm[-round(seconds * rate_hz) :], rate_hz, self.depth_mm) < _RESUMING_TURNS:
            return
        if self.chest.echoes[-self._window.frames(seconds) :].std() > _RESUMING_RADII * self.chest.circle.radius:
            self.last_breath_at, self._breathing_since = None, self._window.count - self._window.frames(_RESUMED_S)

    def _review_newcomer(self, wave_mm: Wave, usable: Mask, rate_hz: float) -> None:
        """Only something that has breathed twice, on a second look, is a patient whose stillness raises an alarm."""
        window, latest = self._window, round(SURVEY_S * rate_hz)
        calm_s = min(self.chest.calm_s, (window.count - self._moved_at) / window.rate_hz)
        if calm_s < SURVEY_S:
            return
        turns = breath_turns(wave_mm[-round(self.chest.calm_s * rate_hz) :], rate_hz, self.depth_mm)
        fan = is_machine(wave_mm[-latest:], self.chest.noise_mm * (rate_hz / window.rate_hz) ** 0.5)
        if fan or usable[-latest:].mean() < 0.3 or window.count - self._moved_at > 2 * window.capacity:
            self.whereabouts.place = "gone"
        self.proven = not self.gone and turns >= _PROVING_TURNS
