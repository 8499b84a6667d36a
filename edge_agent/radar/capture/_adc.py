"""The three forms in which ADC samples are saved, each read as blocks of frames."""

import math
import struct
from collections.abc import Callable, Iterator

import numpy as np

from edge_agent.radar import _dca1000
from edge_agent.radar._reassembly import PAYLOAD_BYTES, Reassembler, byte_counts
from edge_agent.radar.block import Block, Bytes, Span
from edge_agent.radar.capture import _pcap
from edge_agent.radar.capture._parts import Parts
from edge_agent.radar.profile import Profile

Warn = Callable[[str], None]
Reader = Callable[[Parts, Profile, Warn], Iterator[Block]]

_STUDIO_HEADER = struct.Struct("<2I6s")  # sequence, length of the payload, count
_MAX_PAYLOAD_BYTES = 1472
# About this much is in memory at once. Smaller windows would cost time.
_WINDOW_BYTES = 3 * 2**20
# Plain samples are not copied, so a second of the paper's profile can be taken in one piece.
_PLAIN_WINDOW_BYTES = 12 * 2**20
_MAX_PATIENCE_BYTES = 16 * 2**20
# In a batch of well-formed packets, no count is further than this from the one before.
_SMALL_STEP_BYTES = 2**16
_PACKETS_AT_ONCE = 256
# A zero-filled packet that is cut by the edge of a block is known by this many zeros, which noise never gives.
_EDGE_ZERO_BYTES = 16


class TooShortError(Exception):
    """The file holds less than one frame."""


def read_plain(parts: Parts, profile: Profile, warn: Warn) -> Iterator[Block]:
    """Samples alone, with lost packets filled by zeros."""
    size, first = profile.frame_bytes, 0
    second = max(1, round(profile.frame_rate_hz))
    step = math.ceil(second / math.ceil(second * size / _PLAIN_WINDOW_BYTES))  # equal shares of a second
    total, leftover = divmod(parts.size, size)
    while count := min(step, total - first):
        data = parts.view(count * size)
        yield Block(first, count, data, zero_fill(data))
        first += count
    _note_leftover(total > 0, leftover, profile, warn)


def zero_fill(data: Bytes) -> list[Span]:
    """Find the runs of zeros that stand for lost packets. Clean data costs one look at each packet's length of it."""
    words = np.frombuffer(data, "<i2")
    quads = np.frombuffer(data, "<u8", len(data) // 8)
    if quads[:: PAYLOAD_BYTES // 8 - 1].all() and words[-4:].any():
        return []
    edges = 2 * np.flatnonzero(np.diff(words == 0, prepend=False, append=False))
    starts, ends = edges[::2], edges[1::2]
    shortest = np.where((starts == 0) | (ends == len(data)), _EDGE_ZERO_BYTES, PAYLOAD_BYTES)
    filled = ends - starts >= shortest
    return list(zip(starts[filled].tolist(), ends[filled].tolist(), strict=True))


def packet_header_bytes(head: bytes) -> int | None:
    """Tell packets that kept Studio's 14-byte header, or the card's own 10-byte one, from plain samples."""
    if len(head) > _STUDIO_HEADER.size:
        sequence, length, count = _STUDIO_HEADER.unpack_from(head)
        following = head[_STUDIO_HEADER.size + length :]
        counted = int.from_bytes(count, "little") == (sequence - 1) * length
        if _EDGE_ZERO_BYTES <= length <= _MAX_PAYLOAD_BYTES and (counted or following[4:8] == head[4:8]):
            return _STUDIO_HEADER.size
    size = _dca1000.DATA_HEADER_BYTES + PAYLOAD_BYTES
    if _dca1000.is_data(head[:size]) and _dca1000.is_data(head[size : 2 * size]):
        return _dca1000.DATA_HEADER_BYTES
    return None


def read_packets(parts: Parts, profile: Profile, warn: Warn) -> Iterator[Block]:
    """Packets with their headers, in the order in which they arrived."""
    return _reassemble(_add_records, parts, profile, warn)


def read_pcap(parts: Parts, profile: Profile, warn: Warn) -> Iterator[Block]:
    """The card's packets among everything else on the wire."""
    return _reassemble(_add_datagrams, parts, profile, warn)


def describe_pcap(parts: Parts) -> tuple[int, str]:
    """Return how many bytes of samples the file's first packets hold, and those packets in words."""
    packets = samples = replies = 0
    version = ""
    try:
        for port, datagram in _pcap.datagrams(parts.read):
            if reply := _dca1000.parse_reply(datagram):
                replies += 1
                if reply.code == _dca1000.Code.VERSION and reply.status:
                    version = f" (FPGA {_dca1000.version_name(reply.status)})"
            elif _is_samples(port, datagram):
                packets, samples = packets + 1, samples + len(datagram) - _dca1000.DATA_HEADER_BYTES
                if packets > _PACKETS_AT_ONCE:
                    return samples, "a DCA1000's data packets"
    except ValueError:
        pass
    return samples, f"{replies} DCA1000 replies{version} and {packets} data packets with {samples:,} bytes of samples"


def _reassemble(
    add: Callable[[Parts, Reassembler], Iterator[None]], parts: Parts, profile: Profile, warn: Warn
) -> Iterator[Block]:
    # Nothing waits on a file, so a late packet is given a whole second.
    patience = int(min(max(profile.bytes_per_s, 64 * PAYLOAD_BYTES), _MAX_PATIENCE_BYTES))
    reassembler = Reassembler(profile.frame_bytes, profile.bytes_per_s, patience)
    any_frame, taken_at = False, 0
    try:
        for _ in add(parts, reassembler):
            if parts.position - taken_at >= min(profile.bytes_per_s, _WINDOW_BYTES) or reassembler.is_backed_up:
                blocks, taken_at = reassembler.take(), parts.position
                any_frame |= bool(blocks)
                yield from blocks
    except ValueError as error:
        warn(f"{error} near byte {parts.position:,}; nothing after that was read")
    blocks, leftover = reassembler.finish()
    yield from blocks
    _note_leftover(any_frame or bool(blocks), leftover, profile, warn)


def _add_records(parts: Parts, reassembler: Reassembler) -> Iterator[None]:
    header = packet_header_bytes(parts.read(4096)) or _STUDIO_HEADER.size
    parts.position, stride = 0, header + PAYLOAD_BYTES
    while data := parts.read(_PACKETS_AT_ONCE * stride):
        rows = np.frombuffer(data, np.uint8, len(data) // stride * stride).reshape(-1, stride)
        counts = byte_counts(rows[:, header - 6 : header])
        usual = header != _STUDIO_HEADER.size or (rows[:, 4:8].copy().view("<u4") == PAYLOAD_BYTES).all()
        if len(rows) and usual and (np.abs(np.diff(counts)) < _SMALL_STEP_BYTES).all():
            reassembler.add_many(counts, rows[:, header:])
            parts.position -= len(data) % stride
            yield
            continue
        end, parts.position = parts.position, parts.position - len(data)
        while parts.position < end:
            _add_record(parts, header, reassembler)
            yield


def _add_record(parts: Parts, header_bytes: int, reassembler: Reassembler) -> None:
    if len(header := parts.read(header_bytes)) < header_bytes:
        raise ValueError("the file is cut short")
    length = _STUDIO_HEADER.unpack(header)[1] if header_bytes == _STUDIO_HEADER.size else PAYLOAD_BYTES
    if not 0 < length <= _MAX_PAYLOAD_BYTES:
        raise ValueError(f"the file is damaged: a packet claims {length:,} bytes")
    reassembler.add(int.from_bytes(header[-6:], "little"), parts.read(length))


def _add_datagrams(parts: Parts, reassembler: Reassembler) -> Iterator[None]:
    data_port = None
    for port, datagram in _pcap.datagrams(parts.read):
        if data_port is None and _is_samples(port, datagram):
            data_port = port
        if port == data_port and len(datagram) > _dca1000.DATA_HEADER_BYTES:
            reassembler.add(*_dca1000.split_data(datagram))
            yield


def _is_samples(port: int, datagram: bytes) -> bool:
    return (port == _dca1000.DATA_PORT and len(datagram) > _dca1000.DATA_HEADER_BYTES) or _dca1000.is_data(datagram)


def _note_leftover(any_frame: bool, leftover: int, profile: Profile, warn: Warn) -> None:
    if not any_frame:
        raise TooShortError(
            f"it holds {leftover:,} bytes of samples ({leftover // profile.chirp_bytes} chirps), less than one frame "
            f"of {profile.frame_bytes:,} bytes ({profile.chirps} chirps)"
        )
    if leftover:
        warn(
            f"the last frame is cut short, and its {leftover:,} of {profile.frame_bytes:,} bytes were left out; "
            "if the capture was not interrupted, check that the profile is the right one"
        )
