"""The service's time, which never jumps, and its relation to the calendar."""

import statistics
import time
from collections.abc import Callable, Sequence

# Two clocks this close agree. It is far above NTP's error and the delay of a ward's network.
AGREE_S = 2.0


class Clock:
    """`now` is in seconds, and runs on across restarts. Every delay is measured with it.

    The calendar is `now` plus `skew_s`. It follows a jump of the system's clock unless the rooms' clocks say not to.
    `saved` is `now` and `skew_s` as the previous run left them.
    """

    def __init__(
        self,
        saved: tuple[float, float] | None = None,
        *,
        wall: Callable[[], float] = time.time,
        monotonic: Callable[[], float] = time.monotonic,
    ) -> None:
        self._wall, self._monotonic = wall, monotonic
        last, self.skew_s = saved or (wall(), 0.0)
        start = max(last, wall() - self.skew_s)
        self._base = start - monotonic()
        # A system that starts before the time at which it stopped has lost its clock, or has had it put right.
        self._lost = self.system_error_s < -AGREE_S
        self._outvoted = False
        self.confirmed = False  # Most rooms agree with the calendar.

    def now(self) -> float:
        return self._base + self._monotonic()

    def to_ms(self, t: float) -> int:
        return round((t + self.skew_s) * 1000)

    def from_ms(self, time_ms: int) -> float:
        return time_ms / 1000 - self.skew_s

    @property
    def system_error_s(self) -> float:
        """How far the system's clock is ahead of the calendar."""
        return self._wall() - self.now() - self.skew_s

    def review(self, room_offsets_s: Sequence[float]) -> None:
        """Take the vote of the rooms that are reporting: each one's clock less the calendar."""
        error_s = self.system_error_s
        for_ours = sum(abs(offset_s) <= AGREE_S for offset_s in room_offsets_s)
        for_system = sum(abs(offset_s - error_s) <= AGREE_S for offset_s in room_offsets_s)
        self.confirmed = 2 * for_ours > len(room_offsets_s)
        if abs(error_s) <= AGREE_S:
            self._lost = False
        elif self._lost and not (for_ours or for_system):
            if room_offsets_s and (ahead_s := statistics.median_low(room_offsets_s)) > 0:
                self.skew_s += ahead_s
                self._lost = False
        elif for_system > for_ours or (for_system == for_ours and (room_offsets_s or not self._outvoted)):
            self.skew_s += error_s
        self._outvoted = abs(self.system_error_s) > AGREE_S
