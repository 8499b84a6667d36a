"""The simulator's signal, held against the physics and against the real decoder."""

import math
from itertools import islice

import numpy as np
import pytest

from edge_agent.radar.decode import Decoder
from edge_agent.radar.profile import LIGHT_M_S, Profile
from edge_agent.simulation.scene import Scene, load_scene
from edge_agent.simulation.simulator import Simulator

PERSON = {"distance_m": 2.0, "body": "point"}


def simulate(person=PERSON, **scene):
    return Simulator(Scene(**{"people": [person], "leakage": 0, "snr_db": 40} | scene))


def whole(simulator, seconds, **options):
    return next(simulator.frames(seconds, block_s=seconds, **options))


def phasor(simulator, distance_m, seconds):
    samples = whole(simulator, seconds).samples
    return np.fft.rfft(samples * np.hanning(samples.shape[1]))[:, round(distance_m / simulator.format.bin_m)]


def test_a_reflector_gives_the_beat_of_a_linear_sweep():
    simulator = Simulator(Scene(clutter=[{"distance_m": 1.234}], leakage=0, snr_db=100))
    sweep_hz = 77e9 + 70e12 * (6e-6 + np.arange(200) / 4e6)
    expected = 400 * np.exp(4j * np.pi * 1.234 * sweep_hz / LIGHT_M_S)
    error = whole(simulator, 1, both_channels=True).samples[0] - expected
    assert np.abs(error - error.mean()).max() < 1


@pytest.mark.parametrize("radar", [{}, {"start_ghz": 60, "samples": 64, "ksps": 2000, "slope_mhz_us": 60}])
def test_the_phase_follows_the_chest(radar):
    simulator = simulate(radar=radar)
    phase = np.unwrap(np.angle(phasor(simulator, 2.0, 20)))
    error_mm = -phase * simulator.format.wavelength_m * 1000 / (4 * np.pi)
    error_mm -= sum(simulator.chest(0).motion_mm(np.arange(400) / 20))
    assert np.ptp(error_mm) < 0.02


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"q_first": False, "rx_mask": 15},
        {"sampling": "real", "rx_mask": 3},
        {"lanes": 4, "rx_mask": 6, "q_first": False},
        {"lanes": 4, "sampling": "real"},
        {"adc_bits": 12, "tx_slots": (1, 2), "chirp_header_bytes": 64},
    ],
)
def test_bytes_decode_to_the_frames_of_the_shortcut(changes):
    profile = Profile(loops=8, **changes)
    signal = whole(Simulator(Scene(people=[PERSON], snr_db=100), Profile()), 2, both_channels=profile.is_complex)
    simulator = Simulator(Scene(people=[PERSON], snr_db=10), profile)
    decoded = Decoder(profile, both_channels=profile.is_complex).decode(b"".join(simulator.blocks(2)))
    shortcut = whole(simulator, 2, both_channels=profile.is_complex)
    noise = 400 * math.sqrt(0.1 / 8 / (1 if profile.is_complex else 2))
    for frames in (decoded, shortcut):
        assert frames.samples.dtype == signal.samples.dtype
        assert np.sqrt(np.mean(np.abs(frames.samples - signal.samples) ** 2)) == pytest.approx(noise, rel=0.03)


def test_the_signal_depends_on_the_seed_and_not_on_how_it_is_cut():
    scene = load_scene("visit")
    once = whole(Simulator(scene), 60).samples
    pieces = list(Simulator(scene).frames(30, start_s=30, block_s=0.35))
    assert [frames.first for frames in pieces] == list(range(600, 1200, 7))
    assert np.array_equal(np.vstack([frames.samples for frames in pieces]), once[600:])
    assert b"".join(Simulator(scene).blocks(2)).endswith(b"".join(Simulator(scene).blocks(1, start_s=1, block_s=0.1)))
    assert not np.allclose(whole(Simulator(scene.model_copy(update={"seed": 2})), 60).samples, once, atol=50)


def test_an_endless_run_repeats_the_timetable_without_a_jump():
    person = PERSON | {"hr": [(0, 60), (30, 120), (50, 60)], "pauses": [{"start_s": 10, "seconds": 10}]}
    simulator, month_s = simulate(person, seconds=50, repeat=True), 30 * 86_400
    assert len(list(islice(simulator.frames(math.inf, start_s=month_s), 120))) == 120
    assert simulator.truth(month_s + 15).people[0].state == "no_breathing"
    assert simulator.truth(month_s + 40, window_s=10).people[0].hr == pytest.approx(105, abs=3)
    _, beats = simulator.chest(0).cycles(month_s + np.arange(-1, 1, 0.01))
    assert 0 < np.diff(beats).min() <= np.diff(beats).max() < 0.012


@pytest.mark.parametrize("variation", [0, 0.05, 0.2])
def test_breaths_vary_as_much_as_asked_about_their_rate(variation):
    t = np.arange(0, 7200, 0.05)
    breaths, _ = simulate(PERSON | {"rr": 12, "rr_variation": variation}).chest(0).cycles(t)
    intervals = np.diff(np.interp(np.arange(5, 1400), breaths, t))
    assert np.diff(breaths).min() > 0
    assert intervals.mean() == pytest.approx(5, rel=0.01)
    assert intervals.std() / 5 == pytest.approx(variation, rel=0.25, abs=1e-6)


def test_the_true_rates_are_those_of_the_motion():
    simulator = simulate(PERSON | {"rr": [(20, 12), (30, 30)], "hr": [(20, 60), (30, 150)]})
    breathing, heart = simulator.chest(0).motion_mm(np.arange(30, 60, 0.01))
    [truth] = simulator.truth(60).people
    for wave, rate, asked in ((breathing, truth.rr, 30), (heart, truth.hr, 150)):
        assert np.abs(np.fft.rfft(wave - wave.mean(), 60_000)).argmax() / 10 == pytest.approx(rate, abs=1)
        assert rate == pytest.approx(asked, rel=0.06)


@pytest.mark.parametrize("heart_stops", [False, True])
def test_a_pause_stills_the_breathing_and_may_still_the_heart(heart_stops):
    simulator = simulate(PERSON | {"pauses": [{"start_s": 10, "seconds": 20, "heart_stops": heart_stops}]})
    breathing, heart = simulator.chest(0).motion_mm(np.arange(11, 29, 0.01))
    [truth] = simulator.truth(20).people
    assert (np.ptp(breathing), truth.state, truth.rr) == (0, "no_breathing", None)
    assert (np.ptp(heart) < 0.1, truth.hr is None) == (heart_stops, heart_stops)
    assert simulator.truth(31).people[0].state == "still"


def test_a_visitor_reflects_only_while_there():
    simulator = simulate(PERSON | {"arrive_s": 10, "leave_s": 30, "fidgets": [{"start_s": 20, "seconds": 2}]})
    signal = phasor(simulator, 2.0, 40)
    states = [[person.state for person in simulator.truth(t).people] for t in (2, 8, 15, 21, 32, 38)]
    assert states == [[], ["moving"], ["still"], ["moving"], ["moving"], []]
    assert max(np.abs(signal[:100]).max(), np.abs(signal[700:]).max()) < np.abs(signal[200:400]).min() / 100
    assert np.abs(signal[410:430]).std() > 3 * np.abs(signal[200:400]).std()


def test_an_extended_body_has_an_echo_behind_it():
    simulator = simulate({"distance_m": 1.0})
    motion = np.fft.rfft(whole(simulator, 10).samples * np.hanning(200)).std(axis=0)
    assert motion[35:60].max() / motion.max() == pytest.approx(0.08, rel=0.3)


def test_a_walker_shadows_only_what_is_behind():
    walker = {"start_s": 2, "seconds": 4, "distance_m": 1.2, "shadow": 0.8}
    simulator = simulate(walkers=[walker], clutter=[{"distance_m": 0.5}], people=[PERSON | {"distance_m": 3}])
    for distance_m, passes in ((0.5, 1), (3.0, 0.2)):
        size = np.abs(phasor(simulator, distance_m, 8))
        assert size[80] / size[0] == pytest.approx(passes, abs=0.02)
    assert (simulator.truth(4).walker, simulator.truth(7).walker) == (True, False)


def faulty(kind, **more):
    simulator = simulate(faults=[{"kind": kind, "start_s": 10, "seconds": 10, **more}])
    assert (simulator.truth(15).fault, simulator.truth(20).fault) == (kind, None)
    return whole(simulator, 30), Decoder(simulator.profile).decode(b"".join(simulator.blocks(30)))


def test_lost_frames_are_invalid_and_zero():
    shortcut, decoded = faulty("lost", share=0.5)
    assert 80 < np.count_nonzero(~shortcut.valid[200:400]) == np.count_nonzero(~shortcut.valid) < 120
    for frames in (shortcut, decoded):
        assert np.array_equal(frames.samples.any(axis=1), shortcut.valid)


def test_saturation_clips():
    for frames in faulty("saturated"):
        assert np.flatnonzero(frames.clipped).tolist() == list(range(200, 400))


def test_a_frozen_stream_repeats_one_frame_with_its_noise():
    for frames in faulty("frozen"):
        assert np.flatnonzero(~np.diff(frames.samples, axis=0).any(axis=1)).tolist() == list(range(200, 399))


def test_a_cover_hides_the_room():
    size = np.abs(np.fft.rfft(faulty("blocked")[0].samples * np.hanning(200)))
    assert size[300, 47] < size[0, 47] / 100
    assert size[300, 1] > size[0, 47]


def test_a_recalibration_steps_phase_and_gain():
    step = {"start_s": 1, "phase_rad": 0.5, "gain_db": 6}
    signal = phasor(simulate(people=[], clutter=[{"distance_m": 2}], recalibrations=[step]), 2.0, 2)
    assert signal[20] / signal[19] == pytest.approx(1.995 * np.exp(0.5j), abs=0.01)


def test_noise_alone_never_clips():
    assert not whole(simulate(snr_db=-50), 5).clipped.any()
