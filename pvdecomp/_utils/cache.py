"""What a process remembers: noise modes, decompositions, small fits, and networks' checkpoints."""

import pickle
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from .identity import identify
from .typing import Estimator

Result = TypeVar("Result")
_ENTRY_OVERHEAD = 500  # bytes of key, array header and dictionary slot


class ArrayCache:
    """Read-only arrays, within a number of bytes. The least recently used go first.

    A key is a computation's identity, from ``identify``, and which of its results is meant. Under
    the identity ``None`` nothing is kept.
    """

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.n_bytes = 0
        self._entries: OrderedDict[Hashable, NDArray[Any]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: tuple[Hashable, Hashable]) -> NDArray[Any] | None:
        """Return the array, or ``None``."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def put(self, key: tuple[Hashable, Hashable], array: NDArray[Any]) -> None:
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
# Bytes for a few generations of a search's networks. They are many, and each is needed once at
# most, so they are kept where they cannot push decompositions out.
CHECKPOINTS = ArrayCache(64 * 2**20)


def compute_once(function: Callable[..., Result], *arguments: Any) -> Result:
    """Return a copy of a pure function's result. It is not computed twice for equal arguments."""
    key = identify([function, *arguments]), "result"
    if (stored := CACHE.get(key)) is None:
        stored = np.frombuffer(pickle.dumps(function(*arguments)), np.uint8)
        CACHE.put(key, stored)
    return pickle.loads(stored.data)


def fit_once(estimator: Estimator, *data: Any) -> Estimator:
    """Return a fitted clone of a seeded estimator. The same fit is not made twice."""
    return compute_once(_fit_clone, estimator, *data)


def _fit_clone(estimator: Estimator, *data: Any) -> Estimator:
    """Return a clone of the estimator, fitted to the data."""
    return clone(estimator).fit(*data)


def clear_cache() -> None:
    """Free the noise modes, decompositions and fits that this process remembers (at most 384 MiB).

    Examples
    --------
    >>> clear_cache()
    """
    CACHE.clear()
    CHECKPOINTS.clear()
