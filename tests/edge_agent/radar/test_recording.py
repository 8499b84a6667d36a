"""The file of `wardwave record`."""

import io
import struct

import numpy as np
import pytest

from edge_agent.radar import recording
from edge_agent.radar.block import Block
from edge_agent.radar.profile_files import to_cfg
from shared.errors import InputError
from tests.support.radar_files import SMALL, Read, echoes, means, save, wire

IQ = echoes(frames=6)
STREAM = recording.Stream(SMALL, receiver=2, both_channels=True)
BLOCKS = [
    Block(0, 3, wire(IQ[:3]), [(0, 3000)]),
    Block(3, 10, trouble="cable out"),
    Block(13, 3, wire(IQ[3:]), restarted=True),
]


def recorded():
    file = io.BytesIO()
    recording.write_opening(file, STREAM)
    for block in BLOCKS:
        recording.write_block(file, block)
    return file.getvalue()


def test_it_replays_as_it_was_decoded_live(tmp_path):
    read = Read(save(tmp_path, recorded(), None))
    for replayed, live in zip(read.blocks, map(STREAM.decoder().decode_block, BLOCKS), strict=True):
        np.testing.assert_array_equal(replayed.samples, live.samples)
        assert (replayed.restarted, replayed.trouble) == (live.restarted, live.trouble)


def test_another_receiver_can_be_chosen_afterwards(tmp_path):
    read = Read(save(tmp_path, recorded(), None), receiver=0, both_channels=False)
    np.testing.assert_allclose(read.samples[13:], means(IQ[3:]).real)


def test_it_remembers_the_array_and_can_be_read_without(tmp_path):
    file = io.BytesIO()
    recording.write_opening(file, recording.Stream(SMALL, array=True))
    recording.write_block(file, Block(0, 6, wire(IQ)))
    path = save(tmp_path, file.getvalue(), None)
    np.testing.assert_allclose(Read(path).samples, IQ[:, :, 0].mean(axis=1))
    np.testing.assert_allclose(Read(path, array=False).samples, means(IQ).real)


def test_format_1_stays_readable(tmp_path):
    cfg = to_cfg(SMALL).replace("\n", "\\n")
    text = f'{{"cfg": "{cfg}", "lanes": 2, "receiver": 1, "tx_slot": 0, "both_channels": false}}'.encode()
    data = b"WARDWAVE\1\0" + struct.pack("<I", len(text)) + text + struct.pack("<3IHB", 6, 6 * 8192, 0, 0, 0) + wire(IQ)
    np.testing.assert_allclose(Read(save(tmp_path, data, None)).samples, means(IQ, 1).real)


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        Read(save(tmp_path, recorded().replace(b"WARDWAVE\1", b"WARDWAVE\2"), None))


@pytest.mark.parametrize(
    ("data", "frames", "warning"),
    [(recorded()[:-100], 13, "cut short"), (recorded() + b"\xff" * 15, 16, "damaged")],
    ids=["cut", "absurd sizes"],
)
def test_what_precedes_damage_is_read(tmp_path, data, frames, warning):
    read = Read(save(tmp_path, data, None))
    assert len(read.samples) == frames
    assert warning in read.warnings
