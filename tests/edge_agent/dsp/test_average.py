"""Chirp averaging."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.dsp.average import CLIP_LEVEL, average_chirps


@given(st.integers(1, 13), st.integers(0, 40), st.integers(1, 90), st.integers(0, 99))
def test_it_is_the_mean_of_the_whole_chirps(chirps, start, width, seed):
    rng = np.random.default_rng(seed)
    words = rng.integers(-31_000, 31_000, (5, chirps, 130), dtype=np.int16)
    whole = rng.random((5, chirps)) < 0.7
    means, clipped = average_chirps(words, whole, start, width)
    totals = (words[:, :, start : start + width] * whole[:, :, None].astype(int)).sum(axis=1)
    np.testing.assert_allclose(means, totals / np.maximum(whole.sum(axis=1), 1)[:, None], rtol=1e-6)
    assert not clipped.any()


@pytest.mark.parametrize("word", [32_767, CLIP_LEVEL, CLIP_LEVEL - 1, 1 - CLIP_LEVEL, -CLIP_LEVEL, -32_768])
def test_one_word_at_either_end_in_any_chirp_marks_its_frame(word):
    words = np.zeros((7, 6, 50), np.int16)
    words[range(6), range(6), 17] = word
    _, clipped = average_chirps(words, np.ones((7, 6), bool), 0, 50)
    assert clipped.tolist() == [abs(word) >= CLIP_LEVEL] * 6 + [False]


def test_columns_outside_the_words_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        average_chirps(np.zeros((1, 2, 8), np.int16), np.ones((1, 2), bool), 4, 5)
