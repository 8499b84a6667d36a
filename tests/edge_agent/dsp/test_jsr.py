"""The closed form and FISTA solve the same problem."""

import numpy as np
import pytest

from edge_agent.dsp import jsr

SAMPLES, RATE_HZ = 32, 10
T = np.arange(100) / RATE_HZ


def room(*echoes, seed=0):
    frames = sum(np.outer(echo, np.exp(2j * np.pi * at * np.arange(SAMPLES) / SAMPLES)) for at, echo in echoes)
    return frames + 0.1 * np.random.default_rng(seed).standard_normal(frames.shape)


def support(rows):
    return np.flatnonzero(np.abs(rows).any(axis=0)).tolist()


@pytest.mark.parametrize("real", [False, True])
def test_the_closed_form_is_fistas_answer(real):
    frames = room((3, np.exp(2j * np.sin(T))), (9, 0.5 * np.exp(1j * np.sin(2 * T))))
    frames = frames.real if real else frames
    exact = jsr.solve_on_grid(frames, 16, penalty=30)
    assert support(exact) == [3, 9]
    assert jsr.fista(frames, jsr.range_dictionary(SAMPLES, 16), 30, 300, lipschitz=500) == pytest.approx(
        exact, abs=1e-4
    )


def test_fista_finds_a_reflector_between_grid_points():
    rows = jsr.fista(room((5.5, np.exp(2j * np.sin(T)))), jsr.range_dictionary(SAMPLES, 32, oversampling=2), 60, 400)
    assert support(rows) == [11]


def test_the_band_filter_leaves_only_what_moves_at_vital_rates():
    person, fan = np.exp(1j * np.sin(2 * np.pi * 0.3 * T)), 2 * np.exp(0.3j * np.sin(2 * np.pi * 2 * T))
    frames = room((3, 5 * np.ones(len(T))), (7, person), (12, fan))
    assert support(jsr.solve_on_grid(frames, 16, 30)) == [3, 7, 12]
    assert support(jsr.solve_on_grid(jsr.band_filter(frames, RATE_HZ, [(0.1, 0.4), (0.8, 1.7)]), 16, 30)) == [7]
