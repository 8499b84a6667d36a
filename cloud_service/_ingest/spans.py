"""A set of sequence numbers, kept as ranges."""

import math
from bisect import bisect_right
from collections.abc import Iterable

# Past this the lowest range is forgotten. At worst a reading is then stored twice; none is ever lost.
_MAX_SPANS = 1024


class Spans:
    """`pairs` holds sorted, separate, inclusive ranges."""

    __slots__ = ("pairs",)

    def __init__(self, pairs: Iterable[tuple[int, int]] = ()) -> None:
        self.pairs = list(pairs)

    def __contains__(self, seq: int) -> bool:
        if not self.pairs or seq >= self.pairs[-1][0]:  # Nearly every reading.
            return bool(self.pairs) and seq <= self.pairs[-1][1]
        after = bisect_right(self.pairs, (seq, math.inf))
        return after > 0 and seq <= self.pairs[after - 1][1]

    def including(self, seqs: Iterable[int]) -> "Spans":
        spans = Spans(self.pairs)
        for seq in seqs:
            spans.add(seq)
        return spans

    def add(self, seq: int) -> None:
        pairs = self.pairs
        if pairs and pairs[-1][1] == seq - 1:  # Nearly every reading.
            pairs[-1] = (pairs[-1][0], seq)
            return
        start = stop = bisect_right(pairs, (seq, math.inf))
        first = last = seq
        if start > 0 and pairs[start - 1][1] >= seq - 1:
            start -= 1
            first, last = pairs[start][0], max(seq, pairs[start][1])
        if stop < len(pairs) and pairs[stop][0] == last + 1:
            last = pairs[stop][1]
            stop += 1
        pairs[start:stop] = [(first, last)]
        if len(pairs) > _MAX_SPANS:
            del pairs[0]
