"""Rebuild frames from a DCA1000's packets, which carry a byte count and no frame markers."""

import numpy as np
from numpy.typing import NDArray

from edge_agent.radar.block import LONGEST_GAP_S, Block, Bytes, Span

PAYLOAD_BYTES = 1456
_COUNT_MODULUS = 2**48
# One packet with a wild count is a stray. This many that agree are the stream itself, after a gap or a restart.
_PACKETS_TO_BELIEVE = 3
# Enough of the first packet's samples to tell a duplicate of it from a new start.
_OPENING_BYTES = 64


def byte_counts(fields: NDArray[np.uint8]) -> NDArray[np.int64]:
    """Read a 48-bit little-endian count from each row of six bytes."""
    padded = np.zeros((len(fields), 8), np.uint8)
    padded[:, :6] = fields
    return padded.view("<i8")[:, 0]


class Reassembler:
    """Places payloads by their count, through loss, reordering, duplicates and restarts.

    A hole is waited for until the stream is `patience_bytes` past it. Frames are numbered without a break from 0.
    """

    def __init__(self, frame_bytes: int, bytes_per_s: float, patience_bytes: int) -> None:
        self._frame_bytes, self._patience = frame_bytes, patience_bytes
        self._memory = max(patience_bytes, bytes_per_s)  # a packet up to this far behind is late, not a restart
        self._longest_gap = LONGEST_GAP_S * bytes_per_s
        self._start: int | None = None  # the count at which `_buffer` begins, which is where a frame begins
        self._buffer = bytearray()
        self._holes: list[Span] = []  # within `_buffer`
        self._strays: list[tuple[int, bytes]] = []
        self._opening: bytes | None = None
        self._ready: list[Block] = []
        self._index = 0
        self._restarted = False

    @property
    def next_count(self) -> int | None:
        """The count that the next packet should carry."""
        return None if self._start is None else (self._start + len(self._buffer)) % _COUNT_MODULUS

    @property
    def frames_seen(self) -> float:
        """How far the stream has got, counting the frames that are lost or not yet released."""
        return self._index + len(self._buffer) / self._frame_bytes

    @property
    def is_backed_up(self) -> bool:
        """Whether gaps have piled up so much that `take` is due, however few packets came."""
        return bool(self._ready) or len(self._buffer) > 3 * self._patience + self._frame_bytes

    def add_many(self, counts: NDArray[np.int64], payloads: NDArray[np.uint8]) -> None:
        """Add packets of one size, a row each. Each run that is in order costs one copy and no loop."""
        breaks = (np.flatnonzero(np.diff(counts) != payloads.shape[1]) + 1).tolist()
        for start, end in zip([0, *breaks], [*breaks, len(counts)], strict=True):
            if end > start:
                self.add(int(counts[start]), np.ascontiguousarray(payloads[start:end]).reshape(-1).data)

    def add(self, count: int, payload: Bytes) -> None:
        """Add the payload that the card sent after `count` earlier bytes."""
        if count == 0 and self.next_count != 0:
            opening = bytes(payload[:_OPENING_BYTES])
            if self._opening not in (None, opening):
                self.restart()
            self._opening = opening
        if self._start is None:
            self._begin(count)
        ahead = self._ahead(count)
        if -self._memory <= ahead <= self._patience:
            self._strays.clear()
            self._place(len(self._buffer) + ahead, payload)
        else:
            self._add_stray(count, bytes(payload))

    def restart(self, origin: int | None = None) -> None:
        """End the stream. The next has a frame starting at count `origin`, or else at each multiple of the size."""
        self._release(len(self._buffer) // self._frame_bytes)
        self._buffer.clear()
        self._holes.clear()
        self._start, self._opening, self._restarted = origin, None, True

    def take(self) -> list[Block]:
        """Return the frames for which nothing more is expected."""
        head = len(self._buffer)
        settled = next((start for start, end in self._holes if end > head - self._patience), head)
        self._release(settled // self._frame_bytes)
        ready, self._ready = self._ready, []
        return ready

    def finish(self) -> tuple[list[Block], int]:
        """Return every whole frame, and the number of bytes left over."""
        self._release(len(self._buffer) // self._frame_bytes)
        return self.take(), len(self._buffer)

    def _begin(self, count: int) -> None:
        """Begin at the frame that holds `count`, or at zero if earlier packets may merely be late."""
        self._start = 0 if count <= self._patience else count - count % self._frame_bytes
        self._extend(count - self._start)

    def _ahead(self, count: int) -> int:
        half = _COUNT_MODULUS // 2
        return (count - (self.next_count or 0) + half) % _COUNT_MODULUS - half

    def _extend(self, missing: int) -> None:
        if missing > 0:
            self._holes.append((len(self._buffer), len(self._buffer) + missing))
            self._buffer += bytes(missing)

    def _place(self, at: int, payload: Bytes) -> None:
        self._extend(at - len(self._buffer))
        head, end = len(self._buffer), at + len(payload)
        if at < head:
            self._fill_holes(at, end, memoryview(payload))
        if end > head:
            self._buffer += memoryview(payload)[head - at :]

    def _fill_holes(self, at: int, end: int, payload: memoryview) -> None:
        remaining = []
        for hole in self._holes:
            low, high = max(hole[0], at), min(hole[1], end)
            if low < high:
                self._buffer[low:high] = payload[low - at : high - at]
                remaining += [span for span in ((hole[0], low), (high, hole[1])) if span[0] < span[1]]
            else:
                remaining.append(hole)
        self._holes = remaining

    def _add_stray(self, count: int, payload: bytes) -> None:
        if self._strays and not 0 < abs(count - self._strays[-1][0]) <= self._patience + len(self._strays[-1][1]):
            self._strays.clear()
        self._strays.append((count, payload))
        if sum(-(-len(payload) // PAYLOAD_BYTES) for _, payload in self._strays) < _PACKETS_TO_BELIEVE:
            return
        strays, self._strays = sorted(self._strays), []
        gap = self._ahead(strays[0][0])
        if 0 < gap <= self._longest_gap:
            self._skip(gap)
        else:
            self.restart()
            self._begin(strays[0][0])
        for count, payload in strays:
            self._place(len(self._buffer) + self._ahead(count), payload)

    def _skip(self, gap: int) -> None:
        """Pass over `gap` lost bytes without allocating them."""
        to_frame_end = min(gap, -len(self._buffer) % self._frame_bytes)
        self._extend(to_frame_end)
        lost, rest = divmod(gap - to_frame_end, self._frame_bytes)
        if lost:
            self._release(len(self._buffer) // self._frame_bytes)
            self._emit(lost, b"", [])
        self._extend(rest)

    def _release(self, frames: int) -> None:
        if size := frames * self._frame_bytes:
            holes = [(start, min(end, size)) for start, end in self._holes if start < size]
            self._holes = [(max(start - size, 0), end - size) for start, end in self._holes if end > size]
            data, self._buffer = self._buffer, self._buffer[size:]
            del data[size:]
            self._emit(frames, data, holes)

    def _emit(self, frames: int, data: Bytes, holes: list[Span]) -> None:
        self._ready.append(Block(self._index, frames, data, holes, self._restarted))
        self._index += frames
        self._start = (self._start or 0) + frames * self._frame_bytes
        self._restarted = False
