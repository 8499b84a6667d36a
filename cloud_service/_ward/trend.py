"""The last few minutes of one rate, for a tile."""

from array import array

from cloud_service._glances import NO_TREND
from cloud_service.views import TREND_POINTS, TREND_STEP_S

_STEP_MS = TREND_STEP_S * 1000


class Trend:
    """Means over fixed steps. Values may come in any order."""

    __slots__ = ("_count", "_counts", "_means", "_newest", "_sum", "_sums")

    def __init__(self) -> None:
        self._newest = 0
        self._sum, self._count = 0.0, 0  # What has come for the newest step, and is not yet in its slot.
        self._sums = array("d", [0.0] * TREND_POINTS)
        self._counts = array("I", [0] * TREND_POINTS)
        self._means: list[float | None] = list(NO_TREND)

    def add(self, time_ms: int, total: float, count: int = 1) -> None:
        step = time_ms // _STEP_MS
        if step > self._newest:
            self._settle()
            self._advance(step)
        if step == self._newest:
            self._sum += total
            self._count += count
        elif step > self._newest - TREND_POINTS:
            self._file(step, total, count)

    def points(self, now_ms: int) -> tuple[float | None, ...]:
        """Oldest first, ending with the step that holds `now_ms`."""
        step = now_ms // _STEP_MS
        self._settle()
        if not step <= self._newest <= step + 1:  # A room's clock may be a moment ahead.
            self._advance(step)
        oldest = (self._newest + 1) % TREND_POINTS
        return (*self._means[oldest:], *self._means[:oldest])

    def _settle(self) -> None:
        if self._count:
            self._file(self._newest, self._sum, self._count)
            self._sum, self._count = 0.0, 0

    def _file(self, step: int, total: float, count: int) -> None:
        slot = step % TREND_POINTS
        self._sums[slot] += total
        self._counts[slot] += count
        self._means[slot] = round(10 * self._sums[slot] / self._counts[slot]) / 10  # Far quicker than round(x, 1).

    def _advance(self, step: int) -> None:
        stale = step - self._newest if 0 < step - self._newest < TREND_POINTS else TREND_POINTS
        for back in range(stale):
            slot = (step - back) % TREND_POINTS
            self._sums[slot], self._counts[slot], self._means[slot] = 0.0, 0, None
        self._newest = step
