"""The compiled code of the decomposers.

One sifting of one signal is four passes: find the extrema (``extrema``), fit both envelopes at
once and sample them (``spline``), and subtract their mean (``sifting``) until ``rule`` is met.
``lanes`` sifts many signals side by side instead, and leaves those that it cannot to ``sifting``.
Nothing is allocated between passes. Signals are expected at about unit size. ``bands`` is VMD.
"""

from importlib import import_module
from typing import Any, NamedTuple

NO_MODE = -1
# Lanes take a signal of twice this many samples or more in pieces, which stay in the cache.
PIECE = 4096
_HOMES = {
    "Workspace": "pvdecomp._utils.compiler",
    "add_noise": ".sifting",
    "aligned_empty": "pvdecomp._utils.compiler",
    "lane_dtype": ".lanes",
    "needs_sifting": ".sifting",
    "separate": ".bands",
    "sift_rows": ".sifting",
}


class StoppingRule(NamedTuple):
    """Sift ``limit`` times, unless Rilling's test or the energy rule is asked for and met."""

    limit: int
    rilling: bool
    tolerance: float = 0.0


def __getattr__(name: str) -> Any:
    """Import numba at the first call, since a saved model may forecast without decomposing."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
