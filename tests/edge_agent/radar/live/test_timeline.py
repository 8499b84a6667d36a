"""Radar time through outages, and the check of a stream's rate."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.radar.block import Block
from edge_agent.radar.live._timeline import Pace, Timeline


def block(first, count, **options):
    return Block(first, count, bytes(n % 256 for n in range(first, first + count)), **options)


def test_setting_up_is_no_fault_but_a_failure_to_is_one_at_once():
    timeline = Timeline(20, now=0)
    assert timeline.idle(4, None) == []
    timeline.idle(5, "no card")
    assert timeline.idle(6, "no card") == [Block(0, 20, trouble="no card")]


def test_a_radar_that_never_starts_is_reported_even_without_a_reason():
    assert Timeline(20, now=0).idle(12, None) == [Block(0, 10, trouble="no data from the radar")]


def test_an_outage_lasts_as_long_in_radar_time_as_on_the_clock():
    timeline = Timeline(20, now=0)
    assert timeline.place([block(0, 4, restarted=True)], 3, None) == [block(0, 4)]
    assert timeline.idle(4, None) == []
    assert sum(lost.count for lost in timeline.idle(9, "cable")) == 90
    *lost, resumed = timeline.place([block(0, 4, restarted=True)], 13, "cable")
    assert (resumed.end, resumed.restarted, lost[-1].trouble) == (204, True, "cable")


def test_frames_that_were_written_off_are_not_given_again():
    timeline = Timeline(20, now=0)
    timeline.place([block(0, 4)], 1, None)
    timeline.idle(3, None)
    (late,) = timeline.place([block(4, 40, holes=[(8, 12)])], 3.1, None)
    assert (late.first, bytes(late.data), late.holes) == (14, bytes(range(14, 44)), [(0, 2)])


def test_a_stream_that_paused_without_a_gap_in_its_counters_is_a_restart():
    timeline = Timeline(20, now=0)
    timeline.place([block(0, 4)], 1, None)
    timeline.idle(6, None)
    resumed = timeline.place([block(4, 4)], 6, None)[-1]
    assert (resumed.end, resumed.restarted) == (104, True)


@given(st.lists(st.tuples(st.floats(0, 5), st.integers(0, 60), st.booleans())))
def test_whatever_happens_no_frame_is_skipped_or_repeated(events):
    timeline, now, sent, end = Timeline(20, now=0), 0.0, 0, 0
    for wait_s, count, restarted in events:
        now += wait_s
        arrived = [block(sent, count, restarted=restarted)]
        for placed in timeline.place(arrived, now, None) if count else timeline.idle(now, None):
            assert (placed.first, placed.count > 0) == (end, True)
            end = placed.end
        sent += count


@pytest.mark.parametrize("ratio", [0.25, 0.8, 1.1, 4])
def test_a_stream_at_another_rate_is_found_out_before_it_gives_a_rate(ratio):
    pace = Pace(20)
    verdicts = [pace.wrong_ratio(4 * ratio * poll, poll / 5) for poll in range(50)]
    assert verdicts[25:] == [pytest.approx(ratio)] * 25


def test_a_pause_or_a_stalled_host_is_not_another_rate():
    pace = Pace(20)
    polls = [(4 * n, n / 5) for n in range(30)] + [(4 * n, n / 5 + 3) for n in range(30, 60)]
    polls += [(4 * n, n / 5 + 3) for n in range(75, 120)]
    assert not any(pace.wrong_ratio(*poll) for poll in polls)
