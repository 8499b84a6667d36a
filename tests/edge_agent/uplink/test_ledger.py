"""Numbering and stamping readings."""

from edge_agent.reading import Reading
from edge_agent.uplink._ledger import Ledger
from shared.messages import Span

EMPTY = Reading(1, [])


def test_a_wall_clock_that_jumps_moves_only_the_timestamp():
    ledger = Ledger(simulated=False)
    walls = [50.0, 1_800_000_000.0, -5.0]
    made = [ledger.enter(EMPTY, 10 + n, 10.25 + n, wall_s) for n, wall_s in enumerate(walls)]
    assert [(each.seq, each.uptime_ms) for each in made] == [(0, 10_000), (1, 11_000), (2, 12_000)]
    assert [each.timestamp_ms for each in made] == [49_750, 1_799_999_999_750, 0]


def test_no_two_readings_share_a_time():
    ledger = Ledger(simulated=False)
    assert [ledger.enter(EMPTY, made_s, 9, 100).uptime_ms for made_s in (5, 5, 4)] == [5000, 5001, 5002]


def test_a_long_fault_detail_is_cut_and_not_refused():
    assert len(Ledger(simulated=False).enter(Reading(1, [], "no_data", "x" * 999), 1, 1, 1).fault_detail) == 300


def test_only_a_newer_reading_of_this_boot_shows_that_the_cloud_hears_the_room():
    ledger = Ledger(simulated=False)
    for second in range(8):
        ledger.enter(EMPTY, second, second, second)
    acks = [(ledger.boot_id, 4), (ledger.boot_id, 4), (ledger.boot_id, 2), ("other", 7), (ledger.boot_id, 5)]
    news = [ledger.confirmed([Span(boot_id=boot_id, first=0, last=last)]) for boot_id, last in acks]
    assert news == [True, False, False, False, True]


def test_readings_fall_overdue_by_age_by_a_later_ack_or_by_a_new_connection():
    ledger = Ledger(simulated=False)
    for second in range(8):
        ledger.enter(EMPTY, second, second, second)
    assert (ledger.overdue_before(9), ledger.overdue_before(11.5)) == (0, 2)
    ledger.confirmed([Span(boot_id=ledger.boot_id, first=4, last=4), Span(boot_id="other", first=0, last=99)])
    assert ledger.overdue_before(11.5) == 5
    ledger.reconnected()
    assert ledger.overdue_before(11.5) == 8
