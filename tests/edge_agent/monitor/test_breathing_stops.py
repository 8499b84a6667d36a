"""`no_breathing` comes in time, lasts, and ends only with breathing."""

import json
from pathlib import Path

import numpy as np
import pytest

from edge_agent.monitor import Monitor
from tests.support.rooms import during, person, simulate, stops, track, watch


def assert_held(people):
    assert {(p.state, p.rr) for p in people} == {("no_breathing", None)}


@pytest.mark.parametrize("breath_mm", [0.8, 4, 18])
def test_a_pause_shows_within_20_s_and_ends_with_breathing(breath_mm):
    readings = watch(simulate(person(rr=13, breath_mm=breath_mm, pauses=stops(35, 40)), seconds=110))
    assert all(p.state == "still" for p in track(readings, 1.5, 18, 45))
    assert all(p.rr is None for p in track(readings, 1.5, 47, 75))
    assert_held(track(readings, 1.5, 55, 75))
    assert readings[65].people[0].no_breathing_s == pytest.approx(30, abs=3)
    assert readings[70].people[0].hr == pytest.approx(72, abs=5)
    assert all(p.state == "still" for p in track(readings, 1.5, 87))
    assert readings[110].people[0].rr == pytest.approx(13, abs=2)


def test_a_pause_of_ten_seconds_is_no_alarm():
    readings = watch(simulate(person(pauses=stops(30, 10)), seconds=60))
    assert {p.state for p in track(readings, 1.5, 18)} == {"still"}


def test_a_slow_strong_pulse_is_not_breathing():
    readings = watch(simulate(person(hr=45, heart_mm=0.5, pauses=stops(30))))
    assert_held(track(readings, 1.5, 50))


def test_an_arrest_is_held_for_ten_minutes_of_drift_without_a_pulse():
    readings = watch(simulate(person(pauses=stops(30, heart=True)), seconds=600, warm_up_rad=1))
    assert_held(track(readings, 1.5, 50))
    assert all(p.hr is None for p in track(readings, 1.5, 50))


@pytest.mark.parametrize(
    "more",
    [
        {"fans": [{"distance_m": 2.3}]},
        {"recalibrations": [{"start_s": 40, "phase_rad": 1.5}, {"start_s": 70, "gain_db": -4}]},
        {"walkers": [{"start_s": 65, "distance_m": 1.0, "seconds": 3}]},
    ],
    ids=["fan", "recalibration", "passer-by"],
)
def test_nothing_else_in_the_room_masks_an_arrest(more):
    readings = watch(simulate(person(2, pauses=stops(30, heart=True)), seconds=100, **more))
    assert_held(track(readings, 2, 50))
    assert all(p.hr is None for p in track(readings, 2, 50))


def test_a_neighbours_echo_lends_neither_breaths_nor_beats():
    neighbour = person(1.0, echo=0.15, hr=100)
    echo_m = _echo_range(neighbour)
    readings = watch(simulate(neighbour, person(echo_m, rr=19, pauses=stops(40, heart=True)), seconds=110))
    assert_held(track(readings, echo_m, 60))
    assert all(p.hr is None for p in track(readings, echo_m, 60))


def _echo_range(neighbour):
    room = simulate(neighbour, seconds=10, clutter=[])
    samples = np.concatenate([block.samples for block in room.frames()])
    motion = np.fft.rfft(samples * np.hanning(samples.shape[1])).std(axis=0)
    behind = round((neighbour["distance_m"] + 0.5) / room.format.bin_m)
    return float((behind + motion[behind:].argmax()) * room.format.bin_m)


def test_a_convulsion_and_then_stillness():
    readings = watch(simulate(person(pauses=stops(35), fidgets=[{"start_s": 30, "seconds": 6}])))
    assert readings[34].people[0].state == "moving"
    assert_held(track(readings, 1.5, 57))


@pytest.mark.parametrize("stopped_s", [25, 55])
def test_a_restart_keeps_a_patient_who_is_not_breathing(stopped_s):
    """The second patient stops just before the restart, and is not yet known to have."""
    room = simulate(
        person(2, pauses=stops(stopped_s, heart=True)), seconds=200, recalibrations=[{"start_s": 70, "phase_rad": 2}]
    )
    first = Monitor(room.format)
    (before,) = watch(room, first, seconds=60)[60].people
    second = Monitor(room.format, snapshot=first.snapshot(), downtime_s=30)
    readings = watch(room, second, start_s=90, seconds=40)
    assert {p.id for p in track(readings, 2, 1)} == {before.id}
    assert_held(track(readings, 2, 1 if stopped_s == 25 else 18))
    assert not watch(room, start_s=90, seconds=40)[40].people


def test_someone_who_left_during_a_restart_is_not_reported_as_not_breathing():
    room = simulate(person(leave_s=45), seconds=200)
    first = Monitor(room.format)
    watch(room, first, seconds=40)
    readings = watch(room, Monitor(room.format, snapshot=first.snapshot(), downtime_s=30), start_s=70, seconds=40)
    assert {p.state for reading in during(readings, 1) for p in reading.people} == {"acquiring"}
    assert not any(reading.people for reading in during(readings, 15))


def test_an_old_or_damaged_snapshot_starts_afresh(caplog):
    room = simulate(person(), seconds=30)
    first = Monitor(room.format)
    watch(room, first)
    newer = json.dumps({**json.loads(first.snapshot()), "version": 2})
    for snapshot, downtime_s, number in ((first.snapshot(), 3600, 2), (newer, 1, 1), ("{", 1, 1)):
        readings = watch(room, Monitor(room.format, snapshot=snapshot, downtime_s=downtime_s), seconds=15)
        assert not readings[1].people
        assert [p.id for p in readings[15].people] == [number]
    assert caplog.text.count("damaged or from a newer release") == 2


def test_tracks_saved_at_version_1_carry_on():
    """The file was written after 60 s of this room."""
    room = simulate(person(1.2), person(2.4, rr=19, pauses=stops(25, heart=True)), seconds=120)
    saved = (Path(__file__).parent / "version_1" / "tracks.json").read_text()
    readings = watch(room, Monitor(room.format, snapshot=saved, downtime_s=10), start_s=70, seconds=30)
    breathing, arrested = track(readings, 1.2, 1)[-1], track(readings, 2.4, 1)
    assert (breathing.id, arrested[0].id) == (1, 2)
    assert breathing.rr == pytest.approx(15, abs=2)
    assert_held(arrested)
    assert arrested[-1].no_breathing_s == pytest.approx(75, abs=3)
