"""Fitting any regressor to one target or several."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object
from sklearn.utils.parallel import Parallel
from sklearn.utils.validation import has_fit_parameter

from .parallel import tasks
from .tables import as_columns, take_rows
from .typing import Estimator, Floats, Table, Target


def check_learner(learner: Any) -> None:
    """Refuse a bare network, which would get unscaled rows of the wrong type and shape."""
    for one in learner if isinstance(learner, list | tuple) else [learner]:
        kind = one if isinstance(one, type) else type(one)
        if any(
            base.__module__ in ("torch.nn.modules.module", "skorch.net") for base in kind.__mro__
        ):
            raise TypeError(
                f"{kind.__name__} is a bare torch module or skorch net. Give the module's class to "
                "TorchRegressor, which scales and shapes the data, seeds, and stops early."
            )


def check_regressor(estimator: Any) -> None:
    """Require ``None`` or an instance of a scikit-learn regressor, as a forecaster's estimator."""
    if estimator is None:
        return
    check_learner(estimator)
    methods = ("fit", "predict", "get_params")
    if isinstance(estimator, type) or not all(hasattr(estimator, name) for name in methods):
        raise TypeError(f"estimator must be a scikit-learn regressor, not {estimator!r}.")


@contextmanager
def all_or_nothing(estimator: Estimator) -> Iterator[None]:
    """Put an estimator's attributes back if its fit fails or is interrupted.

    Otherwise it would predict with a part of the new fit and a part of the old one.
    """
    before = dict(vars(estimator))
    try:
        yield
    except BaseException:
        estimator.__dict__ = before
        raise


def takes_several_targets(estimator: Estimator) -> bool:
    """Tell whether the estimator fits a 2-D target by itself."""
    return bool(get_tags(estimator).target_tags.multi_output)


def fit_clone(
    estimator: Estimator, X: Table, y: Target, metadata: dict[str, Any] | None = None
) -> Estimator:
    """Fit a clone, or one for each column of ``y`` if the estimator takes a single target."""
    model, metadata, routing = clone(estimator), dict(metadata or {}), False
    if get_config()["enable_metadata_routing"]:
        routing = isinstance(get_routing_for_object(model), MetadataRouter)
    elif "sample_weight" in metadata:
        weights = metadata.pop("sample_weight")
        metadata[_weight_name(model)] = weights
    if np.ndim(y) < 2 or takes_several_targets(model):
        return model.fit(X, y, **metadata)
    # A plain regressor's metadata has been routed already.
    with config_context(enable_metadata_routing=routing):
        return MultiOutputRegressor(model).fit(X, y, **metadata)


def predict_columns(model: Estimator, X: Table) -> Floats:
    """Predict with shape (n_rows, n_outputs), whichever shape the model gives."""
    return as_columns(model.predict(X)).astype(float, copy=False)


def _weight_name(model: Estimator) -> str:
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        return f"{name}__{_weight_name(last)}"
    return "sample_weight"


def takes_weights(estimator: Estimator) -> bool:
    """Tell whether ``fit_clone`` can pass ``sample_weight`` on to all that the estimator fits."""
    if isinstance(estimator, Pipeline):
        return takes_weights(estimator[-1])
    own = has_fit_parameter(estimator, "sample_weight")
    if hasattr(estimator, "baseline"):  # it hands them to those that take them
        return own
    inner = getattr(estimator, "estimators", None) or getattr(estimator, "estimator", None)
    inner = [] if inner is None else inner if isinstance(inner, list | tuple) else [inner]
    inner = [one[1] if isinstance(one, tuple) else one for one in inner]
    passes = own or hasattr(estimator, "estimators")
    return passes and all(takes_weights(one) for one in inner if not isinstance(one, str))


def takes_nan(estimator: Estimator) -> bool:
    """Tell whether every part that sees the inputs takes missing values."""
    members = getattr(estimator, "steps", None) or getattr(estimator, "estimators", None)
    if members is None:
        return bool(get_tags(estimator).input_tags.allow_nan)
    return all(takes_nan(one) for _, one in members if hasattr(one, "fit"))


def fit_on_groups(
    estimator: Estimator,
    X: Table,
    y: Target,
    weights: Floats | None,
    groups: list[Any],
    n_jobs: int | None,
) -> list[Estimator]:
    """Fit a clone on each group of rows."""

    def call(rows: Any) -> tuple[Any, ...]:
        metadata = {} if weights is None else {"sample_weight": weights[rows]}
        return estimator, take_rows(X, rows), take_rows(y, rows), metadata

    return Parallel(n_jobs)(tasks(fit_clone, map(call, groups)))
