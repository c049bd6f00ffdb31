"""Threads for compiled code that releases the interpreter lock."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import chain, islice
from queue import SimpleQueue
from typing import TypeVar

from joblib import cpu_count
from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")
_NAME = "pvdecomp"


def count_threads(n_jobs: int | None) -> int:
    """Read ``n_jobs`` as joblib does, but let ``None`` be 1 inside any parallel context."""
    if n_jobs == 0:
        raise ValueError("n_jobs=0 has no meaning. Use 1 for one thread, or -1 for all cores.")
    if n_jobs is None:
        return 1
    return n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs)


def threads_or_all(n_jobs: int | None) -> int:
    """Let ``None`` be all cores, or the share that joblib or Dask has given this worker."""
    if n_jobs is not None:
        return count_threads(n_jobs)
    given = os.environ.get("OMP_NUM_THREADS", "")
    cores = int(given) if given.isdigit() and int(given) else cpu_count()
    return 3 if cores == 2 else cores  # three equal tasks then end together


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> Iterator[Result]:
    """Yield the results in order.

    joblib polls its workers every 10 ms, which is longer than most of these tasks take.
    """
    n_threads = count_threads(n_jobs)
    nested = threading.current_thread().name.startswith(_NAME)  # it would wait for its own pool
    if n_threads == 1 or len(items) == 1 or nested:
        return map(function, items)
    return _pool(n_threads, os.getpid()).map(function, items)


def share_with_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> list[Result]:
    """Return the results in order. The caller works too, which suits tasks of milliseconds.

    If it only waited, two of the threads that it wakes would often queue for the same core.
    """
    n_helpers = count_threads(n_jobs) - 1
    if not n_helpers or len(items) == 1:
        return list(map(function, items))
    waiting, results = list(enumerate(items))[::-1], {}
    lock = threading.Lock()

    def work() -> None:
        while True:
            with lock:
                if not waiting:
                    return
                place, item = waiting.pop()
            results[place] = function(item)

    helpers = [_pool(n_helpers, os.getpid()).submit(work) for _ in range(n_helpers)]
    try:
        work()
    finally:
        with lock:
            waiting.clear()
        for helper in helpers:
            if not helper.cancel():  # one that has not started may be queued behind this very call
                helper.result()
    return [results[place] for place in range(len(items))]


def run_ahead(items: Iterator[Item], n_items: int, n_jobs: int | None) -> Iterator[Item]:
    """Yield the items. While the caller uses the first, a thread makes the rest of ``n_items``."""
    if (n_helpers := count_threads(n_jobs) - 1) and n_items > 1:
        first, is_over = next(items), threading.Event()
        made: SimpleQueue[list[Item]] = SimpleQueue()

        def work() -> None:
            try:
                for item in islice(items, n_items - 1):
                    made.put([item])
                    if is_over.is_set():
                        break
            finally:
                made.put([])

        helper = _pool(n_helpers, os.getpid()).submit(work)
        try:
            yield first
            if not helper.cancel():
                yield from chain.from_iterable(iter(made.get, []))
                helper.result()
        finally:
            is_over.set()
            helper.cancel()
    yield from items


@lru_cache(maxsize=4)
def _pool(n_threads: int, process: int) -> ThreadPoolExecutor:
    """Keep threads, since new ones start on their parent's core. A forked process has none."""
    return ThreadPoolExecutor(n_threads, _NAME)


class _OneBlasThread:
    """BLAS's limit is the whole process's, so the first caller sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock, self._n_callers = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._n_callers:
                self._limits = threadpool_limits(1, "blas")
            self._n_callers += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._n_callers -= 1
            if not self._n_callers:
                self._limits.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()
