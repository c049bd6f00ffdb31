"""Tasks for joblib, and their scope: one fit, search or comparison, wherever its tasks run."""

import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from sklearn.utils.parallel import delayed

# A scope's number is random and this long, so that no two processes or machines draw the same.
_SCOPE_NUMBER_BITS = 127
_SCOPE: ContextVar[int | None] = ContextVar("scope", default=None)


def current_scope() -> int | None:
    """Return the number of the open scope, or ``None`` outside any."""
    return _SCOPE.get()


@contextmanager
def scope(number: int | None = None) -> Iterator[int]:
    """Join the scope with the given number or the one that is open, or else open a new one."""
    number = number or current_scope() or 1 + secrets.randbits(_SCOPE_NUMBER_BITS)
    token = _SCOPE.set(number)
    try:
        yield number
    finally:
        _SCOPE.reset(token)


def tasks(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> Iterable[Any]:
    """Return a task for scikit-learn's ``Parallel`` from each call's arguments.

    joblib sends a large argument to just one Dask worker, and if that one dies the task is lost.
    Inside a tuple, the argument travels with the task, which the scheduler can run again.
    """
    with scope() as number:  # at once, since joblib draws the later tasks in another thread
        return (delayed(_call_in_scope)(function, arguments, number) for arguments in calls)


def _call_in_scope(function: Callable[..., Any], arguments: tuple[Any, ...], number: int) -> Any:
    """Return the function's result, computed within the scope that has this number."""
    with scope(number):
        return function(*arguments)
