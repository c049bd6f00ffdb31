"""The compiled code of the decomposers.

One sifting of one signal is four passes: find the extrema (``extrema``), fit both envelopes at
once and sample them (``spline``), and subtract their mean (``sifting``) until ``rule`` is met.
``lanes`` sifts many signals side by side instead, and leaves those that it cannot to ``sifting``.
Nothing is allocated between passes. Signals are expected at about unit size. ``bands`` is VMD.
"""

from importlib import import_module
from typing import Any, NamedTuple

NO_MODE = -1
_HOMES = {
    "add_noise": "sifting",
    "lane_dtype": "lanes",
    "needs_sifting": "sifting",
    "separate": "bands",
    "sift_rows": "sifting",
}


class StoppingRule(NamedTuple):
    """Sift ``limit`` times, or with ``rilling`` until his test passes if that comes first."""

    limit: int
    rilling: bool


def __getattr__(name: str) -> Any:
    """Import numba at the first call, since a saved model may forecast without decomposing."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
