"""Frames from packets, whatever the network does to them."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.radar._reassembly import Reassembler

FRAME, PAYLOAD = 5000, 1456
STREAM = random.Random(0).randbytes(60 * FRAME)


def cut(stream, start=0):
    return [(start + at, stream[at : at + PAYLOAD]) for at in range(0, len(stream), PAYLOAD)]


def rebuild(packets):
    """Return the blocks, and the stream with -1 for each byte that is marked as lost."""
    reassembler, blocks = Reassembler(FRAME, 20 * FRAME, 16 * PAYLOAD), []
    for packet in packets:
        reassembler.add(*packet)
        blocks += reassembler.take()
    blocks += reassembler.finish()[0]
    stream = []
    for block in blocks:
        assert block.first * FRAME == len(stream)
        assert len(block.data) in (0, block.count * FRAME)
        values = list(block.data) or [-1] * (block.count * FRAME)
        for start, end in block.holes:
            values[start:end] = [-1] * (end - start)
        stream += values
    return blocks, stream


def test_frames_are_cut_by_count_and_the_packet_that_two_share_serves_both():
    blocks, stream = rebuild(cut(STREAM))
    assert bytes(stream) == STREAM
    assert [block.count for block in blocks] == [1] * 60


@given(st.randoms(use_true_random=True), st.floats(0, 0.2))
def test_through_loss_reordering_and_duplicates_every_byte_is_right_or_marked(rng, loss):
    packets = cut(STREAM)
    arrived = [packet for packet in packets if rng.random() >= loss or packet is packets[-1]]
    shuffled = sorted(arrived + rng.sample(arrived, 20), key=lambda packet: packet[0] + rng.random() * 6 * PAYLOAD)
    expected = [-1] * len(STREAM)
    for count, payload in arrived:
        expected[count : count + len(payload)] = payload
    blocks, stream = rebuild(shuffled)
    assert stream == expected
    assert not any(block.restarted for block in blocks)


@pytest.mark.parametrize("boundary", [2**31, 2**32, 2**48])
def test_counts_may_pass_any_boundary(boundary):
    start = (boundary // FRAME - 30) * FRAME
    blocks, stream = rebuild((count % 2**48, payload) for count, payload in cut(STREAM, start))
    assert bytes(stream) == STREAM
    assert not any(block.restarted for block in blocks)


def test_joining_mid_frame_keeps_the_alignment():
    _, stream = rebuild(cut(STREAM)[50:])
    start, skipped = divmod(50 * PAYLOAD, FRAME)
    assert stream == [-1] * skipped + list(STREAM[start * FRAME + skipped :])


def test_a_long_gap_keeps_time_and_is_not_allocated():
    packets = cut(STREAM)
    blocks, stream = rebuild(packets[:20] + packets[150:])
    assert stream == [*STREAM[: 20 * PAYLOAD], *[-1] * (130 * PAYLOAD), *STREAM[150 * PAYLOAD :]]
    assert max(len(block.data) for block in blocks) < 10 * FRAME


@pytest.mark.parametrize("frames_before", [2, 60])
def test_counters_that_start_again_mark_a_restart(frames_before):
    before = STREAM[::-1][: frames_before * FRAME + 700][: 60 * FRAME]
    blocks, stream = rebuild(cut(before) + cut(STREAM))
    assert bytes(stream) == before[: frames_before * FRAME] + STREAM
    assert [block.first for block in blocks if block.restarted] == [frames_before]


def test_an_absurd_leap_is_a_new_stream_and_one_wild_packet_is_nothing():
    packets = cut(STREAM)
    packets.insert(70, (2**40, bytes(PAYLOAD)))
    packets.insert(170, packets[0])
    blocks, stream = rebuild(packets + cut(STREAM, 2**30 * FRAME))
    assert bytes(stream) == STREAM * 2
    assert [block.first for block in blocks if block.restarted] == [60]


def test_a_batch_gives_the_same_as_its_packets():
    packets = cut(STREAM)[:-1]
    packets[30:33] = packets[32], packets[30]
    reassembler = Reassembler(FRAME, 20 * FRAME, 16 * PAYLOAD)
    reassembler.add_many(np.array([count for count, _ in packets]), np.array([list(p) for _, p in packets], np.uint8))
    (block,), _ = reassembler.finish()
    assert block.holes == [(31 * PAYLOAD, 32 * PAYLOAD)]
    assert block.data == (STREAM[: 31 * PAYLOAD] + bytes(PAYLOAD) + STREAM[32 * PAYLOAD :])[: 59 * FRAME]


@given(st.lists(st.tuples(st.integers(0, 200_000), st.binary(min_size=1, max_size=3000)), max_size=30))
def test_any_packets_give_consecutive_well_formed_blocks(packets):
    blocks, _ = rebuild(packets)
    assert all(0 <= start < end <= len(block.data) for block in blocks for start, end in block.holes)
