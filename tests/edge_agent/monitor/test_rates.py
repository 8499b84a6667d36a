"""Rates, on many radars and at the edges of what a patient does."""

import numpy as np
import pytest

from edge_agent.frames import FrameFormat
from edge_agent.monitor import Monitor
from shared.errors import InputError
from tests.support.rooms import FURNITURE, assert_rates, person, simulate, track, watch

RADARS = {
    "60 GHz, 64 samples": {"start_ghz": 60, "samples": 64, "ksps": 2000, "slope_mhz_us": 40},
    "real ADC, 50 frames/s": {"start_ghz": 60, "samples": 256, "ksps": 5000, "adc": "real", "frame_rate_hz": 50},
    "100 frames/s": {"samples": 128, "slope_mhz_us": 50, "frame_rate_hz": 100},
    "33.3 frames/s": {"frame_rate_hz": 33.3},
}


def test_people_are_found_within_15_s_and_have_rates_by_18_s():
    room = simulate(person(1.1), person(2.0, rr=19, hr=88), person(3.0, rr=12, hr=61), seconds=50)
    readings = watch(room)
    assert list(readings) == list(range(1, 51))
    assert [p.distance_m for p in readings[15].people] == pytest.approx([1.1, 2.0, 3.0], abs=0.04)
    assert all(p.hr and p.rr and p.state == "still" for p in readings[18].people)
    for index in range(3):
        assert_rates(room, readings, index, 30)


@pytest.mark.parametrize("radar", RADARS.values(), ids=RADARS)
def test_other_radars(radar):
    room = simulate(person(1.2), person(2.6, rr=20, hr=90), seconds=51, radar=radar)
    readings = watch(room)
    assert len(readings[50].people) == 2
    assert_rates(room, readings, 0, 30)
    assert_rates(room, readings, 1, 30)


@pytest.mark.parametrize(("rr", "hr"), [(6, 58), (7, 37), (15, 38), (32, 140), (41, 112), (27, 165)])
def test_alarming_rates(rr, hr):
    room = simulate(person(rr=rr, hr=hr, breath_mm=3), seconds=70)
    assert_rates(room, watch(room), 0, 35)


@pytest.mark.parametrize("breath_mm", [0.7, 20])
def test_depth_alone_is_not_movement(breath_mm):
    room = simulate(person(rr=12, breath_mm=breath_mm), seconds=60)
    readings = watch(room)
    assert {p.state for p in track(readings, 1.5, 18)} == {"still"}
    assert all(p.rr == pytest.approx(12, abs=2) for p in track(readings, 1.5, 30))


def test_a_person_at_30_cm():
    room = simulate(person(0.3), seconds=50, clutter=FURNITURE[1:])
    assert_rates(room, watch(room), 0, 30)


def test_a_bed_rail_at_the_same_range():
    room = simulate(person(), seconds=50, clutter=[{"distance_m": 1.52, "strength": 4}])
    assert_rates(room, watch(room), 0, 30)


def test_both_channels_double_the_range():
    room = simulate(person(5.5), seconds=40, door_m=8, snr_db=25)
    monitor = Monitor(room.profile.frame_format(both_channels=True))
    assert_rates(room, watch(room, monitor, both_channels=True), 0, 30)


@pytest.mark.parametrize(("vital", "before", "after"), [("hr", 72, 144), ("hr", 66, 35), ("rr", 16, 34), ("rr", 14, 6)])
def test_a_decline_shows_within_25_s(vital, before, after):
    readings = watch(simulate(person(**{vital: [[40, before], [50, after]]}), seconds=90))
    low, high = {"hr": (40.5, 130.5), "rr": (8.5, 29.5)}[vital]
    rates = [getattr(p, vital) for p in track(readings, 1.5, 75)]
    assert all(rate and not low < rate < high for rate in rates)


def test_readings_use_no_later_frames_and_do_not_depend_on_block_size():
    room = simulate(person(fidgets=[{"start_s": 22, "seconds": 3}]), seconds=45, radar={"frame_rate_hz": 100})
    whole = watch(room, block_s=45)
    assert whole[45].people[0].rr
    assert watch(room, seconds=33, block_s=0.13) == {t: whole[t] for t in range(1, 34)}


def test_the_papers_interval():
    room = simulate(person(), seconds=24)
    monitor = Monitor(room.format, 0.05)
    readings = [reading for block in room.frames() for reading in monitor.feed(block)]
    assert [reading.t for reading in readings] == pytest.approx([0.05 * n for n in range(1, 481)])
    truth = room.truth(24).people[0]
    for reading in readings[-60:]:
        assert reading.people[0].hr == pytest.approx(truth.hr, abs=5)
        assert reading.people[0].rr == pytest.approx(truth.rr, abs=2)


def test_the_waveform_is_the_chests_motion_toward_the_radar_in_mm():
    room = simulate(person(body="point"), seconds=40, radar={"frame_rate_hz": 100})
    monitor = Monitor(room.format)
    watch(room, monitor)
    (wave,) = monitor.waveforms().values()
    truth = sum(room.chest(0).motion_mm(np.arange(1000, 4000) / 100))
    assert np.std(wave - truth) < 0.03 < np.std(truth)


def test_a_profile_too_slow_for_a_chest_is_refused():
    with pytest.raises(InputError, match="2 frames a second is too slow"):
        Monitor(FrameFormat(2.0, 0.0038, 0.043, 200))
