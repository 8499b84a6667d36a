"""Numba's disk cache, used so that a long-lived process never holds the compiler.

Compiling adds over 100 MB to a process for good, and merely setting the compiler up adds 25 MB. So code that is
missing from the cache is compiled by a helper process, and loading it sets up nothing but Numba's allocator. That is
enough for any function that is not recursive and hashes no strings.
"""

import atexit
import functools
import importlib
import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import llvmlite.binding  # type: ignore[import-untyped]
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import _nrt_python  # type: ignore[attr-defined]

_UntypedCache: Any = FunctionCache
# Loops are first called in bursts: at the start, when a person is found, and when their rates are due.
_IDLE_S = 20.0


def _skip_blas_probe() -> None:
    """Numba imports scipy.linalg just to see if it is there, for 18 MB and 0.15 s. Only its np.convolve would care."""
    blas = "scipy.linalg.cython_blas"
    if blas not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]
        try:
            with suppress(ImportError):
                importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[blas]


_skip_blas_probe()


class _CompileClock(event.Listener):
    """The time spent waiting for the compiler, this process's or the helper's."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._state: tuple[float, float | None] = (0.0, None)  # (the total before, since when), read from any thread

    def total_s(self) -> float:
        before_s, since = self._state
        return before_s if since is None else before_s + time.monotonic() - since

    def on_start(self, *_: object) -> None:
        self._count(+1)

    def on_end(self, *_: object) -> None:
        self._count(-1)

    __enter__, __exit__ = on_start, on_end

    def _count(self, step: int) -> None:
        with self._lock:
            self._depth += step
            self._state = (self.total_s(), time.monotonic() if self._depth else None)


compile_clock = _CompileClock()
event.register("numba:compile", compile_clock)  # type: ignore[no-untyped-call]


class Cache(_UntypedCache):  # type: ignore[misc]
    """One function's machine code. Raises RuntimeError if no folder can be written."""

    compiles_apart = True

    def load_overload(self, signature: object, context: object) -> Any:
        """Return the compiled function, or None to have Numba compile it in this process after all."""
        _register_allocator()
        found = self._load(signature, context)
        if found is None and self.compiles_apart:
            with compile_clock:
                _helper.compile(self._py_func.__module__, self._py_func.__qualname__, signature)
            found = self._load(signature, context)
        return found

    def save_overload(self, signature: object, compiled: object) -> None:
        """A full disk costs time at the next start, and nothing now."""
        with suppress(OSError):
            super().save_overload(signature, compiled)

    def _load(self, signature: object, context: object) -> Any:
        try:
            return self._load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):  # a power cut can leave a file empty or cut short
            with suppress(OSError):
                self.flush()
            return None


@functools.cache
def _register_allocator() -> None:
    for name, address in _nrt_python.c_helpers.items():
        llvmlite.binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


class _Helper:
    """A process that compiles into the cache. It is started when needed, and ended when idle."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._timer: threading.Timer | None = None
        atexit.register(self._end)

    def compile(self, module: str, name: str, signature: object) -> None:
        """Return when it is done, or has failed. Compiling here will then show why."""
        with self._lock:
            if self._timer:
                self._timer.cancel()
            try:
                self._process = process = self._process or self._start()
                assert process.stdin
                assert process.stdout
                process.stdin.write(pickle.dumps((module, name, signature)))
                if not process.stdout.read(1):
                    self._end()
            except OSError:
                self._end()
            self._timer = threading.Timer(_IDLE_S, self._rest)
            self._timer.daemon = True
            self._timer.start()

    def _start(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__}; {__name__}._serve()"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        )

    def _rest(self) -> None:
        with self._lock:
            self._end()

    def _end(self) -> None:
        process, self._process = self._process, None
        if process:
            with process:
                process.kill()


_helper = _Helper()


def _serve() -> None:
    """Be the helper, until the other process closes the pipe."""
    Cache.compiles_apart = False
    answers, sys.stdout = sys.stdout.fileno(), sys.stderr
    with suppress(EOFError):
        while True:
            module, name, signature = pickle.load(sys.stdin.buffer)
            getattr(importlib.import_module(module), name).compile(signature)
            os.write(answers, b".")
