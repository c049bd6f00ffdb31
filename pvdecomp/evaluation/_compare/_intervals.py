"""A fitted model's intervals, wherever in it the part that gives them sits."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline

from pvdecomp import metrics
from pvdecomp._utils.tables import interval_names
from pvdecomp._utils.typing import Estimator, Floats

# The ends of these intervals are the 50 quantiles of the CRPS.
_CRPS_LEVELS = np.arange(1, 50, 2) / 50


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
    floor: Callable[[Floats], Floats],
) -> dict[str, Floats]:
    """Return the intervals' ends and the CRPS, each in the shape of ``actual``: (rows, leads)."""
    ends = floor(_ends(model, X, actual, np.asarray(levels)))
    columns: dict[str, Floats] = {}
    for k, level in enumerate(levels):
        columns |= dict(zip(interval_names(level), np.moveaxis(ends[..., k], 2, 0), strict=True))
    columns["crps"] = np.full(actual.shape, np.nan)
    with suppress(ValueError):  # a model that offers only some levels has no distribution
        ends = floor(_ends(model, X, actual, _CRPS_LEVELS))
        scores = metrics.crps(actual.ravel(), np.sort(ends.reshape(actual.size, -1)), average=False)
        columns["crps"] = np.reshape(scores, actual.shape)
    widths = np.diff(ends, axis=2).mean(axis=(0, 1, 2))
    if widths[-1] < widths[0]:
        raise ValueError(
            "The model's intervals narrow as the level rises. The second argument of "
            "predict_interval must be the confidence level, such as 0.9, or be named alpha."
        )
    return columns


def _ends(model: Estimator, X: Any, actual: Floats, levels: Floats) -> Floats:
    """Return shape (n_rows, n_leads, 2, n_levels)."""
    if isinstance(model, Pipeline):
        return _ends(model[-1], model[:-1].transform(X) if len(model) > 1 else X, actual, levels)
    if hasattr(model, "best_estimator_"):
        return _ends(model.best_estimator_, X, actual, levels)
    if isinstance(model, TransformedTargetRegressor):
        known, scaler = ~np.isnan(actual), model.transformer_
        scaled = np.where(
            known, scaler.transform(np.where(known, actual, np.nanmax(actual))), np.nan
        )
        ends = np.moveaxis(_ends(model.regressor_, X, scaled, levels), 1, -1)
        restored = np.asarray(scaler.inverse_transform(ends.reshape(-1, actual.shape[1])))
        return np.sort(np.moveaxis(restored.reshape(ends.shape), -1, 1), axis=2)

    # An adaptive model learns from each outcome once that is known.
    names = list(inspect.signature(model.predict_interval).parameters)
    adapts = {"y", "delay"} <= set(names)
    if names[1:2] in (["alpha"], ["significance"]):  # the share that is to fall outside
        levels = (1 - levels).round(12)

    def ask(wanted: Any) -> Floats:
        found = model.predict_interval(X, wanted, **({"y": actual} if adapts else {}))
        ends = np.asarray(found[-1] if isinstance(found, tuple) else found, dtype=float)
        shape = (*actual.shape, 2, np.size(wanted))
        if ends.size != np.prod(shape) or len(ends) != len(actual) or np.isnan(ends).any():
            raise ValueError(
                "predict_interval(X, confidence_level) must return the forecast, and the lower and "
                "upper ends in an array of shape (n_rows, 2), as IntervalRegressor does."
            )
        return ends.reshape(shape)

    with suppress(TypeError, ValueError):  # it may take only one level at a time
        if len(levels) > 1:
            return ask(levels.tolist())
    return np.concatenate([ask(level) for level in levels.tolist()], axis=-1)
