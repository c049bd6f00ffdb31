"""Tasks for joblib that survive the loss of a Dask worker."""

from collections.abc import Callable
from typing import Any

from sklearn.utils.parallel import delayed


def task(function: Callable[..., Any], *arguments: Any) -> Any:
    """Return a call for scikit-learn's ``Parallel``.

    joblib sends a large argument to just one Dask worker, and if that one dies the task is lost.
    Inside a tuple, the argument travels with the task, which the scheduler can run again.
    """
    return delayed(_call)(function, arguments)


def _call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    return function(*arguments)
