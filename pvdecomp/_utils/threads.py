"""Threads for compiled code that releases the interpreter lock."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from joblib import cpu_count

Item = TypeVar("Item")
Result = TypeVar("Result")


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
    n_threads = min(count_threads(n_jobs), len(items))
    if n_threads <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(n_threads) as pool:
        yield from pool.map(function, items)
