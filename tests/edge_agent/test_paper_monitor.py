"""Algorithm 1, from frames to readings."""

from dataclasses import replace

import numpy as np
import pytest

from edge_agent.paper_monitor import PaperMonitor
from edge_agent.simulation.scene import Scene, load_scene
from edge_agent.simulation.simulator import Simulator

PERSON = {"distance_m": 1.2, "body": "point", "waveform": "sine", "rr": 12, "hr": 72, "rr_variation": 0}


def run(scene, interval_s=1.0, **options):
    simulator = Simulator(scene)
    monitor = PaperMonitor(simulator.profile.frame_format(options.get("both_channels", False)), interval_s)
    return monitor, [reading for frames in simulator.frames(**options) for reading in monitor.feed(frames)]


def assert_person(reading):
    [person] = reading.people
    assert person.distance_m == pytest.approx(1.2, abs=0.022)
    assert (person.rr, person.hr) == pytest.approx((12, 72), abs=2)


def test_the_papers_room_at_the_papers_interval():
    simulator = Simulator(load_scene("paper"))
    _, readings = run(simulator.scene, 0.05)
    assert [reading.t for reading in readings] == [n / 20 for n in range(1, 1201)]
    assert not readings[598].people
    assert [person.distance_m for person in readings[599].people] == pytest.approx([2, 2.6, 3.5], abs=0.022)
    errors = [
        (person.hr - true.hr, person.rr - true.rr)
        for reading in readings[599::10]
        for person, true in zip(reading.people, simulator.truth(reading.t).people, strict=True)
    ]
    # The method is wrong now and then even here: the paper's own success rate for the heart is 96%.
    assert np.median(np.abs(errors), axis=0).max() < 0.6
    assert np.mean(np.abs(errors) < 2, axis=0).min() > 0.85


def test_readings_use_no_later_frames():
    scene = Scene(seconds=40, people=[PERSON], radar={"frame_rate_hz": 22.5})
    assert run(scene, block_s=0.13)[1] == run(scene, block_s=40)[1]


def test_smoothing_takes_three_seconds_for_breathing_and_half_that_for_the_heart():
    people = [r.people[0] for r in run(Scene(people=[PERSON]), 0.5)[1][70:]]
    for vital, count in (("rr", 6), ("hr", 3)):
        sums = count * np.array([getattr(person, vital) for person in people])
        assert sums == pytest.approx(np.rint(sums), abs=0.04)
        assert np.gcd.reduce(np.diff(np.rint(sums)).astype(int)) == 1


def test_it_localises_once():
    late = PERSON | {"distance_m": 2.5, "arrive_s": 45}
    assert_person(run(Scene(seconds=100, people=[PERSON, late]))[1][-1])


def test_a_short_capture_gives_nobody_and_says_why():
    monitor, readings = run(Scene(seconds=20, people=[PERSON]))
    assert [reading.people for reading in readings] == [[]] * 20
    assert "needs 30 s" in monitor.warning
    assert monitor.waveforms() == {}


def test_an_empty_room_gives_nobody():
    monitor, readings = run(Scene(seconds=35, clutter=[{"distance_m": 1}]))
    assert (readings[-1].people, monitor.warning) == ([], None)


def test_both_channels_see_past_the_fold():
    [person] = run(Scene(seconds=31, people=[PERSON | {"distance_m": 6}]), both_channels=True)[1][-1].people
    assert person.distance_m == pytest.approx(6, abs=0.022)


def test_range_bins_from_the_radar():
    simulator = Simulator(Scene(seconds=35, people=[PERSON]))
    monitor = PaperMonitor(replace(simulator.format, kind="range_bins", first_bin=15, width=23))
    for frames in simulator.frames():
        readings = monitor.feed(replace(frames, samples=np.fft.rfft(frames.samples)[:, 15:38].astype(np.complex64)))
    assert_person(readings[-1])


def test_a_few_lost_frames_are_bridged():
    faults = [{"kind": "lost", "start_s": 0, "seconds": 0.5}, {"kind": "lost", "start_s": 0, "share": 0.02}]
    assert_person(run(Scene(people=[PERSON | {"breath_mm": 2}], faults=faults))[1][-1])


@pytest.mark.parametrize(("kind", "fault"), [("lost", "lost_frames"), ("saturated", "saturated")])
def test_a_spoilt_window_gives_a_fault_and_no_rates(kind, fault):
    _, readings = run(Scene(seconds=85, people=[PERSON], faults=[{"kind": kind, "start_s": 40, "seconds": 10}]))
    assert {(r.fault, r.people[0].hr, r.people[0].rr) for r in readings[44:75]} == {(fault, None, None)}
    assert_person(readings[-1])


def test_the_waveform_is_the_chest_toward_the_radar():
    scene = Scene(seconds=40, people=[PERSON])
    true_mm = sum(Simulator(scene).chest(0).motion_mm(np.arange(200, 800) / 20))
    assert run(scene)[0].waveforms()[1] == pytest.approx(true_mm - true_mm.mean(), abs=0.05)
