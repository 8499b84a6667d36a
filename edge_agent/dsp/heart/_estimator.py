"""Run the stages, and decide whether the result is sure enough to show."""

from edge_agent.dsp.estimate import UNKNOWN, Estimate
from edge_agent.dsp.heart._belief import Belief
from edge_agent.dsp.heart._dictionary import WINDOW_S, evidence
from edge_agent.dsp.heart._traces import TRACE_HZ, pulse_traces
from edge_agent.dsp.waveform import Mask, Wave

_SHOW_ABOVE = 0.8


class HeartRate:
    """One person's heart rate."""

    def __init__(self, frame_rate_hz: float) -> None:
        self._frame_rate_hz = frame_rate_hz
        self._belief = Belief()

    def update(
        self, displacement_mm: Wave, usable: Mask, *, elapsed_s: float, rr: float | None, noise_mm: float
    ) -> Estimate:
        """Take the latest window of chest motion, and give the rate."""
        traces = pulse_traces(displacement_mm, usable, self._frame_rate_hz, noise_mm)
        if traces is None or traces.silent or traces.usable[-round(WINDOW_S * TRACE_HZ) :].mean() < 0.5:
            self._belief.reset()
            return UNKNOWN
        guess = self._belief.update(evidence(traces, rr), elapsed_s)
        return Estimate(guess.rate if guess.probability > _SHOW_ABOVE else None, min(1.0, guess.probability))
