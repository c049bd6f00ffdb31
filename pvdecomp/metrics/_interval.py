"""Scores of intervals and quantiles."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn import metrics

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_levels, check_number

from ._pairs import measured


def picp(y_true: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> float:
    """Return the share of targets inside their interval, ends included (coverage).

    Parameters
    ----------
    y_true, lower, upper : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and the intervals' ends.

    Examples
    --------
    >>> picp([1, 5], [0, 0], [2, 2])
    0.5
    """
    actual, low, high = measured(y_true, lower, upper)
    return float(np.mean((low <= actual) & (actual <= high)))


def pinaw(
    y_true: ArrayLike, lower: ArrayLike, upper: ArrayLike, capacity: float | None = None
) -> float:
    """Return the mean width of the intervals, as a share of the targets' range or of capacity.

    Parameters
    ----------
    y_true, lower, upper : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and the intervals' ends.
    capacity : float, optional
        The plant's capacity, in the target's unit.

    Examples
    --------
    >>> pinaw([0, 10], [0, 7], [2, 10])
    0.25
    """
    actual, low, high = measured(y_true, lower, upper)
    scale = float(np.ptp(actual)) if capacity is None else capacity
    if not scale > 0:
        raise ValueError("The width needs a positive scale. Pass the plant's capacity.")
    return float(np.mean(high - low)) / scale


def interval_score(
    y_true: ArrayLike, lower: ArrayLike, upper: ArrayLike, confidence_level: float
) -> float:
    """Return Winkler's score, in the target's unit: width plus a penalty for misses.

    Parameters
    ----------
    y_true, lower, upper : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and the intervals' ends.
    confidence_level : float
        The intervals' nominal coverage. A miss costs ``2 / (1 - confidence_level)`` per unit.

    Examples
    --------
    >>> interval_score([1, 5], [0, 0], [2, 2], confidence_level=0.5)
    8.0
    """
    check_levels(confidence_level)
    actual, low, high = measured(y_true, lower, upper)
    missed_by = np.maximum(low - actual, 0) + np.maximum(actual - high, 0)
    return float(np.mean(high - low + 2 / (1 - confidence_level) * missed_by))


def pinball_loss(y_true: ArrayLike, y_pred: ArrayLike, quantile: float) -> float:
    """Return the mean loss of a quantile forecast, in the target's unit.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and forecasts.
    quantile : float
        The probability that ``y_pred`` stands for.

    Examples
    --------
    >>> pinball_loss([4], [0], quantile=0.75)
    3.0
    """
    check_number(quantile, "quantile", 0, 1)
    return float(metrics.mean_pinball_loss(*measured(y_true, y_pred), alpha=quantile))


def crps(y_true: ArrayLike, y_quantiles: ArrayLike, *, average: bool = True) -> float | Floats:
    """Return the continuous ranked probability score, in the target's unit, from quantiles.

    It is twice their mean pinball loss. For a forecast without any spread it is the MAE.

    Parameters
    ----------
    y_true : array-like of shape (n_samples,)
        Measurements, which may be missing.
    y_quantiles : array-like of shape (n_samples, n_quantiles)
        The quantiles in the middle of ``n_quantiles`` equal shares: for 50, at 0.01, 0.03 and so
        on up to 0.99.
    average : bool, default=True
        With ``False``, return each sample's score, which is missing where its target is.

    Examples
    --------
    >>> crps([3], [[0, 2]])  # the quartiles
    1.5
    """
    actual, quantiles = np.asarray(y_true, dtype=float), np.asarray(y_quantiles, dtype=float)
    if actual.ndim != 1 or quantiles.ndim != 2 or len(actual) != len(quantiles):
        raise ValueError(
            f"Give one row of quantiles for each target, not {quantiles.shape} for {actual.shape}."
        )
    shares = (np.arange(quantiles.shape[1]) + 0.5) / quantiles.shape[1]
    errors = actual[:, None] - quantiles
    scores = 2 * (errors * (shares - (errors < 0))).mean(axis=1)
    return float(measured(actual, scores)[1].mean()) if average else scores
