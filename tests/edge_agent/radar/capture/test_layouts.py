"""Captures whose words do not lie as their profile implies."""

from dataclasses import replace

import numpy as np
import pytest

from shared.errors import InputError
from tests.support.radar_files import SMALL, Read, echoes, means, packets, save, wire


def read_last_receiver(folder, data, profile):
    return Read(save(folder, data, profile), receiver=profile.receivers - 1, both_channels=True)


def with_idle_lanes(data, busy):
    words = np.frombuffer(data, "<i2").reshape(-1, len(busy))
    lanes = np.zeros((len(words), 4), "<i2")
    lanes[:, busy] = words
    return lanes.tobytes()


@pytest.mark.parametrize(("rx_mask", "loops"), [(15, 8), (3, 3), (1, 2), (1, 3), (1, 1)])
@pytest.mark.parametrize("in_packets", [False, True])
def test_an_odd_number_of_samples_is_paired_across_receivers_chirps_and_frames(tmp_path, rx_mask, loops, in_packets):
    profile = replace(SMALL, samples=61, rx_mask=rx_mask, loops=loops, period_ms=40)
    data = wire(iq := echoes(profile, 60), profile)
    read = read_last_receiver(tmp_path, b"".join(packets(data)) if in_packets else data, profile)
    np.testing.assert_allclose(read.samples, means(iq, -1), atol=0.01)
    assert not read.warnings


@pytest.mark.parametrize("rx_mask", [1, 2, 3, 9, 7])
def test_an_xwr14xx_with_fewer_receivers_is_told_by_its_idle_lanes(tmp_path, rx_mask):
    profile = replace(SMALL, rx_mask=rx_mask, loops=2)
    read = read_last_receiver(tmp_path, wire(iq := echoes(profile), replace(profile, lanes=4)), profile)
    np.testing.assert_allclose(read.samples, means(iq, -1), atol=0.01)
    assert "--layout four-lane" in read.warnings


@pytest.mark.parametrize("rx_mask", [1, 3, 15])
@pytest.mark.parametrize("busy", [[0, 1], [0, 2]], ids=["two lanes as four", "one lane as two"])
def test_lanes_that_the_card_recorded_in_vain_are_dropped(tmp_path, rx_mask, busy):
    profile = replace(SMALL, rx_mask=rx_mask)
    data = wire(iq := echoes(profile), profile, reordered=busy == [0, 2])
    read = read_last_receiver(tmp_path, with_idle_lanes(data, busy), profile)
    np.testing.assert_allclose(read.samples, means(iq, -1), atol=0.01)
    assert "idle lanes" in read.warnings


def test_idle_lanes_that_nothing_explains_are_named(tmp_path):
    with pytest.raises(InputError, match="3 of four lanes hold data, for 4 receivers"):
        Read(save(tmp_path, wire(echoes(replace(SMALL, rx_mask=7)), replace(SMALL, rx_mask=7, lanes=4))))


@pytest.mark.parametrize(("name", "reordered"), [("interleaved", False), ("cascade", True)])
@pytest.mark.parametrize("rx_mask", [3, 15])
def test_interleaved_receivers_are_told_from_the_content(tmp_path, name, reordered, rx_mask):
    profile = replace(SMALL, rx_mask=rx_mask)
    read = read_last_receiver(tmp_path, wire(iq := echoes(profile), profile, reordered, interleaved=True), profile)
    np.testing.assert_allclose(read.samples, means(iq, -1), atol=0.01)
    assert f"--layout {name}" in read.warnings


@pytest.mark.parametrize(("reordered", "interleaved"), [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize("strength", [0, 0.005, 0.01, 0.02, 0.05])
def test_weak_echoes_are_never_misread_without_a_word(tmp_path, reordered, interleaved, strength):
    noise = np.random.default_rng(1).normal(0, 20, (2, *(iq := echoes()).shape))
    iq = np.round(strength * iq + noise[0] + 1j * noise[1])
    read = read_last_receiver(tmp_path, wire(iq, SMALL, reordered, interleaved), SMALL)
    assert np.allclose(read.samples, means(iq, -1), atol=0.01) or "too weak to tell the layout" in read.warnings


@pytest.mark.parametrize("header", [b"", bytes.fromhex("dc0adc0ada0cda0c").ljust(64, b"\x0f")], ids=["bare", "headers"])
def test_point_clouds_between_the_frames_are_refused_even_if_the_user_insists(tmp_path, header):
    chirps = np.frombuffer(wire(echoes()), np.uint8).reshape(-1, SMALL.loops, SMALL.chirp_bytes)
    points = bytes.fromhex("cc09cc09c90cc90c").ljust(72, b"\x0f")
    data = b"".join(
        b"".join(header + bytes(c) for c in frame) + points + bytes(40 * (n % 3)) for n, frame in enumerate(chirps)
    )
    with pytest.raises(InputError, match=r"point clouds.*lvdsStreamCfg to 0"):
        Read(save(tmp_path, data), trust_profile=True)


@pytest.mark.parametrize("change", [40, -1456], ids=["bare point clouds", "unfilled packets"])
def test_bytes_that_come_and_go_between_the_frames_are_refused(tmp_path, change):
    frames = np.frombuffer(wire(echoes()), np.uint8).reshape(-1, SMALL.frame_bytes)
    sizes = SMALL.frame_bytes + change * np.random.default_rng(0).integers(0, 3, len(frames))
    data = b"".join(bytes(frame)[:size].ljust(size, b"\x3f") for frame, size in zip(frames, sizes, strict=True))
    with pytest.raises(InputError, match=r"out of step.*lvdsStreamCfg"):
        Read(save(tmp_path, data))


def test_interference_is_no_slip(tmp_path):
    iq = echoes()
    iq[:, 3:5] += np.random.default_rng(0).normal(0, 2000, iq[:, 3:5].shape).round()
    assert len(Read(save(tmp_path, wire(iq))).samples) == 40


def test_point_clouds_that_begin_late_end_the_reading(tmp_path):
    header, points = (bytes.fromhex(mark).ljust(64, b"\x0f") for mark in ("dc0adc0ada0cda0c", "cc09cc09c90cc90c"))
    chirps = np.frombuffer(wire(echoes(frames=300)), np.uint8).reshape(-1, SMALL.loops, SMALL.chirp_bytes)
    data = b"".join(b"".join(header + bytes(c) for c in frame) + points * (n > 285) for n, frame in enumerate(chirps))
    read = Read(save(tmp_path, data))
    assert (len(read.samples), "point clouds" in read.warnings) == (280, True)
