"""The file that `wardwave record` writes: a live stream with its profile, its gaps and its restarts."""

import json
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO

from edge_agent.radar._uart import BIN_BYTES
from edge_agent.radar.block import LONGEST_GAP_S, Block, Read
from edge_agent.radar.decode import Decoder, RangeBinDecoder
from edge_agent.radar.profile import Profile
from edge_agent.radar.profile_files import parse_profile, to_cfg
from shared.errors import InputError

MAGIC = b"WARDWAVE"
VERSION = 1
_OPENING = struct.Struct("<8sHI")  # magic, version, length of the JSON that follows
_RECORD = struct.Struct("<3IH?")  # frames, bytes of data, holes, bytes of trouble, restarted
_HOLE = struct.Struct("<2I")
_MAX_JSON_BYTES = 2**16
# Ten seconds of the paper's profile. A live block is a fraction of a second.
_MAX_DATA_BYTES = 2**27


@dataclass(frozen=True)
class Stream:
    """What a live source sends, and the part of it that is monitored."""

    profile: Profile
    receiver: int = 0
    both_channels: bool = False
    tx_slot: int = 0
    array: bool = False

    @property
    def frame_bytes(self) -> int:
        if self.profile.vital_signs_range_m:
            return BIN_BYTES * self.profile.range_bin_format().width
        return self.profile.frame_bytes

    def decoder(self) -> Decoder | RangeBinDecoder:
        if self.profile.vital_signs_range_m:
            return RangeBinDecoder(self.profile.range_bin_format(), array=self.array)
        return Decoder(
            self.profile,
            receiver=self.receiver,
            tx_slot=self.tx_slot,
            both_channels=self.both_channels,
            array=self.array,
        )

    def warm_decoder(self) -> Decoder | RangeBinDecoder:
        """A decoder whose code is loaded. Loading it while packets arrive would take long enough to lose some."""
        decoder = self.decoder()
        decoder.decode_block(Block(0, 1, bytes(self.frame_bytes)))
        return decoder


def write_opening(file: BinaryIO, stream: Stream) -> None:
    """Start a recording."""
    description = {
        "cfg": to_cfg(stream.profile),
        "lanes": stream.profile.lanes,
        "receiver": stream.receiver,
        "tx_slot": stream.tx_slot,
        "both_channels": stream.both_channels,
        "array": stream.array,
    }
    text = json.dumps(description).encode()
    file.write(_OPENING.pack(MAGIC, VERSION, len(text)) + text)


def write_block(file: BinaryIO, block: Block) -> None:
    """Append the next block."""
    trouble = (block.trouble or "").encode()[: 2**16 - 1]
    holes = b"".join(_HOLE.pack(*hole) for hole in block.holes)
    file.write(_RECORD.pack(block.count, len(block.data), len(block.holes), len(trouble), block.restarted))
    file.write(holes + trouble)
    file.write(block.data)


def read_opening(read: Read, subject: object) -> Stream:
    """Read what a recording holds."""
    try:
        _, version, size = _OPENING.unpack(read(_OPENING.size))
        if version > VERSION:
            raise InputError(subject, f"this recording has format {version}, newer than {VERSION}", "Upgrade Wardwave")
        match description := json.loads(read(min(size, _MAX_JSON_BYTES))):
            case {"cfg": str(cfg), "lanes": int(lanes), "receiver": int(rx), "tx_slot": int(tx), "both_channels": both}:
                profile = replace(parse_profile(cfg, subject), lanes=lanes)
                return Stream(profile, rx, bool(both), tx, bool(description.get("array")))
    except (struct.error, ValueError, RecursionError):
        pass
    raise InputError(subject, "the start of this recording is damaged", "Copy or record it again")


def read_blocks(read: Read, stream: Stream) -> Iterator[Block]:
    """Yield the blocks after the opening. Raise ValueError where the file is cut or damaged."""
    first, frame_bytes, longest = 0, stream.frame_bytes, LONGEST_GAP_S * stream.profile.frame_rate_hz

    def exactly(size: int) -> bytes:
        if len(data := read(size)) < size:
            raise ValueError("the recording is cut short")
        return data

    while head := read(1):
        count, size, holes, trouble_bytes, restarted = _RECORD.unpack(head + exactly(_RECORD.size - 1))
        sized = size in (0, count * frame_bytes) and _HOLE.size * holes <= size <= _MAX_DATA_BYTES
        if not (sized and 0 < count <= longest):
            raise ValueError("the recording is damaged")
        spans = [(start, end) for start, end in _HOLE.iter_unpack(exactly(_HOLE.size * holes))]
        if not all(start < end <= size for start, end in spans):
            raise ValueError("the recording is damaged")
        trouble = exactly(trouble_bytes).decode(errors="replace")
        yield Block(first, count, exactly(size), spans, restarted, trouble or None)
        first += count
