"""The packets that TI's vital signs firmware sends over its serial data port."""

import struct
from dataclasses import dataclass

from edge_agent.radar._boards import fft_size, likely_board
from edge_agent.radar.block import LONGEST_GAP_S, Block, Bytes
from edge_agent.radar.profile import Profile

MAGIC = bytes([2, 1, 4, 3, 6, 5, 8, 7])
HEADER = struct.Struct("<8s8I")  # magic, SDK, length, platform, frame, CPU cycles, objects, TLVs, subframe
TLV = struct.Struct("<2I")  # type, length of what follows
# The types of the statistics and of the range bins: in the Industrial Toolbox's build, and in the Automotive one's.
_TLV_TYPES = ((6, 2), (0, 1))
_STATISTICS_BYTES = (88, 128)
BIN_LIMITS = struct.Struct("<12x2H")  # first and last bin, within the statistics
BIN_BYTES = 4
# Even 1,024 bins make a packet of half this size.
MAX_PACKET_BYTES = 8192
BYTES_PER_S = 921_600 // 10
_FRAME_MODULUS = 2**32
_XWR14XX = 0xA1443
# Every build takes a step of slope for this much: nearly right at 77 GHz, and a third too much at 60.
_ASSUMED_STEP_KHZ_US = 48


def most_bytes(bins: int) -> int:
    """The size of the largest build's packet, padded."""
    return -(-(HEADER.size + 2 * TLV.size + max(_STATISTICS_BYTES) + BIN_BYTES * bins) // 32) * 32


def bins_for_range(profile: Profile, near_m: float, far_m: float) -> range:
    """The bins that the firmware sends when `vitalSignsCfg` asks for this range."""
    bin_m = _assumed_bin_m(profile)
    return range(int(near_m / bin_m), int(far_m / bin_m) + 1)


def range_for_bins_m(profile: Profile) -> tuple[float, float]:
    """The range to ask for, to get the profile's bins from TI's builds and from any that has mended their step."""
    form, assumed_m = profile.range_bin_format(), _assumed_bin_m(profile)
    shorter_m, longer_m = sorted([form.bin_m, assumed_m])
    fft_end_m = (fft_size(profile.samples) - 0.5) * assumed_m  # it would read on past its FFT
    return (form.first_bin + 0.5) * shorter_m, min((form.first_bin + form.width - 0.5) * longer_m, fft_end_m)


def _assumed_bin_m(profile: Profile) -> float:
    step_khz_us = likely_board(profile.start_ghz, profile.tx_mask).slope_step_khz_us
    steps = max(int(1000 * profile.slope_mhz_us / step_khz_us), 1)
    # It also takes light for 300,000 km/s.
    return 3e8 * profile.sample_rate_ksps / (2e6 * _ASSUMED_STEP_KHZ_US * steps) / fft_size(profile.samples)


@dataclass(frozen=True)
class Packet:
    """One frame's range bins: a real and an imaginary int16 for each."""

    sdk: int  # its major version
    frame: int
    cpu_cycles: int
    platform: int
    first_bin: int
    data: bytes

    @property
    def bins(self) -> range:
        return range(self.first_bin, self.first_bin + len(self.data) // BIN_BYTES)


def parse_packet(record: bytes) -> Packet:
    """Parse a record that starts with the magic word. If it was cut short, return the bins that it does hold."""
    if len(record) < HEADER.size:
        raise ValueError("the packets are cut off inside their headers")
    _, version, length, platform, frame, cpu_cycles, _, tlvs, _ = HEADER.unpack_from(record)
    if platform == _XWR14XX:
        raise ValueError("the packets come from an xWR14xx, whose firmware lays them out in a way that is not read")
    found: list[tuple[int, int, bytes]] = []
    at = HEADER.size
    while len(found) < tlvs and at + TLV.size <= min(length, len(record)):
        kind, size = TLV.unpack_from(record, at)
        at += TLV.size + size
        found.append((kind, size, record[at - size : at]))
    if tuple(kind for kind, _, _ in found[:2]) not in _TLV_TYPES or found[0][1] not in _STATISTICS_BYTES:
        raise ValueError(
            "the packets are not those of the vital signs lab, but of the out-of-box demo or another of TI's programs, "
            "and hold no phase"
        )
    first, last = BIN_LIMITS.unpack_from(found[0][2])
    _, size, data = found[1]
    if size != BIN_BYTES * (last - first + 1) or at > length or len(data) < BIN_BYTES:
        raise ValueError("the packets' lengths disagree with their range bins")
    data = data[: len(data) // BIN_BYTES * BIN_BYTES]
    if len(data) > BIN_BYTES and data[0::4] == data[2::4] and data[1::4] == data[3::4]:
        raise ValueError("the range bins hold no phase (is the third value of guiMonitor 1?)")
    return Packet(version >> 24, frame, cpu_cycles, platform, first, data)


class PacketReader:
    """Finds packets in a stream of bytes.

    There is no checksum, so a packet counts only if the next one starts where it should: after the length in its
    header, or after `record_bytes` in a log whose records were all cut to that size.
    """

    def __init__(self, record_bytes: int | None = None) -> None:
        self._record_bytes = record_bytes
        self._pending = b""
        self.problem: str | None = None  # why the latest refused packet was refused

    def feed(self, data: Bytes) -> list[Packet]:
        """Return the packets that `data` completes."""
        *records, last = (self._pending + data).split(MAGIC)
        if records and len(last) <= MAX_PACKET_BYTES:
            self._pending = MAGIC + last
        else:
            self._pending = last[-len(MAGIC) :]
        return [packet for record in records[1:] if (packet := self._parse(MAGIC + record))]

    def finish(self) -> list[Packet]:
        """Return the last packet, if it is whole."""
        return self.feed(MAGIC)

    def _parse(self, record: bytes) -> Packet | None:
        try:
            packet = parse_packet(record)
        except ValueError as error:
            self.problem = str(error)
            return None
        if len(record) not in (HEADER.unpack_from(record)[2], self._record_bytes):
            self.problem = "bytes are missing from the packets"
            return None
        return packet


class Sequencer:
    """Orders packets into blocks of `bins` by their frame numbers, believing a leap once the next packet agrees."""

    def __init__(self, bins: range, frame_rate_hz: float) -> None:
        self._bins = bins
        self._longest_gap = LONGEST_GAP_S * frame_rate_hz
        self._last: int | None = None
        self._doubted: Packet | None = None
        self._run = bytearray()
        self._ready: list[Block] = []
        self._index = 0
        self._restarted = False

    def fits(self, packet: Packet) -> bool:
        """Whether the packet holds the wanted bins. The firmware may round either end the other way."""
        return packet.bins.start <= self._bins.start + 1 and packet.bins.stop >= self._bins.stop - 1

    def feed(self, packets: list[Packet]) -> list[Block]:
        """Return the frames that these packets settle."""
        for packet in filter(self.fits, packets):
            doubted, self._doubted = self._doubted, None
            if doubted and 0 < _step(doubted.frame, packet) < (_step(self._last, packet) or _FRAME_MODULUS):
                self._accept(doubted)
            if _step(self._last, packet) == 1:
                self._accept(packet)
            elif packet.frame != self._last:
                self._doubted = packet
        self._end_run()
        ready, self._ready = self._ready, []
        return ready

    def _accept(self, packet: Packet) -> None:
        if lost := _step(self._last, packet) - 1:
            self._end_run()
            if lost <= self._longest_gap:
                self._ready.append(Block(self._index, lost))
                self._index += lost
            else:
                self._restarted = True
        size, skip = BIN_BYTES * len(self._bins), BIN_BYTES * (self._bins.start - packet.first_bin)
        self._run += (bytes(max(-skip, 0)) + packet.data[max(skip, 0) :])[:size].ljust(size, b"\0")
        self._last = packet.frame

    def _end_run(self) -> None:
        if count := len(self._run) // (BIN_BYTES * len(self._bins)):
            self._ready.append(Block(self._index, count, self._run, restarted=self._restarted))
            self._run, self._restarted = bytearray(), False
            self._index += count


def _step(earlier: int | None, packet: Packet) -> int:
    return 1 if earlier is None else (packet.frame - earlier) % _FRAME_MODULUS
