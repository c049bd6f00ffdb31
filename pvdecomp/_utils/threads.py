"""Threads for compiled code that releases the interpreter lock."""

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
