"""Keep radar time going at the pace of the clock, whatever the radar does. No I/O: the time is an argument."""

from collections import deque
from dataclasses import replace
from statistics import median

from edge_agent.radar.block import Block

# Frames are written off after this long. It covers batching and the wait for a late packet several times over.
_GRACE_S = 1.5
# Setting the radar up takes a few seconds, and is no fault.
_START_UP_S = 10.0
_SILENT = "no data from the radar"

# The rate is judged over spans this long. A pause or a stalled host upsets one or two, a wrong profile all.
_SPAN_S, _SPANS, _SPANS_TO_BELIEVE = 1.5, 4, 3
_PACE_TOLERANCE = 0.03


class Timeline:
    """Joins streams that each count from 0 into one without a break, with lost frames for the time between."""

    def __init__(self, frame_rate_hz: float, now: float) -> None:
        self._rate_hz = frame_rate_hz
        self._next = 0
        self._offset: int | None = None
        self._anchor = now + _START_UP_S, 0  # a time, and the frame that was due then

    def place(self, blocks: list[Block], now: float, trouble: str | None) -> list[Block]:
        """Renumber blocks whose last frame arrived at `now`. A new stream's first block is marked `restarted`."""
        placed: list[Block] = []
        end = blocks[-1].end
        for block in blocks:
            # A stream that has fallen wholly behind the clock was paused, and its phase is as new.
            if self._offset is None or block.restarted or (block is blocks[0] and end + self._offset <= self._next):
                if self._next:
                    placed += self._lose(self._due(now) - (end - block.first), trouble)
                self._offset = self._next - block.first
                block = replace(block, restarted=self._next > 0)
            block = replace(block, first=block.first + self._offset)
            if block.end > self._next:
                placed.append(block.since(self._next) if block.first < self._next else block)
                self._next = block.end
        self._anchor = now, self._next
        return placed

    def idle(self, now: float, trouble: str | None) -> list[Block]:
        """Return lost frames for the time in which nothing came."""
        if trouble and self._anchor[0] > now:
            self._anchor = now - _GRACE_S, 0
        return self._lose(self._due(now - _GRACE_S), trouble)

    def _due(self, now: float) -> int:
        time, index = self._anchor
        return index + int((now - time) * self._rate_hz)

    def _lose(self, end: int, trouble: str | None) -> list[Block]:
        first, self._next = self._next, max(self._next, end)
        lost = Block(first, end - first, trouble=trouble or _SILENT)
        return list(lost.pieces(max(1, round(self._rate_hz)))) if end > first else []


class Pace:
    """Compares the rate of a stream's frames with the profile's. At the wrong rate, every vital sign is wrong."""

    def __init__(self, frame_rate_hz: float) -> None:
        self._rate_hz = frame_rate_hz
        self._span_start: tuple[float, float] | None = None
        self._ratios: deque[float] = deque(maxlen=_SPANS)

    def wrong_ratio(self, frames: float, now: float) -> float | None:
        """Given that `frames` have come by `now`, return the observed over the expected rate if it is clearly off."""
        since, before = self._span_start = self._span_start or (now, frames)
        if now - since >= _SPAN_S:
            expected, seen = (now - since) * self._rate_hz, frames - before
            self._ratios.append(1.0 if abs(seen - expected) <= 1 + _PACE_TOLERANCE * expected else seen / expected)
            self._span_start = now, frames
        for wrong in ([r for r in self._ratios if r < 1], [r for r in self._ratios if r > 1]):
            if len(wrong) >= _SPANS_TO_BELIEVE:
                return median(wrong)
        return None
