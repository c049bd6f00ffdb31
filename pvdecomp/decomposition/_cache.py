"""The one cache of a process, for noise modes and finished decompositions."""

import threading
from collections import OrderedDict
from collections.abc import Hashable

from pvdecomp._utils.typing import Floats

_ENTRY_OVERHEAD = 500  # bytes of key, array header and dictionary slot


class ArrayCache:
    """Read-only arrays, within a number of bytes. The least recently used go first.

    A key is a computation's identity, from ``identify``, and which of its results is meant. Under
    the identity ``None`` nothing is kept.
    """

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.n_bytes = 0
        self._entries: OrderedDict[Hashable, Floats] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: tuple[Hashable, Hashable]) -> Floats | None:
        """Return the array, or ``None``."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def put(self, key: tuple[Hashable, Hashable], array: Floats) -> None:
        """Make the array read-only, and keep it unless it would take an eighth of the cache."""
        array.flags.writeable = False
        with self._lock:
            if key[0] is None or key in self._entries or array.nbytes > self.max_bytes // 8:
                return
            self._entries[key] = array
            self.n_bytes += array.nbytes + _ENTRY_OVERHEAD
            while self.n_bytes > self.max_bytes:
                self.n_bytes -= self._entries.popitem(last=False)[1].nbytes + _ENTRY_OVERHEAD

    def clear(self) -> None:
        """Forget everything."""
        with self._lock:
            self._entries.clear()
            self.n_bytes = 0


CACHE = ArrayCache(320 * 2**20)


def clear_cache() -> None:
    """Free the noise modes and decompositions that this process remembers (at most 320 MiB).

    Examples
    --------
    >>> clear_cache()
    """
    CACHE.clear()
