"""Circles, unwrapping and the cancelling of echoes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.dsp.calibration import common_steps
from edge_agent.dsp.phase import echo_weight, fit_circle, phase_steps

T = np.arange(600) / 20
ALL = np.ones(len(T), bool)


def noise(size, shape=T.shape):
    rng = np.random.default_rng(0)
    return size * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


@given(centre=st.complex_numbers(max_magnitude=10), swing_rad=st.floats(1, 10))
def test_the_centre_is_found_from_any_fair_arc(centre, swing_rad):
    circle = fit_circle((centre + np.exp(1j * swing_rad * np.sin(1.5 * T)) + noise(0.01)).astype(np.complex64))
    assert circle.certain
    assert circle.centre == pytest.approx(centre, abs=0.03)
    assert circle.radius == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("echoes", [3 + noise(0.1), 3 + np.exp(0.1j * np.sin(T)) + noise(0.02), 0 * noise(1)])
def test_noise_or_a_short_arc_gives_no_certain_centre(echoes):
    assert not fit_circle(echoes.astype(np.complex64)).certain


def test_a_smooth_phase_is_followed_past_half_a_turn_a_frame():
    phase = 50 * np.cos(2 * T)
    steps, known = phase_steps(np.angle(np.exp(1j * phase)), ALL, 5)
    assert np.abs(np.diff(phase)).max() > 1.5 * np.pi
    assert steps[1:] == pytest.approx(np.diff(phase))
    assert known[1:].all()


def test_short_gaps_are_bridged_and_long_ones_are_not():
    valid = ALL.copy()
    valid[100:103] = valid[200:220] = False
    steps, known = phase_steps(np.angle(np.exp(20j * T)) * valid, valid, 5)
    assert np.flatnonzero(~known).tolist() == [0, *range(200, 221)]
    assert steps[known] == pytest.approx(1)


@pytest.mark.parametrize("own_swing_rad", [0, 5])
@pytest.mark.parametrize("weight", [0, 0.1 - 0.15j])
def test_a_neighbours_share_is_measured(own_swing_rad, weight):
    neighbour = np.exp(6j * np.sin(1.3 * T)).astype(np.complex64)
    arms = np.exp(1j * own_swing_rad * np.sin(1.9 * T + 1)) + weight * neighbour + noise(0.01)
    assert echo_weight(arms.astype(np.complex64), neighbour, ALL) == pytest.approx(weight, abs=0.01)


def test_a_step_common_to_all_reflectors_is_found_and_a_shadow_or_one_reflectors_jump_is_not():
    still = np.tile([3, 2j, -1, 1 + 1j], (60, 1)) + noise(0.003, (60, 4))
    still[10:] *= 1.2j
    still[25:, 0] *= -1
    still[40:] *= 0.8 ** np.minimum(np.arange(20), 8)[:, None]
    ((frame, factor),) = common_steps(still.astype(np.complex64))
    assert (frame, factor) == (10, pytest.approx(1.2j, abs=0.01))
