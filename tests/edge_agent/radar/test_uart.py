"""Packets of the vital signs firmware, live and in logs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.radar._uart import MAGIC, PacketReader, Sequencer, bins_for_range, range_for_bins_m
from edge_agent.radar.profile_files import load_profile
from shared.errors import InputError
from tests.support.radar_files import Read, save, uart_packet

PROFILE = load_profile("vital-signs")


def bins(frame):
    return np.arange(23) * (3 - 5j) + frame


def log(frames, **options):
    return [uart_packet(frame, bins(frame % 1000), **options) for frame in frames]


@given(st.integers(1, 700), st.binary(max_size=40))
def test_packets_are_found_however_the_bytes_are_cut_up(size, noise):
    data, reader = noise + b"".join(log(range(5))), PacketReader()
    found = [packet for at in range(0, len(data), size) for packet in reader.feed(data[at : at + size])]
    assert [packet.frame for packet in found + reader.finish()] == [0, 1, 2, 3, 4]


@given(st.integers(0, 287), st.integers(1, 60))
def test_a_packet_that_lost_bytes_is_never_believed(at, count):
    packets = log(range(3))
    packets[1] = packets[1][:at] + packets[1][at + count :]
    reader = PacketReader()
    assert 1 not in [packet.frame for packet in reader.feed(b"".join(packets)) + reader.finish()]


def test_a_packet_that_ends_with_cut_statistics_is_refused():
    (packet,), reader = log([1]), PacketReader()
    header, statistics, range_bins = packet[:40], packet[40:176], packet[176:276]
    assert not reader.feed(header + range_bins + statistics[:10] + MAGIC)


@given(st.integers(8, 287), st.binary(min_size=1, max_size=8))
def test_any_damage_leaves_the_next_packet_readable(at, junk):
    first, second = log([7, 8])
    reader = PacketReader()
    assert (reader.feed(first[:at] + junk + first[at + len(junk) :] + second) + reader.finish())[-1].frame == 8


@pytest.mark.parametrize(
    ("numbers", "runs"),
    [
        ([5, 6, 6, 7], [(3, True, False)]),
        ([5, 6, 10, 11], [(2, True, False), (3, False, False), (2, True, False)]),
        ([5, 6, 90_000, 8, 9], [(2, True, False), (1, False, False), (2, True, False)]),
        ([55, 56, 3, 58, 59], [(2, True, False), (1, False, False), (2, True, False)]),
        ([55, 56, 1, 2], [(2, True, False), (2, True, True)]),
        ([2**32 - 1, 0, 1], [(3, True, False)]),
    ],
    ids=["duplicate", "gap", "damaged upward", "damaged downward", "restart", "wrap"],
)
def test_frame_numbers_give_time(numbers, runs):
    blocks = Sequencer(range(8, 31), 20).feed(PacketReader().feed(b"".join(log(numbers)) + MAGIC))
    assert [(block.count, bool(block.data), block.restarted) for block in blocks] == runs


def test_a_log_gives_complex_range_bins_with_its_gaps(tmp_path):
    frames = [*range(100, 130), *range(133, 160)]
    read = Read(save(tmp_path, b"mmwDemo:/>" + b"".join(log(frames)), PROFILE))
    assert (read.format.kind, read.format.first_bin, read.format.width) == ("range_bins", 8, 23)
    assert np.flatnonzero(~read.valid).tolist() == [30, 31, 32]
    np.testing.assert_array_equal(read.samples[read.valid], [bins(frame) for frame in frames])


def test_the_automotive_builds_packets_give_the_same_bins(tmp_path):
    read = Read(save(tmp_path, b"".join(log(range(30), types=(0, 1), statistics_bytes=88)), PROFILE))
    np.testing.assert_array_equal(read.samples, [bins(frame) for frame in range(30)])
    assert not read.warnings


@pytest.mark.parametrize(
    ("name", "far_m", "first", "last"),
    [("vital-signs", 0.9, 8, 26), ("iwr6843-vital-signs", 0.9, 11, 33), ("vital-signs", 7.0, 8, 207)],
)
def test_the_firmware_miscounts_the_slope(name, far_m, first, last):
    """The first two are the bins in TI's own recordings."""
    assert bins_for_range(load_profile(name), 0.3, far_m) == range(first, last + 1)


@given(st.sampled_from(["vital-signs", "iwr6843-vital-signs"]), st.floats(0, 4), st.floats(0.3, 4.5))
def test_the_range_asked_for_brings_every_wanted_bin_and_none_past_the_fft(name, near_m, span_m):
    profile = replace(load_profile(name), vital_signs_range_m=(near_m, near_m + span_m))
    form, sent = profile.range_bin_format(), bins_for_range(profile, *range_for_bins_m(profile))
    assert sent.start <= form.first_bin < form.first_bin + form.width <= sent.stop <= 256


def test_a_log_of_the_60_ghz_build_is_read_with_that_chirp_and_another_is_doubted(tmp_path):
    data = b"".join(log(range(30), first_bin=11, sdk=0x03000008))
    assert Read(save(tmp_path, data, None)).format.wavelength_m == pytest.approx(4.8e-3, abs=1e-4)
    assert "begin at 11, and the profile's at 8" in Read(save(tmp_path, data, PROFILE)).warnings


def test_records_that_were_all_cut_keep_their_nearer_bins_and_need_no_profile(tmp_path):
    read = Read(save(tmp_path, b"".join(packet[:256] for packet in log(range(30))), None))
    np.testing.assert_array_equal(read.samples, [bins(frame)[:18] for frame in range(30)])
    assert "cut to 256 of their 288 bytes" in read.warnings
    assert "assume TI's usual one" in read.warnings


@pytest.mark.parametrize(
    ("packets", "profile", "cause"),
    [
        (log(range(9), statistics_bytes=24), PROFILE, "out-of-box demo"),
        (log(range(9), types=(1, 7)), PROFILE, "out-of-box demo"),
        (log(range(9), platform=0xA1443), PROFILE, "xWR14xx"),
        ([uart_packet(n, np.arange(9) * (1 + 1j)) for n in range(9)], PROFILE, "no phase"),
        (log(range(9)), replace(PROFILE, period_ms=100), "50 ms apart, not 100"),
    ],
    ids=["demo", "eight points", "14xx", "magnitudes", "period"],
)
def test_a_log_that_would_give_wrong_rates_is_refused(tmp_path, packets, profile, cause):
    with pytest.raises(InputError, match=cause):
        Read(save(tmp_path, b"".join(packets), profile))
