"""Topic names."""

from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared.topics import Kind, Topic, parse_topic

ids = st.text("abzAZ09_-", min_size=1, max_size=64)


def test_the_form():
    assert str(Topic("north", "+", "reading")) == "wardwave/north/+/reading"


@given(ids, ids, st.sampled_from(get_args(Kind)))
def test_a_topic_reads_back(ward, room, kind):
    assert parse_topic(str(Topic(ward, room, kind))) == (ward, room, kind)


@pytest.mark.parametrize("room", ["", "+", "a b", "a/b", "a\n", "ü", "x" * 65])
def test_bad_ids_are_refused(room):
    assert parse_topic(f"wardwave/north/{room}/reading") is None
    assert parse_topic(f"wardwave/{room}/1/reading") is None


@pytest.mark.parametrize("name", ["", "other/a/b/reading", "wardwave/a/b/other", "wardwave/a/b/reading/"])
def test_other_topics_are_not_ours(name):
    assert parse_topic(name) is None
