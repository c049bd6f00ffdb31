"""Tasks for joblib, and their scope: one fit, search or comparison, wherever its tasks run."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from sklearn.utils.parallel import delayed

_SCOPE: ContextVar[int | None] = ContextVar("scope", default=None)
current_scope = _SCOPE.get


@contextmanager
def scope(number: int | None = None) -> Iterator[int]:
    """Join the scope of that number or the one that is open, or else open a new one."""
    token = _SCOPE.set(number := number or current_scope() or 1 + secrets.randbits(127))
    try:
        yield number
    finally:
        _SCOPE.reset(token)


def tasks(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> Iterable[Any]:
    """Return a task for scikit-learn's ``Parallel`` from each call's arguments.

    joblib sends a large argument to just one Dask worker, and if that one dies the task is lost.
    Inside a tuple, the argument travels with the task, which the scheduler can run again.
    """
    with scope() as number:  # now, since joblib draws the later tasks in another thread
        return (delayed(_call)(function, arguments, number) for arguments in calls)


def _call(function: Callable[..., Any], arguments: tuple[Any, ...], number: int) -> Any:
    with scope(number):
        return function(*arguments)
