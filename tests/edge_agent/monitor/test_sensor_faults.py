"""A failing sensor gives gaps and a stated fault, never rates."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_agent.frames import FrameFormat, Frames
from edge_agent.monitor import Monitor
from tests.support.rooms import assert_rates, during, person, simulate, stops, track, watch

FAULTS = {"lost": "no_data", "saturated": "saturated", "blocked": "blocked", "frozen": "frozen"}


def fault(kind, start_s, seconds, **more):
    return [{"kind": kind, "start_s": start_s, "seconds": seconds, **more}]


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_is_stated_and_the_patient_is_kept(kind):
    room = simulate(person(), seconds=100, faults=fault(kind, 35, 25))
    readings = watch(room)
    assert {reading.fault for reading in during(readings, 38, 59)} == {FAULTS[kind]}
    assert {(p.state, p.hr, p.rr) for p in track(readings, 1.5, 38, 59)} == {("acquiring", None, None)}
    assert not any(reading.fault for reading in during(readings, 1, 35) + during(readings, 64))
    assert "no_breathing" not in {p.state for p in track(readings, 1.5, 15)}
    assert_rates(room, readings, 0, 85)


@pytest.mark.parametrize("kind", FAULTS)
def test_an_arrest_outlasts_a_fault(kind):
    readings = watch(simulate(person(pauses=stops(25, heart=True)), seconds=90, faults=fault(kind, 50, 15)))
    assert {(p.state, p.hr) for p in track(readings, 1.5, 69)} == {("no_breathing", None)}


@pytest.mark.parametrize("kind", FAULTS)
def test_leaving_during_a_fault_is_not_a_pause(kind):
    readings = watch(simulate(person(leave_s=35), seconds=90, faults=fault(kind, 30, 20)))
    assert not any(p.state == "no_breathing" for reading in readings.values() for p in reading.people)
    assert not readings[90].people


def test_a_cover_is_noticed_although_its_own_echo_spills_into_the_room():
    radar = {"start_ghz": 60, "samples": 100, "slope_mhz_us": 60}
    readings = watch(simulate(person(), seconds=50, snr_db=30, radar=radar, faults=fault("blocked", 30, 20)))
    assert {reading.fault for reading in during(readings, 33, 49)} == {"blocked"}


def test_a_few_lost_frames_are_bridged():
    room = simulate(person(), seconds=60, faults=fault("lost", 0, 60, share=0.1))
    readings = watch(room)
    assert not any(reading.fault for reading in readings.values())
    assert_rates(room, readings, 0, 30)


def test_many_lost_frames_are_a_fault():
    readings = watch(simulate(person(), seconds=50, faults=fault("lost", 30, 20, share=0.6)))
    assert {reading.fault for reading in during(readings, 34)} == {"lost_frames"}
    assert not any(p.hr or p.rr for p in track(readings, 1.5, 34))


def test_the_sources_own_explanation_is_passed_on():
    form = simulate().format
    (_, reading) = Monitor(form).feed(Frames.missing(form, 0, 40, "the cable is out"))
    assert (reading.fault, reading.fault_detail, reading.people) == ("no_data", "the cable is out", [])


def test_recalibration_each_second_is_not_a_pulse_of_60():
    steps = [{"start_s": t + 0.3, "phase_rad": 0.4} for t in range(60)]
    room = simulate(person(hr=85), seconds=60, recalibrations=steps)
    assert_rates(room, watch(room), 0, 30)


def test_a_radar_restart_with_a_new_phase():
    room = simulate(
        person(), seconds=80, faults=fault("lost", 35, 4), recalibrations=[{"start_s": 37, "phase_rad": 2.5}]
    )
    monitor = Monitor(room.format)
    blocks = (replace(block, restarted=block.first == 39 * 20) for block in room.frames())
    readings = {round(reading.t): reading for block in blocks for reading in monitor.feed(block)}
    track(readings, 1.5, 15)
    assert_rates(room, readings, 0, 60)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 2**32 - 1),
    kind=st.sampled_from(["real", "complex", "range_bins"]),
    rate_hz=st.sampled_from([7.5, 20, 41.7, 120]),
    width=st.sampled_from([16, 64]),
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_stream_gives_a_reading_each_second(seed, kind, rate_hz, width):
    """Spells of a breathing echo, noise, silence, gaps and clipping, at wild levels."""
    rng, monitor = np.random.default_rng(seed), Monitor(FrameFormat(rate_hz, 0.004, 0.1, width, kind))
    first, readings = 0, []
    for spell in range(8):
        count = round(rate_hz * (20 if spell == 0 else rng.uniform(0.2, 12)))
        t = (first + np.arange(count)) / rate_hz
        tone = np.arange(width) == 5 if kind == "range_bins" else np.exp(2j * np.pi * 5 * np.arange(width) / width)
        echo, noise = (300, 3) if spell == 0 else rng.choice([0, 0.5, 30, 3e4], 2)
        samples = echo * np.outer(np.exp(4j * np.sin(1.6 * t + np.sin(0.4 * t))), tone)
        samples += noise * rng.standard_normal((count, width))
        samples = samples.real.astype(np.float32) if kind == "real" else samples.astype(np.complex64)
        valid, clipped = rng.random((2, count)) < ([[1], [0]] if spell == 0 else rng.choice([0, 0.1, 0.9, 1], (2, 1)))
        readings += monitor.feed(Frames(first, samples * valid[:, None], valid, clipped, rng.random() < 0.2))
        first += count
        monitor.snapshot()
    assert [reading.t for reading in readings] == list(range(1, int(first / rate_hz + 1e-6) + 1))
    assert not any(p.hr or p.rr for reading in readings if reading.fault for p in reading.people)
