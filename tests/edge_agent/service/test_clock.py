"""Placing frames in time."""

from edge_agent.frames import FrameFormat, Frames
from edge_agent.service import _clock


async def ages_s(monkeypatch, waits_s, work_s):
    """The age given to each one-second block on arrival, when the source and the processor take these times."""
    now = [100.0]
    monkeypatch.setattr(_clock, "uptime_s", lambda: now[0])

    class Source:
        format = FrameFormat(20, 0.004, 0.04, 8)

        async def __aiter__(self):
            for second, wait_s in enumerate(waits_s):
                now[0] += wait_s
                yield Frames.missing(self.format, 20 * second, 20)

    ages = []
    async for block in _clock.timed(Source()):
        ages.append(round(now[0] - block.uptime_s(len(ages) + 1), 3))
        now[0] += work_s[len(ages) - 1]
    return ages


async def test_frames_that_queued_behind_a_stall_keep_their_age(monkeypatch):
    assert await ages_s(monkeypatch, [1, 0, 0, 0, 0.5], [3.5, 0, 0, 0, 0]) == [0, 2.5, 1.5, 0.5, 0]


async def test_a_radar_whose_clock_drifts_or_slips_stays_current(monkeypatch):
    assert await ages_s(monkeypatch, [1, 1.01, 0.99, 9, 1], [0] * 5) == [0] * 5
