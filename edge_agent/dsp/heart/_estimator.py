"""Run the stages, weigh their answers, and decide whether the result is sure enough to show."""

import math

import numpy as np

from edge_agent.dsp.estimate import UNKNOWN, Estimate
from edge_agent.dsp.heart._beats import BeatCounter, Count
from edge_agent.dsp.heart._belief import Belief, Guess
from edge_agent.dsp.heart._breath_locked import breath_locked, strongest_sway
from edge_agent.dsp.heart._dictionary import WINDOW_S, evidence
from edge_agent.dsp.heart._traces import TRACE_HZ, Traces, pulse_traces
from edge_agent.dsp.waveform import Mask, Wave

# Confidence is the probability of being within this many beats a minute of the true mean over 30 s.
_TOLERANCE = 5.0
_SHOW_ABOVE = 0.82
# Half of the search's window must have been seen, and half of its newest seconds for the rate to be current.
_SEEN_SHARE, _CURRENT_S = 0.5, 6.0
# A 14 s window hardly changes sooner than this, so calls in between repeat the last answer.
_SHORTEST_INTERVAL_S = 0.19
# With no breathing to hide it a pulse is plain, and an invented one would mask an arrest. It needs more evidence.
_BREATHLESS_DOUBT = 0.8
# Only an even rhythm gives this much evidence, and then counting its beats adds nothing.
_EVEN_EVIDENCE = 10.0
# A count is as likely right as wrong at this plainness, and its odds grow e times with each step.
_PLAIN, _PLAIN_STEP = 0.9, 0.07
# Two answers this close confirm each other.
_AGREEMENT = 3.0
# A count overrules the search only in this range of unevenness. The search would have seen an evener rhythm, and a
# more uneven one is usually two bumps of the same beat.
_UNEVEN = (0.05, 0.35)
# A count can miss faint beats. Each unit of the search's evidence for another rate takes this from its log odds.
_OBJECTION = 0.4
# Breathing leaves a kink or two in each breath, which can be counted too.
_KINKS_PER_BREATH = 2.2


class HeartRate:
    """One person's heart rate, from 30 to 200 a minute. docs/heart-rate.md explains the method."""

    def __init__(self, frame_rate_hz: float) -> None:
        self._frame_rate_hz = frame_rate_hz
        self._belief, self._counter = Belief(), BeatCounter()
        self._latest, self._age_s = UNKNOWN, math.inf

    def update(
        self, displacement_mm: Wave, usable: Mask, *, elapsed_s: float, rr: float | None, noise_mm: float
    ) -> Estimate:
        """Estimate from the latest 8 to 30 s of chest motion, one value a frame.

        Values where `usable` is false are ignored, and the level may differ on either side of them. `elapsed_s` is
        the time since the last call, `rr` the best guess of breaths a minute, and `noise_mm` the standard deviation
        of the receiver's white noise.
        """
        self._age_s += elapsed_s
        if self._age_s >= _SHORTEST_INTERVAL_S:
            traces = pulse_traces(displacement_mm, usable, self._frame_rate_hz, noise_mm)
            self._latest, self._age_s = self._estimate(traces, self._age_s, rr), 0.0
        return self._latest

    def _estimate(self, traces: Traces | None, elapsed_s: float, rr: float | None) -> Estimate:
        if traces is None or not _seen(traces, WINDOW_S):
            self._belief = Belief()
            return UNKNOWN
        if elapsed_s > WINDOW_S:
            self._belief = Belief()
        rr = rr or strongest_sway(traces)
        breath = breath_locked(traces, rr)
        guess = self._belief.update(evidence(traces, breath, rr) - (0.0 if rr else _BREATHLESS_DOUBT), elapsed_s)
        if not _seen(traces, _CURRENT_S):
            return UNKNOWN
        count = None
        if guess.evidence < _EVEN_EVIDENCE:
            count = self._counter.count(traces.shape - breath.shape, traces.usable)
        rate, confidence = _weigh(guess, count, rr)
        return Estimate(rate if confidence > _SHOW_ABOVE else None, confidence)


def _seen(traces: Traces, seconds: float) -> bool:
    count = round(seconds * TRACE_HZ)
    return bool(np.count_nonzero(traces.usable[-count:]) >= _SEEN_SHARE * count)


def _weigh(guess: Guess, count: Count | None, rr: float | None) -> tuple[float, float]:
    """Return the better of the search's rate and the counted one, and its confidence."""
    searched = min(1.0, guess.probability) * math.erf(_TOLERANCE / (math.sqrt(2) * guess.error + 1e-9))
    if count is None or count.unevenness > _UNEVEN[1]:
        return guess.rate, searched
    odds = (count.plainness - _PLAIN) / _PLAIN_STEP
    counted = _logistic(odds)
    if searched > 0.5 and abs(count.rate - guess.rate) <= _AGREEMENT:
        return count.rate if counted > 0.5 else guess.rate, 1 - (1 - searched) * (1 - counted)
    if count.unevenness < _UNEVEN[0] or count.rate < _KINKS_PER_BREATH * (rr or 0.0):
        return guess.rate, searched
    if counted > 0.5:
        return count.rate, _logistic(odds - _OBJECTION * searched * max(guess.evidence, 0.0))
    return guess.rate, searched * (1 - counted**2)


def _logistic(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)
