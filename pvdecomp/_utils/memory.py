"""Refusing a count that the computer's memory cannot hold, before any of it is taken."""

import re
import sys
from bisect import bisect
from collections.abc import Callable
from functools import cache
from pathlib import Path

FLOAT_BYTES = 8
FLOAT32_BYTES = 4

_GIB = 2**30
# Bytes, where the system does not say. macOS and Windows add swap as they go, so it is generous.
_ASSUMED_MEMORY = 256 * _GIB


def check_memory(
    count: int, name: str, bytes_each: int, growth: Callable[[int], int] = int
) -> None:
    """Refuse an argument if ``bytes_each`` times ``growth(count)`` cannot fit in memory.

    ``bytes_each`` must be a lower bound, so that nothing is refused which would have worked.
    """
    available = _memory_limit()
    if growth(int(count)) * int(bytes_each) > available:
        counts = range(1, min(count, available))
        most = bisect(counts, available // int(bytes_each), key=growth)
        raise ValueError(
            f"{name}={count:,} needs more than the {available / _GIB:.1f} GiB of memory that there "
            f"is. With this data and the other settings, the limit is at most {most:,}. Lower it."
        )


def squared(count: int) -> int:
    """Return the cells of a square matrix, as a ``growth``."""
    return count * count


def _memory_limit() -> int:
    """Return the most bytes that this process could get."""
    if sys.platform != "linux":
        return _ASSUMED_MEMORY
    import resource

    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    installed = _installed_memory()
    return installed if allowed == resource.RLIM_INFINITY else min(installed, allowed)


@cache
def _installed_memory() -> int:
    """Return the bytes of Linux's memory and swap."""
    try:
        report = Path("/proc/meminfo").read_text()
    except OSError:
        return _ASSUMED_MEMORY
    kibibytes = re.findall(r"(?m)^(?:Mem|Swap)Total: +(\d+) kB", report)
    return 1024 * sum(map(int, kibibytes)) or _ASSUMED_MEMORY
