"""Wait for a condition, with deadlines that suit a busy machine."""

import asyncio
import inspect
import time

DEADLINE_S = 90


def wait_until(condition, what="the condition", timeout_s=DEADLINE_S):
    """Return the first true value of `condition()`. A refused connection counts as not yet."""
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            if last := condition():
                return last
        except OSError as error:
            last = error
        assert time.monotonic() < deadline, f"waited {timeout_s} s for {what}; last saw {last!r}"
        time.sleep(0.05)


async def eventually(condition, what="the condition", timeout_s=DEADLINE_S):
    """The same inside an event loop. `condition` may be asynchronous."""
    deadline = time.monotonic() + timeout_s
    while True:
        last = condition()
        if inspect.isawaitable(last):
            last = await last
        if last:
            return last
        assert time.monotonic() < deadline, f"waited {timeout_s} s for {what}; last saw {last!r}"
        await asyncio.sleep(0.02)
