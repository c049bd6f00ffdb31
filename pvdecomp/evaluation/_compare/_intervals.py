"""A fitted model's intervals, wherever in it the part that gives them sits."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline

from pvdecomp import metrics
from pvdecomp._utils.tables import interval_names
from pvdecomp._utils.typing import Estimator, Floats, Table

# Confidence levels 0.02, 0.06, ..., 0.98. Their ends are the 50 even quantiles of the CRPS.
_CRPS_LEVELS = np.arange(1, 50, 2) / 50
# Other libraries' names for the share that is to fall outside an interval.
_MISCOVERAGE_ARGUMENTS = ("alpha", "significance")
# Enough for any level, while 1 - 0.9 becomes exactly 0.1, which a model may look up in a table.
_LEVEL_DECIMALS = 12


def interval_part(model: Estimator) -> Estimator | None:
    """Return the part of an unfitted model whose intervals are the whole model's, if any."""
    if isinstance(model, Pipeline):
        return interval_part(model[-1])
    if isinstance(model, TransformedTargetRegressor):
        return interval_part(model.regressor)
    if hasattr(model, "refit") and hasattr(model, "estimator"):  # a search
        return interval_part(model.estimator)
    return model if hasattr(model, "predict_interval") else None


def interval_columns(
    model: Estimator,
    X: pd.DataFrame,
    actual: Floats,
    levels: Sequence[float],
    raise_to_minimum: Callable[[Floats], Floats],
) -> dict[str, Floats]:
    """Return a fitted model's interval bounds and CRPS by column name, such as ``lower_90``.

    Each is in the target's unit, and has the shape of ``actual``: (n_rows, n_leads).
    """
    bounds = raise_to_minimum(_interval_bounds(model, X, actual, np.asarray(levels)))
    columns: dict[str, Floats] = {}
    for position, level in enumerate(levels):
        lower_name, upper_name = interval_names(level)
        columns[lower_name] = bounds[:, :, 0, position]
        columns[upper_name] = bounds[:, :, 1, position]
    columns["crps"] = np.full(actual.shape, np.nan)
    with suppress(ValueError):  # a model that offers only some levels has no distribution
        bounds = raise_to_minimum(_interval_bounds(model, X, actual, _CRPS_LEVELS))
        quantiles = np.sort(bounds.reshape(actual.size, -1))
        scores = metrics.crps(actual.ravel(), quantiles, average=False)
        columns["crps"] = np.reshape(scores, actual.shape)
    widths_by_level = np.diff(bounds, axis=2).mean(axis=(0, 1, 2))
    if widths_by_level[-1] < widths_by_level[0]:
        raise ValueError(
            "The model's intervals narrow as the level rises. The second argument of "
            "predict_interval must be the confidence level, such as 0.9, or be named alpha."
        )
    return columns


def _interval_bounds(model: Estimator, X: Table, actual: Floats, levels: Floats) -> Floats:
    """Return the lower and upper bounds of a fitted model's intervals, through any wrappers.

    The shape is (n_rows, n_leads, 2, n_levels).
    """
    if isinstance(model, Pipeline):
        transformed = model[:-1].transform(X) if len(model) > 1 else X
        return _interval_bounds(model[-1], transformed, actual, levels)
    if hasattr(model, "best_estimator_"):
        return _interval_bounds(model.best_estimator_, X, actual, levels)
    if isinstance(model, TransformedTargetRegressor):
        return _bounds_in_target_unit(model, X, actual, levels)
    return _call_predict_interval(model, X, actual, levels)


def _bounds_in_target_unit(
    model: TransformedTargetRegressor, X: Table, actual: Floats, levels: Floats
) -> Floats:
    """Return the inner regressor's interval bounds, with the target's transformation undone."""
    transformer = model.transformer_
    measured = ~np.isnan(actual)
    without_gaps = np.where(measured, actual, np.nanmax(actual))  # a transformer may refuse NaN
    transformed = np.where(measured, transformer.transform(without_gaps), np.nan)
    leads_last = np.moveaxis(_interval_bounds(model.regressor_, X, transformed, levels), 1, -1)
    restored = np.asarray(transformer.inverse_transform(leads_last.reshape(-1, actual.shape[1])))
    bounds = np.moveaxis(restored.reshape(leads_last.shape), -1, 1)
    return np.sort(bounds, axis=2)  # a falling transformation swaps lower and upper


def _call_predict_interval(model: Estimator, X: Table, actual: Floats, levels: Floats) -> Floats:
    """Return the bounds from ``model.predict_interval``, called in the way that it asks for.

    The shape is (n_rows, n_leads, 2, n_levels).
    """
    arguments = list(inspect.signature(model.predict_interval).parameters)
    # An adaptive model learns from each outcome once that is known.
    outcomes = {"y": actual} if {"y", "delay"} <= set(arguments) else {}
    if len(arguments) > 1 and arguments[1] in _MISCOVERAGE_ARGUMENTS:
        levels = (1 - levels).round(_LEVEL_DECIMALS)

    def bounds_at(level_or_levels: float | list[float]) -> Floats:
        """Return the bounds from one call, and refuse any of a wrong size or with NaN."""
        output = model.predict_interval(X, level_or_levels, **outcomes)
        bounds = np.asarray(output[-1] if isinstance(output, tuple) else output, dtype=float)
        shape = (*actual.shape, 2, np.size(level_or_levels))
        if bounds.size != np.prod(shape) or len(bounds) != len(actual) or np.isnan(bounds).any():
            raise ValueError(
                "predict_interval(X, confidence_level) must return the forecast, and the lower and "
                "upper ends in an array of shape (n_rows, 2), as IntervalRegressor does."
            )
        return bounds.reshape(shape)

    with suppress(TypeError, ValueError):  # it may take only one level at a time
        if len(levels) > 1:
            return bounds_at(levels.tolist())
    return np.concatenate([bounds_at(level) for level in levels.tolist()], axis=-1)
