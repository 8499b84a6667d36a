"""The breathing rate, and pauses, from a waveform."""

from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.dsp.breathing import breathing_rate
from edge_agent.dsp.pause import breath_turns, is_still

T = np.arange(300) / 10
ALL = np.ones(len(T), bool)
PULSE = 0.15 * np.sin(2 * np.pi * 1.15 * T)


def breaths(rate, depth_mm=4.0, start=0.0):
    return depth_mm * np.sin(np.pi * (rate / 60 * T + start)) ** 4


@given(rate=st.floats(7, 55), depth_mm=st.floats(1.5, 20), start=st.floats(0, 1), drift_mm_s=st.floats(-0.1, 0.1))
def test_any_even_breathing_is_read(rate, depth_mm, start, drift_mm_s):
    estimate = breathing_rate(breaths(rate, depth_mm, start) + PULSE + drift_mm_s * T, ALL, 10).estimate
    assert estimate.rate == pytest.approx(rate, abs=1)


def test_uneven_breathing_gives_its_mean_rate():
    peaks = np.cumsum([1, 3, 3, 3, 4.5, 3, 3, 4.5, 3])
    wave = 2 * np.cos(2 * np.pi * np.interp(T, peaks, np.arange(len(peaks)), -0.3, len(peaks) - 0.6))
    assert breathing_rate(wave, ALL, 10).estimate.rate == pytest.approx(60 * 8 / 27, abs=1)


def test_breaths_missed_in_a_gap_are_not_one_long_breath():
    usable = (T < 12) | (T > 17)
    wave = np.cumsum(np.diff(breaths(20), prepend=0) * usable)
    assert breathing_rate(wave, usable, 10).guess == pytest.approx(20, abs=1)


@pytest.mark.parametrize(
    "wave",
    [breaths(15) * (T < 20), 0.2 * np.sin(2 * np.pi * 50 / 60 * T), 0 * T],
    ids=["stopped", "a pulse", "nothing"],
)
def test_no_rate_without_present_breathing(wave):
    assert breathing_rate(wave, ALL, 10).estimate.rate is None


def test_random_sway_never_passes_for_breathing_long_enough_to_raise_an_alarm():
    sway = np.cumsum(np.random.default_rng(0).normal(0, 0.2, 9000))
    shown = [breathing_rate(sway[end - 300 : end], ALL, 10).estimate.rate is not None for end in range(300, 9000, 10)]
    assert max(len(list(run)) * on for on, run in groupby(shown)) < 30


@pytest.mark.parametrize(
    ("wave", "still"),
    [
        (PULSE + 0.15 * T, True),
        (PULSE + 1.5 * (T > 8), True),
        (breaths(15, 0.5), False),
        (breaths(55, 1.5), False),
        (breaths(4), False),
    ],
    ids=["drift", "one jump", "shallow", "panting", "slow"],
)
def test_stillness_after_deep_breathing(wave, still):
    assert is_still(wave[:160], 10, depth_mm=8) == still


def test_one_gasp_is_not_breathing_again():
    assert breath_turns(PULSE + breaths(15) * ((T > 8) & (T < 12)), 10, 4) == 2
    assert breath_turns(PULSE + breaths(15) * ((T > 8) & (T < 16)), 10, 4) == 4
