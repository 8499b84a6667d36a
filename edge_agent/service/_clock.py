"""When frames were seen, by a clock that does not jump."""

import math
from collections.abc import AsyncIterator
from dataclasses import dataclass

from edge_agent._machine_code import compile_clock
from edge_agent.frames import Frames, Source
from edge_agent.uplink import uptime_s


@dataclass(frozen=True)
class Block:
    """Frames, and the mapping from their radar time to the machine's uptime."""

    frames: Frames
    origin_s: float  # the uptime at radar time 0
    speed: float

    def uptime_s(self, radar_time_s: float) -> float:
        return self.origin_s + radar_time_s / self.speed


async def timed(source: Source, speed: float = 1.0, *, played: bool = False) -> AsyncIterator[Block]:
    """Place each block in time.

    Radar time may slip against the machine's, but only while we wait for the source. Frames that queued up while the
    processor was busy therefore keep their age, and their readings cannot pass as current. A `played` source has no
    queue: it stands still while code is compiled.
    """
    frame_s = 1 / (source.format.frame_rate_hz * speed)
    origin_s = math.inf
    asked_s, compiled_s = uptime_s(), compile_clock.total_s()
    async for frames in source:
        now_s = uptime_s()
        origin_if_fresh_s = now_s - (frames.first + len(frames)) * frame_s
        before_s, compiled_s = compiled_s, compile_clock.total_s()
        origin_s = min(origin_if_fresh_s, origin_s + now_s - asked_s + played * (compiled_s - before_s))
        yield Block(frames, origin_s, speed)
        asked_s = uptime_s()
