"""Ways in which others got wrong vital signs from right bytes. README.md lists the rest."""

import numpy as np
import pytest

from edge_agent.frames import Frames
from edge_agent.monitor import Monitor
from edge_agent.radar.profile import Profile
from edge_agent.simulation.scene import Scene
from edge_agent.simulation.simulator import Simulator
from tests.support.radar_files import Read, save, uart_packet, wire

PROFILE = Profile(loops=2)
STEADY = {"distance_m": 1.5, "rr": 15, "hr": 72, "rr_variation": 0, "hr_variation": 0}


def watch(path):
    read = Read(path)
    monitor = Monitor(read.format)
    return monitor, [reading for frames in read.blocks for reading in monitor.feed(frames)]


def simulate(folder, **scene):
    return watch(save(folder, b"".join(Simulator(Scene(seconds=50, **scene), PROFILE).blocks()), PROFILE))


def test_nobody_is_reported_in_a_still_room_whose_phase_drifts_and_steps(tmp_path):
    steps = [{"start_s": at_s, "phase_rad": 0.3, "gain_db": 1} for at_s in (12, 31)]
    _, readings = simulate(tmp_path, clutter=[{"distance_m": 2.0}], warm_up_rad=2, recalibrations=steps)
    assert [reading.people for reading in readings] == [[]] * 50


def test_rates_expire_when_the_data_stops(tmp_path):
    monitor, readings = simulate(tmp_path, people=[STEADY])
    assert readings[-1].people[0].rr == pytest.approx(15, abs=1)
    last = monitor.feed(Frames.missing(PROFILE.frame_format(), 1000, 100, "cable out"))[-1]
    assert last.fault_detail == "cable out"
    assert not any(person.hr or person.rr for person in last.people)


def test_a_wall_in_the_patients_range_bin_does_not_double_the_heart_rate(tmp_path):
    _, readings = simulate(tmp_path, people=[STEADY], clutter=[{"distance_m": 1.5, "strength": 3}])
    shown = [person.hr for reading in readings for person in reading.people if person.hr]
    assert len(shown) > 15
    assert shown == pytest.approx([72] * len(shown), abs=5)


@pytest.mark.parametrize("path", ["I first", "Q first", "range bins"])
def test_displacement_is_in_mm_toward_the_radar_on_every_path(tmp_path, path):
    profile = Profile(loops=2, q_first=path == "Q first")
    toward_mm = sum(
        Simulator(Scene(people=[{"distance_m": 1, "breath_mm": 6}])).chest(0).motion_mm(np.arange(700) / 20)
    )
    toward_mm -= toward_mm.mean()
    range_m = 19.5 * profile.bin_m - toward_mm[:, None] / 1000  # between two bins, so that the stronger one changes
    sweep_hz = 77e9 + 70e6 * (6 + np.arange(200) / 4)
    noise = np.random.default_rng(0).normal(0, 20, (2, 700, 2, 1, 1, 200))
    iq = 400 * np.exp(4j * np.pi * range_m * sweep_hz / 299_792_458)[:, None, None, None] + noise[0] + 1j * noise[1]
    data = wire(iq.round(), profile)
    if path == "range bins":
        bins = np.fft.fft(iq[:, 0, 0, 0] * np.hanning(200), 256)[:, 8:60] / 16
        data = b"".join(uart_packet(frame, row) for frame, row in enumerate(bins))
    monitor, _ = watch(save(tmp_path, data, profile))
    (waveform,) = monitor.waveforms().values()
    assert np.polyfit(toward_mm[-len(waveform) :], waveform, 1)[0] == pytest.approx(1, abs=0.03)
