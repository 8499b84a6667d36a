"""Every form of capture file gives the same frames."""

import io
import struct
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.radar import recording
from edge_agent.radar.block import Block
from edge_agent.radar.capture import open_capture
from edge_agent.radar.capture._parts import Parts
from edge_agent.radar.profile_files import load_profile
from shared.errors import InputError
from tests.support import radar_files as files
from tests.support.radar_files import SMALL, Read, echoes, means, packets, save, wire

IQ = echoes()
DATA = wire(IQ)
VERSION_REPLY = (4096, bytes.fromhex("5aa50e000204aaee"))


def recorded():
    file = io.BytesIO()
    recording.write_opening(file, recording.Stream(SMALL))
    recording.write_block(file, Block(0, 3, wire(IQ[:3]), [(0, 3000)]))
    return file.getvalue()


def traffic(datagrams, port=4098):
    return [VERSION_REPLY, (53, b"other traffic"), *((port, datagram) for datagram in datagrams)]


PACKET_FORMS = {
    "studio headers": files.studio_records,
    "card headers": b"".join,
    "pcap": lambda datagrams: files.pcap(traffic(datagrams)),
    "big-endian pcap, other port": lambda datagrams: files.pcap(traffic(datagrams, 5000), ">"),
    "pcapng": lambda datagrams: files.pcapng(traffic(datagrams)),
}
FORMS = {"plain": DATA} | {name: write(packets(DATA)) for name, write in PACKET_FORMS.items()}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_is_told_from_the_content(tmp_path, form):
    read = Read(save(tmp_path, FORMS[form]), both_channels=True, receiver=3)
    np.testing.assert_allclose(read.samples, means(IQ, 3))
    assert (read.warnings, read.progress) == ("", 1)


@pytest.mark.parametrize("form", PACKET_FORMS)
def test_packets_may_be_lost_late_and_doubled(tmp_path, form):
    sent = packets(DATA)
    arrived = [sent[1], sent[0], *sent[2:30], *sent[31:40], sent[30], sent[35], *sent[40:100], *sent[112:]]
    read = Read(save(tmp_path, PACKET_FORMS[form](arrived)))
    assert np.flatnonzero(~read.valid).tolist() == [18, 19]
    untouched = [*range(17), *range(20, 40)]
    np.testing.assert_allclose(read.samples[untouched], means(IQ)[untouched].real)
    np.testing.assert_allclose(read.samples[17], IQ[17, :6, 0, 0].mean(axis=0).real, atol=1e-3)
    assert f"{12 * 1456:,} bytes" in read.warnings


def test_zeros_that_a_recorder_filled_in_are_never_signal(tmp_path):
    data = bytearray(DATA)
    for packet in (3, 112, *range(170, 226)):  # number 112 straddles two blocks
        data[1456 * packet : 1456 * (packet + 1)] = bytes(1456)
    read = Read(save(tmp_path, data[: len(DATA)]))
    assert np.flatnonzero(~read.valid).tolist() == list(range(31, 40))
    np.testing.assert_allclose(read.samples[:31], means(IQ)[:31].real, atol=40)
    assert "filled with zeros" in read.warnings


@pytest.mark.parametrize("offset", [2**31, 2**32])
def test_a_file_is_read_past_2_and_4_gib(tmp_path, offset):
    data = DATA * 4
    with (tmp_path / "sparse.bin").open("wb") as file:
        file.seek(offset - 1000)
        file.write(data)
    with ExitStack() as stack:
        parts = Parts([tmp_path / "sparse.bin"], stack)
        parts.position = offset - 1000
        assert parts.view(len(data)) == data


def test_packets_are_placed_past_4_gib(tmp_path):
    start = (2**32 // SMALL.frame_bytes - 20) * SMALL.frame_bytes
    read = Read(save(tmp_path, files.studio_records(packets(DATA, start))))
    np.testing.assert_allclose(read.samples, means(IQ).real)


def test_a_second_of_the_papers_profile_is_read_in_parts_and_given_whole(tmp_path):
    profile = load_profile("paper")
    iq = echoes(profile, 10)
    read = Read(save(tmp_path, wire(iq, profile) * 13, profile))
    assert [len(block) for block in read.blocks] == [100, 30]
    np.testing.assert_allclose(read.samples, np.tile(means(iq).real, (13, 1)), atol=1e-3)


def test_a_file_that_is_cut_while_it_is_read_gives_a_message(tmp_path):
    profile = load_profile("default")
    path = save(tmp_path, wire(echoes(profile, 10), profile) * 12, profile)
    with open_capture(path) as capture:
        blocks = iter(capture)
        next(blocks)
        path.write_bytes(b"")
        with pytest.raises(InputError, match="shrank"):
            list(blocks)


def test_a_restart_within_a_file_is_marked(tmp_path):
    read = Read(save(tmp_path, files.studio_records(packets(DATA[: 30 * 8192]) + packets(DATA[8192:]))))
    assert [block.first for block in read.blocks if block.restarted] == [30]
    assert "restarts once" in read.warnings


def test_large_blocks_are_mapped_and_read_alike(tmp_path):
    profile = load_profile("default")
    iq = echoes(profile, 45)
    np.testing.assert_allclose(Read(save(tmp_path, wire(iq, profile), profile)).samples, means(iq).real)


@pytest.mark.parametrize("form", ["plain", "studio headers", "pcap"])
def test_a_cut_last_frame_is_only_a_warning(tmp_path, form):
    read = Read(save(tmp_path, FORMS[form][:-3000]))
    np.testing.assert_allclose(read.samples, means(IQ)[:39].real)
    assert "the last frame is cut short" in read.warnings


@pytest.mark.parametrize(("form", "record"), [("plain", 1456), ("studio headers", 1470)])
def test_split_files_are_joined_in_numerical_order(tmp_path, form, record):
    size = 19 * record
    for number, at in enumerate(range(0, len(FORMS[form]), size)):
        save(tmp_path, FORMS[form][at : at + size], None, f"adc_Raw_{number}.bin")
    save(tmp_path, b"", SMALL, "adc.txt")
    np.testing.assert_allclose(Read(tmp_path / "adc_Raw_0.bin").samples, means(IQ).real)
    with pytest.raises(InputError, match=r"later part.*adc_Raw_0\.bin"):
        Read(tmp_path / "adc_Raw_10.bin", form=None if form == "plain" else "packets")
    (tmp_path / "adc_Raw_4.bin").unlink()
    with pytest.raises(InputError, match=r"part 4 .* is missing"):
        Read(tmp_path / "adc_Raw_0.bin")


def test_numbered_takes_are_not_joined(tmp_path):
    first, second = (save(tmp_path, DATA, SMALL, f"patient_{number}.bin") for number in (0, 1))
    assert len(Read(first).samples) == len(Read(second).samples) == 40


@pytest.mark.parametrize("sampling", ["real", "complex"])
@pytest.mark.parametrize("rx_mask", [15, 5])
def test_four_lanes_by_content_or_by_flag(tmp_path, sampling, rx_mask):
    profile = replace(SMALL, lanes=4, sampling=sampling, rx_mask=rx_mask)
    iq = echoes(profile)
    read = Read(save(tmp_path, wire(iq, profile), profile), receiver=1, layout=None if rx_mask == 15 else "four-lane")
    np.testing.assert_allclose(read.samples, means(iq, 1).real)


@pytest.mark.parametrize("toggled", [0, 0x8000])
def test_the_recorders_reordered_and_toggled_words_are_recognised(tmp_path, toggled):
    words = np.frombuffer(wire(IQ, reordered=True), "<u2") ^ np.uint16(toggled)
    read = Read(save(tmp_path, words.tobytes()), both_channels=True)
    np.testing.assert_allclose(read.samples, means(IQ))
    assert "--layout reordered" in read.warnings


def test_hsi_headers_are_skipped(tmp_path):
    header = bytes.fromhex("dc0adc0ada0cda0c").ljust(64, b"\x0f")
    data = b"".join(header + DATA[at : at + 1024] for at in range(0, len(DATA), 1024))
    np.testing.assert_allclose(Read(save(tmp_path, data), receiver=2).samples, means(IQ, 2).real)


def test_the_wrong_iq_order_is_named_and_can_be_overridden(tmp_path):
    path = save(tmp_path, DATA, replace(SMALL, q_first=False))
    assert "try --iq-order qi" in Read(path).warnings
    read = Read(path, iq_order="qi", both_channels=True)
    np.testing.assert_allclose(read.samples, means(IQ))
    assert not read.warnings


@pytest.mark.parametrize(
    "data",
    [
        FORMS["studio headers"][: 200 * 1470] + struct.pack("<2I6x", 201, 2**32 - 1),
        files.pcap(traffic(packets(DATA)[:200])) + struct.pack("<4I", 0, 0, 2**32 - 1, 0),
        files.pcapng(traffic(packets(DATA)[:200])) + struct.pack("<3I", 6, 2**32 - 4, 0),
    ],
    ids=["packets", "pcap", "pcapng"],
)
def test_an_absurd_size_ends_the_reading_with_a_warning(tmp_path, data):
    read = Read(save(tmp_path, data))
    assert len(read.samples) == 35
    assert "damaged" in read.warnings


@pytest.mark.parametrize(
    "data",
    [
        *(data[:40_000] for data in FORMS.values()),
        recorded(),
        b"".join(files.uart_packet(n, IQ[n, 0, 0, 0]) for n in range(9)),
    ],
    ids=[*FORMS, "recording", "uart"],
)
@given(
    at=st.integers(0, 500) | st.integers(0, 3200), junk=st.binary(min_size=1, max_size=6), end=st.integers(0, 50_000)
)
def test_any_damage_gives_well_formed_frames_or_a_message(tmp_path_factory, data, at, junk, end):
    folder = tmp_path_factory.getbasetemp() / "damaged"
    folder.mkdir(exist_ok=True)
    path, count = save(folder, (data[:at] + junk + data[at + len(junk) :])[: 50_000 - end]), 0
    with suppress(InputError), open_capture(path) as capture:
        for frames in capture:
            assert (frames.first, frames.samples.shape[1]) == (count, capture.format.width)
            count += len(frames)
