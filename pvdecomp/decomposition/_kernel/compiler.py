"""How kernel functions are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit

# Fusing a multiply with an add is safe. Reordering sums is not: results must be repeatable.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, caching it on disk where there is a place to."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        return njit(**_OPTIONS)(function)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, without numba's atomic reference counts."""
    return njit(_nrt=False, forceinline=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
