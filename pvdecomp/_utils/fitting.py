"""Fitting any regressor to one target or several."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from .tables import as_columns
from .typing import Estimator, Floats, Table, Target


def takes_several_targets(estimator: Estimator) -> bool:
    """Tell whether the estimator fits a 2-D target by itself."""
    return bool(get_tags(estimator).target_tags.multi_output)


def fit_clone(
    estimator: Estimator, X: Table, y: Target, sample_weight: Floats | None = None
) -> Estimator:
    """Fit a clone, or one for each column of ``y`` if the estimator takes a single target."""
    model = clone(estimator)
    weights: dict[str, Any] = {}
    if sample_weight is not None:
        weights[_weight_name(model)] = sample_weight
    if np.ndim(y) == 2 and not takes_several_targets(model):
        model = MultiOutputRegressor(model)
    return model.fit(X, y, **weights)


def predict_columns(model: Estimator, X: Table) -> Floats:
    """Predict with shape (n_rows, n_outputs), whichever shape the model gives."""
    return as_columns(model.predict(X)).astype(float, copy=False)


def _weight_name(model: Estimator) -> str:
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        return f"{name}__{_weight_name(last)}"
    return "sample_weight"
