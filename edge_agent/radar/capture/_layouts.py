"""The orders in which a file's words may lie. No profile says for certain, so the content decides among them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from edge_agent.radar.block import Block
from edge_agent.radar.capture._adc import Reader, Warn
from edge_agent.radar.capture._parts import Parts
from edge_agent.radar.profile import Profile

_LANES = 4


@dataclass(frozen=True)
class Layout:
    """`kept` lists which of every four words hold data, if the card recorded lanes that the radar does not drive."""

    name: str
    lanes: int = 2
    reordered: bool = False
    interleaved: bool = False
    kept: tuple[int, ...] = ()
    rx_mask: int | None = None  # the lanes that the receivers are on, if not their own

    def __str__(self) -> str:
        return (
            f"{self.name}, less the idle lanes that the card was set to record"
            if self.kept
            else f"--layout {self.name}"
        )

    def applied_to(self, profile: Profile) -> Profile:
        return replace(profile, lanes=self.lanes, rx_mask=self.rx_mask or profile.rx_mask)

    def reading(self, reader: Reader) -> Reader:
        """Adapt a reader to give blocks that a decoder can take."""

        def read(parts: Parts, profile: Profile, warn: Warn) -> Iterator[Block]:
            # Two lanes carry samples in pairs, so frames with an odd number of them come apart only two at a time.
            frames = 2 if profile.is_complex and profile.frame_bytes % 8 and not self.reordered else 1
            spread = _LANES // len(self.kept) if self.kept else 1
            times = frames * spread
            for block in reader(
                parts, replace(profile, loops=profile.loops * times, period_ms=profile.period_ms * times), warn
            ):
                data = (
                    np.frombuffer(block.data, "<i2").reshape(-1, _LANES)[:, self.kept].tobytes()
                    if self.kept
                    else block.data
                )
                holes = [(start // spread, -(-end // spread)) for start, end in block.holes]
                yield replace(block, first=block.first * frames, count=block.count * frames, data=data, holes=holes)

        return read


_TWO_LANE, _FOUR_LANE = Layout("two-lane"), Layout("four-lane", lanes=4)
_REORDERED, _INTERLEAVED = Layout("reordered", reordered=True), Layout("interleaved", interleaved=True)
_CASCADE = Layout("cascade", reordered=True, interleaved=True)
LAYOUTS = {layout.name: layout for layout in (_TWO_LANE, _REORDERED, _FOUR_LANE, _INTERLEAVED, _CASCADE)}


def own_layout(profile: Profile) -> Layout:
    """The one that the profile implies."""
    return _FOUR_LANE if profile.lanes == 4 else _TWO_LANE


def likely_layouts(profile: Profile, sample: bytes) -> list[Layout]:
    """Return those that could have given these words, likeliest first. Raise ValueError if none could."""
    words = np.frombuffer(sample, "<i2", len(sample) // 8 * _LANES).reshape(-1, _LANES)
    busy = tuple(lane for lane in range(_LANES) if words[:64, lane].any() or words[:, lane].any())
    if len(busy) in (0, _LANES):
        possible = {
            own_layout(profile): True,
            _TWO_LANE: True,
            _REORDERED: profile.is_complex,
            _FOUR_LANE: profile.receivers == _LANES or profile.lanes == _LANES,
            _INTERLEAVED: profile.receivers > 1,
            _CASCADE: profile.receivers > 1 and profile.is_complex,
        }
    else:  # a lane that nothing drives is recorded as zeros
        mask = sum(1 << lane for lane in busy)
        possible = {
            replace(_FOUR_LANE, rx_mask=None if mask == profile.rx_mask else mask): len(busy) == profile.receivers,
            replace(_TWO_LANE, name="two lanes", kept=busy): busy == (0, 1),
            replace(_REORDERED, name="one lane", kept=busy): busy in ((0,), (0, 2)),
        }
    if layouts := [layout for layout, is_possible in possible.items() if is_possible]:
        return layouts
    raise ValueError(f"{len(busy)} of four lanes hold data, for {profile.receivers} receivers; check the lane settings")
