"""Estimate: one person's rates, withheld whenever they might be stale or somebody else's."""

from collections.abc import Sequence

from edge_agent.dsp._quiet import fastest_breath
from edge_agent.dsp._tangle import reconciled, tangled_rate
from edge_agent.dsp.breathing import Breathing, breathing_rate
from edge_agent.dsp.estimate import UNKNOWN, Estimate
from edge_agent.dsp.pause import pulses
from edge_agent.monitor._echoes import in_step
from edge_agent.monitor._pulse import Pulse
from edge_agent.monitor._states import State
from edge_agent.monitor._track import Track
from edge_agent.monitor._window import WINDOW_S, Window
from shared import messages

_FIRST_RATES_S = 14.0
_SETTLING_S = 5
# A slower rate than this may be sway, so the echo's curl is asked too. It must keep this share of its usual spread.
_SLOW_RR, _LIVELY = 9.0, 0.35
_TRUE_MISFIT = 0.12
_PULSE_S, _SAME_PULSE = 4.0, 3.0
# Beside someone else, the rates are a person's own only if the two lie this far apart, do not move in step, and the
# echo lately swings within this factor of what it did.
_APART_M, _APART_BINS, _IN_STEP, _SAME_SPREAD, _LATELY_S = 0.2, 4.0, 0.5, 1.5, 8.0
# No data could show a confidence above this to be earned.
_SUREST = 0.99
_IN_SIGHT = (State.NEW, State.BREATHING, State.MOVING, State.SETTLING, State.PAUSED)


class Estimator:
    """Belongs to one id, so that nothing learnt of one person is carried to another."""

    def __init__(self, track: Track, window: Window) -> None:
        self._track, self._window = track, window
        self._pulse = Pulse(window.rate_hz, window.mm_per_rad)
        self._estimated_at = window.count

    def estimate(
        self, beside: Sequence[Track], others_hr: Sequence[float], *, blind: bool, in_doubt: bool
    ) -> messages.Person:
        """`blind`: the sensor is at fault. `in_doubt`: this person may have just walked away."""
        track, space = self._track, self._window.space
        hr, breathing = UNKNOWN, Breathing(UNKNOWN)
        if not blind and track.state in _IN_SIGHT and self._has_window():
            breathing = breathing if track.pause.paused else self._breathing()
            hr = self._heart(breathing, others_hr, bool(beside))
        rr = breathing.estimate
        if track.steady_s < _SETTLING_S or in_doubt or not all(self._parted_from(other) for other in beside):
            hr = rr = UNKNOWN
        track.rr = rr.rate
        track.pause.note(track.chest, hr.rate, breathing if rr.rate else None, alone=not beside)
        state = "acquiring" if blind else self._state(bool(hr.rate or rr.rate))
        return messages.Person(
            id=track.id,
            distance_m=round(space.distance_m(track.place), 2),
            angle_deg=space.angle_deg(track.place),
            state=state,
            shared=bool(beside),
            hr=hr.rate and round(hr.rate, 1),
            rr=rr.rate and round(rr.rate, 1),
            hr_confidence=round(min(hr.confidence, _SUREST), 2),
            rr_confidence=round(min(rr.confidence, _SUREST), 2),
            no_breathing_s=track.pause.pause_s if state == "no_breathing" else None,
        )

    def _has_window(self) -> bool:
        return len(self._track.chest.usable) >= self._window.frames(_FIRST_RATES_S)

    def _state(self, has_rates: bool) -> messages.State:
        track = self._track
        if track.state is State.PAUSED:
            return "no_breathing"
        if track.moving_s:
            return "moving"
        return "still" if has_rates or (track.state is State.BREATHING and self._has_window()) else "acquiring"

    def _breathing(self) -> Breathing:
        """From the waveform if that is plain, and otherwise from the way that the echo curls."""
        chest, pause, window = self._track.chest, self._track.pause, self._window
        wave_mm, usable, rate_hz = chest.slow_wave()
        seconds = window.seconds_since(pause.breathing_since)
        count = max(1, round(seconds * rate_hz))
        breathing = breathing_rate(wave_mm[-count:], usable[-count:], rate_hz, hr=pause.hr)
        if (breathing.estimate.rate or 0) >= _SLOW_RR or not self._is_lively():
            return breathing
        count = window.frames(seconds)
        tangled = tangled_rate(chest.echoes[-count:], chest.usable[-count:], window.rate_hz)
        if tangled.rate and tangled.rate <= fastest_breath(pause.hr):
            return reconciled(breathing, tangled, true_wave=chest.circle.misfit < _TRUE_MISFIT)
        return breathing

    def _is_lively(self) -> bool:
        """The curl of an echo has no scale, so it would find a rhythm in what a stopped chest leaves."""
        chest, pause = self._track.chest, self._track.pause
        usual = max(pause.spread, pause.spread_of(chest, WINDOW_S))
        return pause.spread_of(chest, _LATELY_S) > max(_LIVELY * usual, 2 * chest.leak, 2 * chest.noise**0.5)

    def _heart(self, breathing: Breathing, others_hr: Sequence[float], shared: bool) -> Estimate:
        chest, window = self._track.chest, self._window
        elapsed_s, self._estimated_at = window.seconds_since(self._estimated_at), window.count
        hr = self._pulse.update(
            chest.arms, chest.wave_mm, chest.usable, elapsed_s=elapsed_s, rr=breathing.guess, noise_mm=chest.noise_mm
        )
        # When a heart has stopped, the faintest trace of a neighbour's is the best rhythm left.
        exposed = shared or (chest.leak and not breathing.estimate.rate)
        if exposed and any(abs(other - (hr.rate or 0)) < _SAME_PULSE for other in others_hr):
            return UNKNOWN
        if self._track.pause.paused:
            leak_mm = window.mm_per_rad * chest.leak / chest.circle.radius
            return hr if pulses(chest.wave_mm[-window.frames(_PULSE_S) :], leak_mm) else UNKNOWN
        return hr

    def _parted_from(self, other: Track) -> bool:
        track, window = self._track, self._window
        if window.space.gap_m(track.place, other.place) < max(_APART_M, _APART_BINS * window.axis.bin_m):
            return False
        spread = track.pause.spread_of(track.chest, _LATELY_S)
        usual = track.pause.spread / _SAME_SPREAD < spread < track.pause.spread * _SAME_SPREAD
        return usual and other.state.is_person and in_step(track.chest, other.chest, window) < _IN_STEP
