"""Frames as the radar sent them, before decoding."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

Bytes = bytes | bytearray | memoryview
Read = Callable[[int], bytes]  # gives that many bytes, or all that are left
Span = tuple[int, int]  # start and end, in bytes

# A counter that leaps further than this is taken for a new stream, not for lost frames.
LONGEST_GAP_S = 600


@dataclass(frozen=True)
class Block:
    """The bytes of `count` consecutive frames, or none at all if every one was lost."""

    first: int
    count: int
    data: Bytes = b""
    holes: Sequence[Span] = ()  # parts of `data` that never arrived
    restarted: bool = False
    trouble: str | None = None

    @property
    def end(self) -> int:
        return self.first + self.count

    def lost_bytes(self, frame_bytes: int) -> int:
        return sum(end - start for start, end in self.holes) if self.data else self.count * frame_bytes

    def since(self, index: int) -> "Block":
        """Drop the frames before `index`, which must lie in the block."""
        cut = (index - self.first) * (len(self.data) // self.count)
        holes = [(max(start - cut, 0), end - cut) for start, end in self.holes if end > cut]
        return Block(index, self.end - index, memoryview(self.data)[cut:], holes, self.restarted, self.trouble)

    def pieces(self, most: int) -> Iterator["Block"]:
        """Cut a long run of lost frames into blocks of `most`, so that decoding it takes little memory."""
        if self.data or self.count <= most:
            yield self
            return
        for first in range(self.first, self.end, most):
            restarted = self.restarted and first == self.first
            yield Block(first, min(most, self.end - first), restarted=restarted, trouble=self.trouble)
