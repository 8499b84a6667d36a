"""A saved stream from the data port of TI's vital signs firmware."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from statistics import median

from edge_agent.radar._uart import BIN_BYTES, HEADER, MAGIC, PacketReader, Sequencer, bins_for_range
from edge_agent.radar.block import Block
from edge_agent.radar.capture._adc import Warn
from edge_agent.radar.capture._parts import Parts
from edge_agent.radar.profile import Profile

# The packets count the cycles of this processor.
_XWR16XX, _DSP_CYCLES_PER_MS = 0xA1642, 600_000
# Fewer bins than this cannot show where a person ends and the noise begins.
_FEWEST_BINS = 3


class UartLog:
    """What the first packets of a log say about all of them. Raises ValueError if none is usable."""

    def __init__(self, head: bytes, warn: Warn) -> None:
        records = head.split(MAGIC)[1:]
        sizes = Counter(len(MAGIC) + len(record) for record in records[:-1] or records)
        self._record_bytes = sizes.most_common(1)[0][0] if sizes else None
        reader = PacketReader(self._record_bytes)
        self._packets = reader.feed(head) + reader.finish()
        if not self._packets:
            raise ValueError(reader.problem or "it holds no packet of the vital signs firmware")
        self.bins = Counter(packet.bins for packet in self._packets).most_common(1)[0][0]
        if len(self.bins) < _FEWEST_BINS:
            raise ValueError(f"its packets hold only {len(self.bins)} range bins")
        claimed = median(HEADER.unpack_from(MAGIC + record)[2] for record in records if len(record) >= HEADER.size)
        if self._record_bytes and claimed > self._record_bytes:
            warn(
                f"the records are cut to {self._record_bytes} of their {claimed:.0f} bytes; "
                f"range bins {self.bins[0]} to {self.bins[-1]} remain"
            )

    @property
    def usual_profile(self) -> str:
        """Every build calls itself an xWR1642's, but only the one for 60 GHz is built on SDK 3."""
        return "iwr6843-vital-signs" if self._packets[0].sdk >= 3 else "vital-signs"

    def doubt(self, profile: Profile) -> str | None:
        """Say so if the packets do not begin at the bin that the profile would give."""
        if not profile.vital_signs_range_m:
            return None
        first = bins_for_range(profile, *profile.vital_signs_range_m).start
        if abs(first - self.bins.start) <= 1:
            return None
        return (
            f"its bins begin at {self.bins.start}, and the profile's at {first}; with another chirp, distances are off"
        )

    def misfit(self, profile: Profile) -> str | None:
        """Say how the packets contradict the profile, if they do."""
        if self.bins.stop > 2 * profile.samples:
            return f"it holds range bin {self.bins[-1]}, which {profile.samples} samples do not give"
        periods_ms = [
            (b.cpu_cycles - a.cpu_cycles) % 2**32 / _DSP_CYCLES_PER_MS
            for a, b in pairwise(self._packets)
            if b.frame == a.frame + 1 and b.platform == _XWR16XX
        ]
        period_ms = median(periods_ms or [0])
        if 5 <= period_ms <= 500 and abs(period_ms / profile.period_ms - 1) > 0.05:
            return f"its frames are {period_ms:.0f} ms apart, not {profile.period_ms:g}"
        return None

    def blocks(self, parts: Parts, profile: Profile) -> Iterator[Block]:
        reader, sequencer = PacketReader(self._record_bytes), Sequencer(self.bins, profile.frame_rate_hz)
        second_bytes = max(1, round(profile.frame_rate_hz)) * (self._record_bytes or BIN_BYTES)
        while data := parts.read(second_bytes):
            yield from sequencer.feed(reader.feed(data))
        yield from sequencer.feed(reader.finish())
