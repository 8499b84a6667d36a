"""The paper's steps, and its claims about the baselines."""

import numpy as np
import pytest

from edge_agent.dsp import baselines, jsr, published
from edge_agent.dsp.published import BREATHING_BAND_HZ, HEART_BAND_HZ
from edge_agent.simulation.scene import load_scene
from edge_agent.simulation.simulator import Simulator

PEOPLE, FANS, CLUTTER = {47, 61, 82}, {35, 72}, {54, 68}  # range bins of 4.28 cm
T = np.arange(1, 601) / 20


@pytest.fixture(scope="module", params=[1, 2])
def room(request):
    simulator = Simulator(load_scene("paper").model_copy(update={"seed": request.param}))
    return next(simulator.frames(30, block_s=30)).samples, published.range_dictionary(simulator.format)


def test_jsr_finds_the_three_people_and_neither_fan_nor_clutter(room):
    assert set(published.support(published.sparse_profile(*room, 100), 16)) == PEOPLE


def test_maximum_power_picks_the_clutter(room):
    assert set(published.strongest_peaks(baselines.mean_power(published.recover_rows(*room)), 3)) >= CLUTTER


def test_standard_deviation_picks_the_fans(room):
    scores = baselines.standard_deviation(published.recover_rows(*room))
    assert scores.argmax() in FANS
    assert set(published.strongest_peaks(scores, 3)) >= FANS


def test_fista_in_the_small_basis_reaches_the_exact_solution_of_the_whole_problem(room):
    filtered = jsr.band_filter(room[0].astype(float), 100, (BREATHING_BAND_HZ, HEART_BAND_HZ))
    noise = np.median(np.linalg.norm(jsr.solve_on_grid(filtered, 100, 0), axis=0))
    exact = np.linalg.norm(jsr.solve_on_grid(filtered, 100, 400 * 2.1 * noise), axis=0)
    # The published step is so short that a thousand of them come within 5%, and no closer.
    assert published.sparse_profile(*room, 100) == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize("noise", [0, 30])
def test_a_still_room_has_no_support(noise):
    frames = 400 * np.cos(np.arange(64)) + noise * np.random.default_rng(1).standard_normal((600, 64))
    assert not len(published.support(published.sparse_profile(frames, jsr.range_dictionary(64, 32), 20), 16))


@pytest.mark.parametrize("sign", [1, -1])
def test_vsdr_resolves_one_a_minute(sign):
    vibration = 900 + sign * (6 * np.cos(2 * np.pi * 13 / 60 * T) + 0.4 * np.cos(2 * np.pi * 77 / 60 * T))
    assert (published.vsdr(vibration, 20, BREATHING_BAND_HZ), published.vsdr(vibration, 20, HEART_BAND_HZ)) == (13, 77)


def test_vsdr_has_the_published_blind_spots():
    assert published.vsdr(np.sin(2 * np.pi * 72 / 60 * T), 20, HEART_BAND_HZ) in (71, 73)
    assert published.vsdr(np.cos(2 * np.pi * np.outer([45.5, 101.5], T) / 60), 20, HEART_BAND_HZ).tolist() == [47, 100]


@pytest.mark.parametrize(
    ("estimate", "expected"),
    [(baselines.fft_peak, [72, 64]), (baselines.padded_fft_peak, [73, 63]), (baselines.phase_regression, [72.7, 63.4])],
)
def test_each_baseline_has_its_resolution(estimate, expected):
    vibrations = 50 + np.sin(2 * np.pi * np.outer([72.7, 63.4], T) / 60 + 1)
    assert estimate(vibrations, 20, HEART_BAND_HZ) == pytest.approx(expected, abs=0.25)
