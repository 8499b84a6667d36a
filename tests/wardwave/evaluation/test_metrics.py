"""Scores, against values worked by hand."""

import numpy as np
import pytest

from wardwave.evaluation import metrics

NAN = np.nan


def test_scores_leave_out_gaps_and_unknown_references():
    scores = metrics.score(np.array([60, 72, 86, NAN, 99]), np.array([60, 70, 80, 90, NAN]), 5)
    assert scores == pytest.approx((100 / 3, 0.99902, 8 / 3, (40 / 3) ** 0.5, 200 / 3, 75), abs=1e-4)


def test_silence_is_no_coverage_and_not_success():
    scores = metrics.score(np.full(3, NAN), np.arange(3.0), 5)
    assert scores.coverage == 0
    assert np.isnan(scores[:-1]).all()


def test_a_stuck_estimate_has_no_correlation():
    assert metrics.score(np.full(3, 70.0), np.array([69.0, 70, 71]), 5).pcc == 0


def test_a_failure_for_one_person_is_hidden_by_the_medians_but_not_by_the_pooled_scores():
    true = np.array([60.0, 61])
    scores = metrics.summarise([(true, true), (true, true), (2 * true, true), (true * NAN, true)], 5)
    assert (scores.success, scores.mae, scores.right, scores.coverage) == pytest.approx((100, 0, 200 / 3, 75))


def test_locations_count_misses_doubles_and_ghosts():
    true = np.array([2.0, 3.0])
    rooms = [(np.array(found), true) for found in ([2.02, 2.97], [1.95, 2.05, 4.0], [])]
    assert metrics.score_locations(rooms, 0.1) == pytest.approx((50, 2 / 3, 100 / 3))


def test_calibration_groups_shown_values_by_confidence():
    groups = metrics.calibrate(np.array([0.8, 0.84, 1.0, 0.2]), np.array([1, -6, 0, NAN]), 5)
    np.testing.assert_allclose(groups, [(0.8, 0.9, 2, 0.82, 0.5), (0.99, 1, 1, 1, 1)])
