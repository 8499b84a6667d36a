"""Run blocking work off the event loop, always on the same thread."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Result = TypeVar("_Result")


class Lane:
    """Runs jobs in order. The thread ends when the lane is dropped.

    The C allocator keeps a heap for each thread, so large arrays made on asyncio's pool would slowly fill them all.
    """

    def __init__(self, name: str) -> None:
        self._thread = ThreadPoolExecutor(1, name)

    def run(self, job: Callable[[], _Result]) -> "asyncio.Future[_Result]":
        return asyncio.get_running_loop().run_in_executor(self._thread, job)
