"""One person: their state and their rates."""

from collections.abc import Sequence

import numpy as np

from edge_agent.dsp.breathing import Breathing, breathing_rate
from edge_agent.dsp.estimate import UNKNOWN, Estimate
from edge_agent.dsp.heart import HeartRate
from edge_agent.dsp.pause import breath_turns, is_still
from edge_agent.monitor._chest import Chest
from edge_agent.monitor._room import Room
from edge_agent.monitor._whereabouts import Place, Whereabouts
from edge_agent.monitor._window import Window
from shared.messages import Person, State

# Longer than the pauses of a patient who breathes 4 or 5 times a minute, and short enough to report within 20 s.
_PAUSE_S = 16.0
# One gasp does not end a pause: in, out and in again does.
_RESUMING_TURNS = 3
# Until something has breathed twice, it is not a patient whose stillness should raise an alarm.
_PROVING_TURNS = 4
_FIRST_RATES_S = 14.0
# Shorter flurries are coughs and twitches: they leave a gap in the waveform and change nothing else.
_MOVEMENT_S = 1.5
_JUDGE_AFTER_S = 6.0
# Someone passing by does not interrupt `no_breathing`. A longer movement leaves it unknown.
_PASSING_S = 5
# Longer than the cloud waits before it reports an occupied bed without rates.
_HIDDEN_LIMIT_S = 600
_NO_BREATHING = Breathing(UNKNOWN)


class Track:
    """`follow` runs at every reading, and `review` once a second."""

    def __init__(self, number: int, chest: Chest, window: Window, room: Room) -> None:
        self.id, self.chest = number, chest
        self._window, self._room = window, room
        self._heart = HeartRate(window.rate_hz)
        self._estimated_at = window.count
        self._breathing = _NO_BREATHING
        self._breathing_since = 0
        self._moving_s = self._hidden_s = 0
        self.whereabouts = Whereabouts(window.axis, 0.0)
        self.whereabouts.echo_power = self.whereabouts.power(chest, room.power)
        self.place: Place = "here"
        self.arrived_at = window.count
        self.depth_mm = 0.0
        self.proven = False
        self.last_breath_at: int | None = None  # the frame, for as long as a pause lasts

    @property
    def moving(self) -> bool:
        return self._moving_s > 0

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
        self.whereabouts.resume(echo_power)
        self.depth_mm, self.proven = depth_mm, True
        self.last_breath_at = None if pause_s is None else self._window.count - self._window.frames(pause_s)

    def follow(self, neighbours: Sequence[Chest], *, refit: bool) -> None:
        self.chest.update(float(self._room.noise[round(self.chest.position)]), neighbours, refit=refit)

    def review(self, *, screened: bool) -> None:
        """Bring the state up to date, and set `place`."""
        chest, frames = self.chest, self._window.frames
        flurry = np.count_nonzero(chest.moving[-frames(2 * _MOVEMENT_S) :]) >= frames(_MOVEMENT_S)
        self._moving_s = self._moving_s + 1 if flurry and chest.calm_s < 1.5 else 0
        self.whereabouts.watch(chest, self._room, moving=self.moving)
        if self.moving:
            chest.settle_anew()
            self.place = "here"
        elif not self.whereabouts.disturbed or chest.calm_s >= _JUDGE_AFTER_S:
            self.place = self.whereabouts.judge(chest, self._room, paused=self.paused, screened=screened)
            if self.place == "here" and not self._room.dark:
                self._review_breathing()
        self._hidden_s = self._hidden_s + (not self._room.dark) if self.place == "hidden" else 0
        if self._hidden_s > _HIDDEN_LIMIT_S:
            self.place = "gone"

    def found_at(self, chest: Chest) -> None:
        """The survey has seen this person breathe, perhaps at a slightly different range."""
        if self.whereabouts.disturbed or abs(chest.position - self.chest.position) > 0.4:
            self.chest.move_to(chest.position)
            self.chest.circle = chest.circle
        self.whereabouts.confirm(self.chest, self._room)
        self.place = "here"

    def report(self, *, blind: bool) -> Person:
        state = "acquiring" if blind else self._state()
        hr = rr = UNKNOWN
        self._breathing = _NO_BREATHING
        if not blind and self.place == "here" and len(self.chest.usable) >= self._window.frames(_FIRST_RATES_S):
            hr, rr = self._estimate()
        if self.moving or (self.whereabouts.disturbed and self.chest.calm_s < _JUDGE_AFTER_S):
            hr = rr = UNKNOWN
        if state == "acquiring" and (hr.rate or rr.rate):
            state = "still"
        return Person(
            id=self.id,
            distance_m=round(self._window.axis.distance_m(self.chest.position), 2),
            state=state,
            hr=hr.rate and round(hr.rate, 1),
            rr=rr.rate and round(rr.rate, 1),
            hr_confidence=round(hr.confidence, 2),
            rr_confidence=round(rr.confidence, 2),
            no_breathing_s=self.pause_s if state == "no_breathing" else None,
        )

    def _state(self) -> State:
        if self.place != "here":
            return "acquiring"
        if self.paused and self._moving_s <= _PASSING_S:
            return "no_breathing"
        if self.moving:
            return "moving"
        settled = len(self.chest.usable) >= self._window.frames(_FIRST_RATES_S) and not self.whereabouts.disturbed
        return "still" if settled else "acquiring"

    def _estimate(self) -> tuple[Estimate, Estimate]:
        chest, window = self.chest, self._window
        if not self.paused:
            wave_mm, usable, rate_hz = chest.slow_wave()
            since_pause = max(1, round((window.count - self._breathing_since) * rate_hz / window.rate_hz))
            self._breathing = breathing_rate(wave_mm[-since_pause:], usable[-since_pause:], rate_hz)
        elapsed_s, self._estimated_at = (window.count - self._estimated_at) / window.rate_hz, window.count
        hr = self._heart.update(
            chest.wave_mm, chest.usable, elapsed_s=elapsed_s, rr=self._breathing.guess, noise_mm=chest.noise_mm
        )
        return hr, self._breathing.estimate

    def _review_breathing(self) -> None:
        wave_mm, usable, rate_hz = self.chest.slow_wave()
        if self.last_breath_at is not None:
            quiet_s = min(self.chest.calm_s, (self._window.count - self.last_breath_at) / self._window.rate_hz - 2)
            count = round(min(quiet_s, 20) * rate_hz)
            if count > rate_hz and breath_turns(wave_mm[-count:], rate_hz, self.depth_mm) >= _RESUMING_TURNS:
                self.last_breath_at, self._breathing_since = None, self._window.count - self._window.frames(6)
            return
        if not self.proven or not self.depth_mm:
            self.depth_mm = float(np.ptp(wave_mm))
            self.proven = breath_turns(wave_mm, rate_hz, self.depth_mm) >= _PROVING_TURNS
        elif self._breathing.estimate.rate:
            self.depth_mm += 0.05 * (self._breathing.depth_mm - self.depth_mm)
        seen, count = wave_mm[usable], round(_PAUSE_S * rate_hz)
        if len(seen) >= count and is_still(seen[-count:], rate_hz, self.depth_mm):
            if self.proven:
                self.last_breath_at = self._window.count - self._window.frames(_PAUSE_S)
            else:
                self.place = "gone"
