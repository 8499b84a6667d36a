"""Life as a service: readiness, the watchdog and the signals that stop it. Harmless without systemd."""

import asyncio
import contextlib
import math
import os
import signal
import socket
import time
from collections.abc import Coroutine
from typing import Any


def notify(*states: str) -> None:
    """Tell systemd, if it is listening, such things as `READY=1` and `STATUS=...`."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto("\n".join(states).encode(), "\0" + address[1:] if address[0] == "@" else address)


class Watchdog:
    """Call `feed` whenever real work has been done. If the calls stop, systemd restarts the service."""

    def __init__(self) -> None:
        limit_us = os.environ.get("WATCHDOG_USEC", "")
        self._every_s = int(limit_us) / 1e6 / 4 if limit_us.isdecimal() else None
        self._fed_at = -math.inf

    def feed(self) -> None:
        now = time.monotonic()
        if self._every_s is not None and now - self._fed_at >= self._every_s:
            self._fed_at = now
            notify("WATCHDOG=1")


def run_service(service: Coroutine[Any, Any, None]) -> None:
    """Run a coroutine until it ends. SIGINT or SIGTERM cancels it, once, and counts as success."""

    async def main() -> None:
        task = asyncio.create_task(service)
        stopping = False

        def stop() -> None:
            nonlocal stopping
            if not stopping:
                stopping = True
                notify("STOPPING=1")
                task.cancel()

        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop)
        with contextlib.suppress(asyncio.CancelledError):
            await task

    asyncio.run(main())
