"""Compile a loop with Numba, keeping the machine code on disk wherever that is possible."""

import importlib
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast, overload

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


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


@overload
def jit(function: _Function, /) -> _Function: ...
@overload
def jit(*, fastmath: bool = ...) -> Callable[[_Function], _Function]: ...
def jit(function: Callable[..., Any] | None = None, /, *, fastmath: bool = False) -> Any:
    """Use as `@jit` or `@jit(fastmath=True)`. The function releases the GIL, and divides by zero as NumPy does.

    Numba caches in NUMBA_CACHE_DIR, else beside the source, else in the user's cache folder. When it can write
    to none of them, the function is compiled anew in each process.
    """

    def compiled(function: _Function) -> _Function:
        njit: Any = numba.njit
        options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
        try:
            return cast("_Function", njit(cache=True, **options)(function))
        except RuntimeError:
            return cast("_Function", njit(**options)(function))

    return compiled if function is None else compiled(function)
