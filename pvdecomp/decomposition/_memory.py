"""One bounded store for what is worth keeping: noise modes and finished decompositions."""

import threading
from collections import OrderedDict
from collections.abc import Hashable

from pvdecomp._utils.typing import Floats

_ENTRY_OVERHEAD = 400  # bytes of key, array header and dictionary slot


class ArrayCache:
    """Arrays by key, within a number of bytes. The least recently used go first."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.n_bytes = 0
        self._entries: OrderedDict[Hashable, Floats] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Floats | None:
        """Return the array, which the caller must not change, or ``None``."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def takes(self, array: Floats) -> bool:
        """Tell whether an array is small enough to be kept: an eighth of the store at most."""
        return array.nbytes <= self.max_bytes // 8

    def put(self, key: Hashable, array: Floats) -> None:
        """Keep the array, unless it is too large or another thread came first."""
        with self._lock:
            if key in self._entries or not self.takes(array):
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


NOISE = ArrayCache(64 * 2**20)
COMPONENTS = ArrayCache(256 * 2**20)


def clear_cache() -> None:
    """Free the noise modes and decompositions that this process remembers (at most 320 MiB).

    Examples
    --------
    >>> clear_cache()
    """
    NOISE.clear()
    COMPONENTS.clear()
