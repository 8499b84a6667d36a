"""From words to samples."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.radar.block import Block
from edge_agent.radar.decode import Decoder
from edge_agent.radar.profile import Profile
from tests.support.radar_files import SMALL, echoes, means, wire


@pytest.mark.parametrize(
    ("q_first", "expected"), [(True, [-255 + 168j, -497 - 356j]), (False, [168 - 255j, -356 - 497j])]
)
def test_words_are_signed_and_follow_the_swap_setting(q_first, expected):
    data = bytes.fromhex("A8 00 9C FE 01 FF 0F FE") * 4
    frames = Decoder(Profile(samples=8, loops=1, q_first=q_first), both_channels=True).decode(data)
    assert frames.samples[0, :2].tolist() == expected


@given(
    st.builds(
        Profile,
        samples=st.sampled_from([32, 50, 61]),
        loops=st.integers(1, 6),
        rx_mask=st.integers(1, 15),
        tx_slots=st.sampled_from([(1,), (1, 2), (1, 4, 2)]),
        sampling=st.sampled_from(["real", "complex"]),
        adc_bits=st.sampled_from([12, 14, 16]),
        q_first=st.booleans(),
        lanes=st.sampled_from([2, 4]),
    ),
    st.booleans(),
    st.booleans(),
)
def test_any_layout_gives_the_mean_of_the_chosen_antennas(profile, reordered, both):
    iq, both = echoes(profile, 4), both and profile.is_complex
    receiver, slot = profile.receivers - 1, len(profile.tx_slots) - 1
    decoder = Decoder(profile, receiver=receiver, tx_slot=slot, both_channels=both, reordered=reordered)
    frames = decoder.decode(wire(iq, profile, reordered))
    expected = means(iq, receiver, slot) * 2 ** (16 - profile.adc_bits)
    np.testing.assert_allclose(frames.samples, expected if both else expected.real, atol=0.01)
    assert frames.samples.dtype == (np.complex64 if both else np.float32)


@given(st.integers(0, 3 * SMALL.frame_bytes - 1), st.integers(1, 2 * SMALL.frame_bytes), st.integers(0, 3))
def test_exactly_the_chirps_that_a_hole_touches_are_left_out(start, length, receiver):
    iq, end = echoes(frames=3), min(start + length, 3 * SMALL.frame_bytes)
    lost = np.zeros(3 * SMALL.frame_bytes, bool)
    lost[start:end] = True
    kept = ~lost.reshape(3, SMALL.loops, 4, -1)[:, :, receiver].any(axis=-1)
    frames = Decoder(SMALL, receiver=receiver).decode_block(Block(0, 3, wire(iq), [(start, end)]))
    totals = (iq[:, :, 0, receiver].real * kept[:, :, None]).sum(axis=1)
    np.testing.assert_allclose(frames.samples, totals / np.maximum(kept.sum(axis=1), 1)[:, None], atol=0.01)
    assert frames.valid.tolist() == kept.any(axis=1).tolist()


@pytest.mark.parametrize("lanes", [2, 4])
@pytest.mark.parametrize(
    ("changes", "slots", "places"),
    [
        ({"tx_slots": (1, 2)}, [0, 1], range(8)),
        ({"tx_slots": (2, 1, 2)}, [1, 0], range(8)),
        ({"tx_slots": (1, 2, 4)}, [0, 2], range(8)),
        ({"tx_slots": (1, 2), "start_ghz": 60}, [0], range(4)),
        ({"tx_slots": (3,), "sampling": "real"}, [0], range(4)),
        ({"tx_slots": (1, 2), "rx_mask": 0b1001}, [0, 1], [0, 3, 4, 7]),
    ],
    ids=["1642", "out of order", "1843", "the 6843's raised transmitter", "both at once", "two receivers"],
)
def test_the_array_has_the_antennas_that_lie_in_a_line_in_their_order(changes, slots, places, lanes):
    profile = replace(SMALL, lanes=lanes, **changes)
    iq, decoder = echoes(profile, 3), Decoder(profile, array=True)
    expected = iq[:, :, slots].mean(axis=1).reshape(3, len(places), profile.samples)
    assert decoder.format.antennas == tuple(places)
    samples = decoder.decode(wire(iq, profile)).samples
    np.testing.assert_allclose(samples, expected if profile.is_complex else expected.real, atol=0.01)


def test_the_array_drops_a_loop_for_all_antennas_and_clips_with_any():
    profile = replace(SMALL, tx_slots=(1, 2))
    iq = echoes(profile, 2)
    iq[1, 3, 1, 2, 5] = 32_767
    frames = Decoder(profile, array=True).decode_block(Block(0, 2, wire(iq, profile), [(1500, 1510)]))
    np.testing.assert_allclose(frames.samples[0], iq[0, 1:].mean(axis=0).reshape(8, -1), atol=0.01)
    assert frames.clipped.tolist() == [False, True]


def test_one_antenna_is_no_array():
    with pytest.raises(ValueError, match="the array needs two antennas"):
        Decoder(replace(SMALL, rx_mask=1), array=True)


def test_a_12_bit_adc_clips_at_its_own_limit():
    profile = replace(SMALL, adc_bits=12)
    iq = echoes(profile, 2)
    iq[1, 3, 0, 0, 5] = -2048
    assert Decoder(profile).decode(wire(iq, profile)).clipped.tolist() == [False, True]
