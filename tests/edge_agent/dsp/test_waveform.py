"""The compiled array operations, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.dsp.stillness import second_statistics
from edge_agent.dsp.waveform import average_runs, quantile, smooth

waves = st.lists(st.integers(-20, 20) | st.floats(-1e3, 1e3), min_size=1, max_size=60).map(
    lambda values: np.array(values, float)
)


@given(waves, st.floats(0, 1))
def test_quantile_picks_by_rank(wave, share):
    before = wave.copy()
    assert quantile(wave, share) == np.sort(wave)[int(share * (len(wave) - 1) + 0.5)]
    assert (wave == before).all()


def test_the_quantile_of_nothing_is_not_a_number():
    assert np.isnan(quantile(np.zeros(0), 0.5))


@given(waves, st.integers(0, 80))
def test_smooth_is_three_running_means(wave, half):
    expected = wave
    for _ in range(3):
        expected = np.array([expected[max(0, n - half) : n + half + 1].mean() for n in range(len(wave))])
    assert smooth(wave, (half * (half + 1.0)) ** 0.5) == pytest.approx(expected, abs=1e-6)


def test_runs_are_counted_from_the_newest_sample():
    means, whole = average_runs(np.arange(7.0), np.array([0, 1, 1, 1, 1, 0, 1], bool), 3)
    assert (means.tolist(), whole.tolist()) == ([2.0, 5.0], [True, False])


def test_statistics_tell_a_step_from_motion():
    noise = np.random.default_rng(0).standard_normal((30, 3, 2)) @ [1, 1j]
    echoes = (noise + 500 + np.c_[np.zeros(30), 80 * (np.arange(30) > 14), 9 * np.arange(30)]).astype(np.complex64)
    profile, power, variance, jitter, calmest = second_statistics(echoes)
    assert profile == pytest.approx(echoes.mean(axis=0), rel=1e-5)
    assert power == pytest.approx((np.abs(echoes) ** 2).mean(axis=0), rel=1e-5)
    assert variance == pytest.approx(echoes.var(axis=0), rel=1e-3)
    assert jitter == pytest.approx((np.abs(np.diff(echoes, axis=0)) ** 2).mean(axis=0) / 2, rel=1e-3)
    assert (calmest < 3).tolist() == [True, True, False]
