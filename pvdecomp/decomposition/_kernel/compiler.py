"""How kernel functions are compiled, and the memory that they work in."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import config, njit
from numba.core.codegen import get_host_cpu_features

from pvdecomp._utils.typing import Floats

# Fusing a multiply with an add is safe. Reordering sums is not: results must be repeatable.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_CACHE_LINE = 64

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


def aligned_zeros(shape: tuple[int, ...], dtype: Any = np.float64) -> Floats:
    """Return zeros that start on a cache line.

    NumPy allocates them, since it asks for huge pages, which long signals need.
    """
    size, itemsize = math.prod(shape), np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE // itemsize, dtype)
    skip = -memory.__array_interface__["data"][0] % _CACHE_LINE // itemsize
    return memory[skip : skip + size].reshape(shape)
