"""How kernel functions are compiled, and the memory that they work in."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import config, njit
from numba.core.codegen import get_host_cpu_features

from .typing import Floats

# Fusing a multiply with an add is safe. Reordering sums is not: results must be repeatable.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_CACHE_LINE, _HUGE_PAGE = 64, 2**21

# numba keeps a cache for each set of features, so compiled code may depend on this width.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
REGISTER_BYTES = 64 if "+avx512f" in _FEATURES else 32 if "+avx2" in _FEATURES else 16


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, caching it on disk where there is a place to."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        return njit(**_OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, without numba's atomic reference counts."""
    return njit(_nrt=False, forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def apart(function: Callable[..., Any]) -> Any:
    """Compile it as ``inner`` does, but not into its caller, so that it has all the registers."""
    return njit(_nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float64) -> Floats:
    """Return zeros that start on a cache line."""
    return aligned_empty(shape, dtype, np.zeros)


def aligned_empty(shape: tuple[int, ...], dtype: Any = np.float64, make: Any = np.empty) -> Floats:
    """Return an array that starts on a cache line or, if it is large, on a huge page.

    NumPy asks for huge pages from 4 MiB on. They are several times faster to touch first.
    """
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    boundary = _HUGE_PAGE if n_bytes > _HUGE_PAGE // 2 else _CACHE_LINE
    memory = make(n_bytes + 2 * boundary, np.uint8)
    skip = -memory.__array_interface__["data"][0] % boundary
    return memory[skip : skip + n_bytes].view(dtype).reshape(shape)


class Workspace(threading.local):
    """Each thread's scratch arrays, kept between calls since fresh memory is slow to touch."""

    def __init__(self) -> None:
        self._memory: dict[Any, Floats] = {}

    def take(self, use: str, shape: tuple[int, ...], dtype: Any = np.float64) -> Any:
        """Return an aligned array, which may hold what its last user has left in it."""
        key, size = (use, np.dtype(dtype)), math.prod(shape)
        if len(self._memory.get(key, ())) < size:
            self._memory[key] = aligned_zeros((size,), dtype)
        return self._memory[key][:size].reshape(shape)
