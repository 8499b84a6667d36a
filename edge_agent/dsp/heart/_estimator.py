"""Run the stages, and decide whether the result is sure enough to show."""

import math

import numpy as np

from edge_agent.dsp.estimate import UNKNOWN, Estimate, logistic
from edge_agent.dsp.heart._beats import BeatCounter, Count
from edge_agent.dsp.heart._belief import Belief, Guess
from edge_agent.dsp.heart._breath_locked import breath_locked, strongest_sway
from edge_agent.dsp.heart._dictionary import EVEN_EVIDENCE, RATES, WINDOW_S, evidence
from edge_agent.dsp.heart._traces import TRACE_HZ, Traces, pulse_traces
from edge_agent.dsp.waveform import Mask, Wave

# Confidence is the probability of being within 5 beats a minute of the true mean over 30 s.
_SHOW_ABOVE = 0.82
# Half of the search's window must have been seen, and half of its newest seconds for the rate to be current.
_SEEN_SHARE, _CURRENT_S = 0.5, 6.0
# With no breathing to hide it a pulse is plain, and an invented one would mask an arrest. It needs more evidence.
_BREATHLESS_DOUBT = 0.4
# The log odds that a count is worth the search's attention: a constant, and weights for its plainness, for the log
# of its unevenness, and for being no more than the kink or two that breathing leaves in each breath.
_COUNT_LOG_ODDS, _KINKS_PER_BREATH = (-14.2, 11.6, 3.9, -4.0), 2.2
# A count that is, is right to this share. A wrong one could lie anywhere on a grid this many times as wide.
_COUNT_WIDTH, _COUNT_GAIN = 0.014, 58.0
# A count is as likely right as wrong at this plainness, and its odds grow e times with each step.
_PLAIN, _PLAIN_STEP = 0.85, 0.08
# A plain count this close is the better measure of the same beats. Past this share it is of other beats.
_AGREEMENT, _OTHER_BEATS = 3.0, 0.25
# Logistic weights for the confidence, in the order of the signs in `_judge`.
_LOG_ODDS = (1.0, 0.49, -0.53, 0.56, 0.54, -0.38, -1.9, -5.5)


class HeartRate:
    """One person's heart rate, from 30 to 200 a minute. docs/method.md explains the method."""

    def __init__(self, frame_rate_hz: float) -> None:
        self._frame_rate_hz = frame_rate_hz
        self._belief, self._counter = Belief(), BeatCounter()

    def update(
        self, displacement_mm: Wave, usable: Mask, *, elapsed_s: float, rr: float | None, noise_mm: float
    ) -> Estimate:
        """Estimate from the latest 8 to 30 s of chest motion, one value a frame.

        Values where `usable` is false are ignored, and the level may differ on either side of them. `elapsed_s` is
        the time since the last call, `rr` the best guess of breaths a minute, and `noise_mm` the standard deviation
        of the receiver's white noise.
        """
        traces = pulse_traces(displacement_mm, usable, self._frame_rate_hz, noise_mm)
        if traces is None or not _seen(traces, WINDOW_S):
            self._belief = Belief()
            return UNKNOWN
        if elapsed_s > WINDOW_S:
            self._belief = Belief()
        rr = rr or strongest_sway(traces)
        breath, current = breath_locked(traces, rr), _seen(traces, _CURRENT_S)
        support, count = evidence(traces, breath, rr), None
        if current and support.max() < EVEN_EVIDENCE:
            count = self._counter.count(traces.shape - breath.shape, traces.usable)
        if count:
            support += _counted_evidence(count, rr or 0.0)
        guess = self._belief.update(support if rr else support - _BREATHLESS_DOUBT, elapsed_s)
        return _judge(guess, count) if current else UNKNOWN


def _seen(traces: Traces, seconds: float) -> bool:
    count = round(seconds * TRACE_HZ)
    return bool(np.count_nonzero(traces.usable[-count:]) >= _SEEN_SHARE * count)


def _counted_evidence(count: Count, rr: float) -> Wave:
    """A count speaks for its rate when it is plain, and too uneven for the search to have seen."""
    uneven = math.log((count.unevenness + 0.015) / 0.15)
    signs = (1, count.plainness, uneven, count.rate < _KINKS_PER_BREATH * rr)
    trust = 0.99 * logistic(_COUNT_LOG_ODDS, signs)
    near = np.exp(-0.5 * (np.log(RATES / count.rate) / _COUNT_WIDTH) ** 2)
    return np.asarray(np.log(1 - trust + trust * _COUNT_GAIN * near))


def _judge(guess: Guess, count: Count | None) -> Estimate:
    if guess.probability < 0.3:
        return Estimate(None, guess.probability)
    counted, plainness, unevenness = count or (guess.rate, -math.inf, 0.0)
    plain, apart = logistic((1 / _PLAIN_STEP,), (plainness - _PLAIN,)), abs(counted - guess.rate)
    other_beats = apart > _OTHER_BEATS * guess.rate
    signs = (
        1,
        min(math.log(guess.probability / max(1 - guess.probability, 1e-9)), 6),
        min(guess.error, 5),
        math.log1p(2 * max(guess.evidence, 0)),
        math.tanh(0.7 * guess.lead),
        0 if other_beats else plain * min(apart, 8),
        plain * other_beats,
        plain * min(unevenness, 0.3),
    )
    confidence = logistic(_LOG_ODDS, signs)
    rate = counted if plain > 0.5 and apart < _AGREEMENT else guess.rate
    return Estimate(rate if confidence > _SHOW_ABOVE else None, confidence)
