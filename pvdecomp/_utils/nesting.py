"""Finding and replacing the estimators inside a composed model."""

from collections.abc import Callable, Iterator
from typing import Any

from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from .typing import Estimator


def parts(model: Any) -> Iterator[Estimator]:
    """Yield the model and every estimator in its parameters, a search's candidates included."""
    if _is_estimator(model):
        yield model
        model = model.get_params(deep=False)
    if type(model) in (list, tuple, dict):
        for item in model.values() if isinstance(model, dict) else model:
            yield from parts(item)


def rewrite(model: Estimator, change: Callable[[Estimator], Estimator]) -> Estimator:
    """Return a clone in which each estimator, innermost first, is replaced by its ``change``."""

    def visit(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(visit, value))
        if type(value) is dict:
            return {key: visit(item) for key, item in value.items()}
        if not _is_estimator(value):
            return value
        settings = value.get_params(deep=False)
        nested = {name: visit(item) for name, item in settings.items() if list(parts(item))}
        return change(value.set_params(**nested) if nested else value)

    return visit(clone(model))


def _is_estimator(value: Any) -> bool:
    # A frozen estimator is its own clone, so a change to it would reach the caller's.
    return hasattr(value, "get_params") and not isinstance(value, type | FrozenEstimator)
