"""Where the scratch arrays lie, so that no length of signal makes them collide.

A processor compares only the low bits of two addresses to tell whether a load must wait for an
earlier store. A loop that reads one array and writes another therefore stalls at every step if
they are about a multiple of some power of two apart. That power depends on the processor, but is
at least a page. So arrays that start far apart within a page are safe on all of them.
"""

PAGE = 4096  # bytes: the smallest page, whose offsets are known before an address is translated
CACHE_LINE = 64  # bytes: the widest vector, so that arrays on cache lines split no vector


def staggered_length(length: int, item_bytes: int, n_arrays: int) -> int:
    """Pad a length so that arrays laid end to end start on cache lines, spread over a page."""
    stagger = PAGE // n_arrays // CACHE_LINE * CACHE_LINE
    return length + (stagger - length * item_bytes) % PAGE // item_bytes
