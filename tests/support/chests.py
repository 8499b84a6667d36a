"""Synthetic chest motion with known beats, and a player that feeds it to the heart-rate estimator."""

from dataclasses import dataclass

import numpy as np

from edge_agent.dsp.heart import HeartRate


@dataclass
class Recording:
    frame_rate_hz: float
    noise_mm: float
    rr: float | None
    t: np.ndarray
    motion_mm: np.ndarray
    usable: np.ndarray
    beats_s: np.ndarray

    def true_rate(self, second):
        """The mean over the last 30 s."""
        beats = self.beats_s[(self.beats_s > second - 30) & (self.beats_s <= second)]
        return 60 * (len(beats) - 1) / np.ptp(beats)

    def play(self, first_s=14, interval_s=1.0):
        """Return the estimate at each call, by its time."""
        heart, estimates = HeartRate(self.frame_rate_hz), {}
        for now in np.arange(first_s, self.t[-1], interval_s).round(3).tolist():
            window = (self.t > now - 30) & (self.t <= now)
            estimates[now] = heart.update(
                self.motion_mm[window], self.usable[window], elapsed_s=interval_s, rr=self.rr, noise_mm=self.noise_mm
            )
        return estimates


def _events(rate_at, seconds, jitter, rng):
    times = [-2.0]
    while times[-1] < seconds + 15:
        times.append(times[-1] + 60 / rate_at(times[-1]) * np.exp(jitter * rng.standard_normal()))
    return np.array(times)


def _bump(x, centre, width):
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


PULSES = {
    "bump": lambda age_s, phase, rng: _bump(age_s, 0.18, 0.06) - 0.3 * _bump(age_s, 0.4, 0.07),
    "sine": lambda age_s, phase, rng: 0.5 * np.sin(2 * np.pi * phase),
    # No two beats alike: only the power of the shaking repeats.
    "tremor": lambda age_s, phase, rng: 0.15 * _bump(age_s, 0.15, 0.05) * rng.standard_normal(len(age_s)),
}


def chest(
    hr=72,
    rr=15,
    *,
    seconds=60,
    frame_rate_hz=20,
    breath_mm=4.0,
    pulse_mm=0.25,
    pulse="bump",
    noise_mm=0.004,
    beat_jitter=0.015,
    breath_jitter=0.04,
    seed=0,
):
    """`hr` and `pulse_mm` may be functions of time. Breathing in is quicker than breathing out, for harmonics."""
    rng = np.random.default_rng(seed)
    t = np.arange(0, seconds, 1 / frame_rate_hz)
    beats = _events(hr if callable(hr) else lambda _: hr, seconds, beat_jitter, rng)
    last = np.searchsorted(beats, t, "right") - 1
    age_s, interval_s = t - beats[last], np.diff(beats)[last]
    size_mm = pulse_mm(t) if callable(pulse_mm) else pulse_mm
    motion = size_mm * PULSES[pulse](age_s / np.sqrt(interval_s), age_s / interval_s, rng)
    if rr:
        breaths = _events(lambda _: rr, seconds, breath_jitter, rng)
        phase = np.interp(t, breaths, np.arange(len(breaths))) % 1
        motion += breath_mm * np.sin(np.pi * phase**0.8) ** 2
    motion += 0.05 * np.sin(0.2 * t) + noise_mm * rng.standard_normal(len(t))
    return Recording(frame_rate_hz, noise_mm, rr, t, motion, np.ones(len(t), bool), beats)
