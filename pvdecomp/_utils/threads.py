"""Threads for compiled code that releases the interpreter lock."""

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import chain, islice
from multiprocessing.dummy import DummyProcess
from queue import SimpleQueue
from typing import TypeVar

from joblib import cpu_count
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")
# By this start of its name, a thread knows that it belongs to one of the pools.
_THREAD_NAME = "pvdecomp"
# A forecaster's fit has three equal tasks, which on two cores end together only in three threads.
_THREADS_ON_TWO_CORES = 3


def count_threads(n_jobs: int | None) -> int:
    """Return the threads that ``n_jobs`` stands for: 1 for ``None``, and all cores for -1.

    As in scikit-learn's OpenMP code, "all" is no more than ``OMP_NUM_THREADS`` allows.
    """
    if n_jobs == 0:
        raise ValueError("n_jobs=0 has no meaning. Use 1 for one thread, or -1 for all cores.")
    if n_jobs is None:
        return 1
    if n_jobs > 0:
        return n_jobs
    n_allowed = min(cpu_count(), _openmp_limit() or cpu_count())
    return max(1, n_allowed + 1 + n_jobs)


def threads_or_all(n_jobs: int | None) -> int:
    """Return the threads that ``n_jobs`` stands for, with ``None`` as all that are allowed.

    Those are ``OMP_NUM_THREADS``, by which joblib and Dask also give a worker process its share.
    A worker of joblib's that has no share gets one thread, and anything else all cores.
    """
    if n_jobs is not None:
        return count_threads(n_jobs)
    limit = _openmp_limit()
    if get_active_backend()[0].nesting_level:  # this is a worker of joblib's
        # Workers that are threads have one OMP_NUM_THREADS between them.
        is_thread = isinstance(threading.current_thread(), DummyProcess)
        return 1 if is_thread or limit is None else limit
    if limit is not None:
        return limit
    n_cores = cpu_count()
    if n_cores == 2 and "LOKY_MAX_CPU_COUNT" not in os.environ:  # that is a limit, and no count
        return _THREADS_ON_TWO_CORES
    return n_cores


def _openmp_limit() -> int | None:
    """Return the threads that ``OMP_NUM_THREADS`` allows, or ``None`` if it states no number.

    In a list such as "2,1", the first number is that of the outermost level.
    """
    try:
        limit = int(os.environ.get("OMP_NUM_THREADS", "").partition(",")[0])
    except ValueError:
        return None
    return limit if limit > 0 else None


def map_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> Iterator[Result]:
    """Yield the function's result for each item, in order, computed in a pool of threads.

    joblib polls its workers every 10 ms, which is longer than most of these tasks take.
    """
    n_threads = count_threads(n_jobs)
    # A thread of the pool would wait for its own pool.
    nested = threading.current_thread().name.startswith(_THREAD_NAME)
    if n_threads == 1 or len(items) == 1 or nested:
        return map(function, items)
    return _pool(n_threads, os.getpid()).map(function, items)


def share_with_threads(
    function: Callable[[Item], Result], items: Sequence[Item], n_jobs: int | None
) -> list[Result]:
    """Return the function's result for each item, in order, computed by the caller and threads.

    That suits tasks of milliseconds: if the caller only waited, two of the threads that it wakes
    would often queue for the same core.
    """
    n_helpers = count_threads(n_jobs) - 1
    if not n_helpers or len(items) == 1:
        return list(map(function, items))
    waiting = list(enumerate(items))[::-1]
    results = {}
    lock = threading.Lock()

    def work() -> None:
        """Take waiting items one at a time, and store their results, until none is left."""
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
    n_helpers = count_threads(n_jobs) - 1
    if n_helpers and n_items > 1:
        first = next(items)
        is_over = threading.Event()
        made: SimpleQueue[list[Item]] = SimpleQueue()

        def work() -> None:
            """Queue each further item in a list of its own, and an empty list at the end."""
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
    """Return a lasting pool of threads, since new threads start on their parent's core.

    ``process`` is the process's id, so that a forked process, which has no threads, gets its own.
    """
    return ThreadPoolExecutor(n_threads, _THREAD_NAME)


@lru_cache(maxsize=1)
def _find_libraries(n_modules: int) -> ThreadpoolController:
    """Return the loaded thread pools. Searching is slow, so only a new import repeats it."""
    return ThreadpoolController()


class _OneBlasThread:
    """A context in which BLAS uses one thread, and which several threads may enter at once.

    BLAS's limit is the whole process's, so the first caller sets it and the last lifts it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_callers = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._n_callers:
                self._limits = _find_libraries(len(sys.modules)).limit(limits=1, user_api="blas")
            self._n_callers += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._n_callers -= 1
            if not self._n_callers:
                self._limits.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()
