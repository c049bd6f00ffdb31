"""Scores of point forecasts."""

import math

import numpy as np
from numpy.typing import ArrayLike
from sklearn import metrics

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_number

from ._pairs import measured

# The share of the largest target up to which MAPE by default leaves targets out, as mostly noise.
_MAPE_THRESHOLD_SHARE = 0.05
# Up to this share of the values may be spikes. Any more are part of the series.
_MAX_SHARE_OF_SPIKES = 0.01
# Among fewer values than this, the largest may stand alone without being a spike.
_MIN_VALUES_TO_FIND_A_SPIKE = 20
# A spike is over this many times as large as the rest. A cloud's edge gives up to about 1.5.
_SPIKE_RATIO = 2


def rmse(y_true: ArrayLike, y_pred: ArrayLike) -> float:
    """Return the root mean squared error, in the target's unit.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and forecasts.

    Examples
    --------
    >>> rmse([1, 2, float("nan")], [4, -1, 9])
    3.0
    """
    return float(metrics.root_mean_squared_error(*measured(y_true, y_pred)))


def mae(y_true: ArrayLike, y_pred: ArrayLike) -> float:
    """Return the mean absolute error, in the target's unit.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and forecasts.

    Examples
    --------
    >>> mae([1, 2], [2, 0])
    1.5
    """
    return float(metrics.mean_absolute_error(*measured(y_true, y_pred)))


def r2(y_true: ArrayLike, y_pred: ArrayLike) -> float:
    """Return the coefficient of determination.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and forecasts.

    Examples
    --------
    >>> r2([0, 4], [1, 3])
    0.75
    """
    return float(metrics.r2_score(*measured(y_true, y_pred)))


def bias(y_true: ArrayLike, y_pred: ArrayLike) -> float:
    """Return the mean of forecast minus measurement: positive if forecasts are too high.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and forecasts.

    Examples
    --------
    >>> bias([1, 2], [2, 4])
    1.5
    """
    actual, forecast = measured(y_true, y_pred)
    return float(np.mean(forecast - actual))


def mape(y_true: ArrayLike, y_pred: ArrayLike, *, threshold: float | None = None) -> float:
    """Return the mean absolute error relative to the targets above a threshold (0.1 is 10 %).

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and forecasts.
    threshold : float, optional
        Smaller targets are left out, since they would dominate. In the target's unit, and by
        default 5 % of the largest target that is no spike. With 0, only zeros are left out.

    Examples
    --------
    >>> mape([0, 10], [3, 12], threshold=1)
    0.2
    """
    actual, forecast = measured(y_true, y_pred)
    limit = _MAPE_THRESHOLD_SHARE * peak_without_spikes(actual) if threshold is None else threshold
    check_number(limit, "threshold")
    large = np.abs(actual) > limit
    if not large.any():
        raise ValueError(f"No target is above the threshold of {limit:g}, so MAPE is undefined.")
    return float(metrics.mean_absolute_percentage_error(actual[large], forecast[large]))


def nrmse(y_true: ArrayLike, y_pred: ArrayLike, capacity: float) -> float:
    """Return the root mean squared error as a share of capacity.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and forecasts.
    capacity : float
        The plant's capacity, in the target's unit.

    Examples
    --------
    >>> nrmse([1, 2], [3, 0], capacity=20)
    0.1
    """
    check_number(capacity, "capacity", above=True)
    return rmse(y_true, y_pred) / capacity


def nmae(y_true: ArrayLike, y_pred: ArrayLike, capacity: float) -> float:
    """Return the mean absolute error as a share of capacity.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and forecasts.
    capacity : float
        The plant's capacity, in the target's unit.

    Examples
    --------
    >>> nmae([1, 2], [2, 5], capacity=20)
    0.1
    """
    check_number(capacity, "capacity", above=True)
    return mae(y_true, y_pred) / capacity


def accuracy(y_true: ArrayLike, y_pred: ArrayLike, capacity: float) -> float:
    """Return 1 - RMSE / capacity, as Chinese grid operators use. It follows no one standard.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and forecasts.
    capacity : float
        The plant's capacity, in the target's unit.

    Examples
    --------
    >>> accuracy([1, 2], [3, 0], capacity=20)
    0.9
    """
    return 1 - nrmse(y_true, y_pred, capacity)


def qualification_rate(
    y_true: ArrayLike, y_pred: ArrayLike, capacity: float, *, tolerance: float = 0.25
) -> float:
    """Return the share of small errors, as Chinese grid operators use. It follows no one standard.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and forecasts.
    capacity : float
        The plant's capacity, in the target's unit.
    tolerance : float, default=0.25
        An error qualifies if it is under this share of capacity.

    Examples
    --------
    >>> qualification_rate([0, 0], [4, 6], capacity=20)
    0.5
    """
    check_number(capacity, "capacity", above=True)
    check_number(tolerance, "tolerance", above=True)
    actual, forecast = measured(y_true, y_pred)
    return float(np.mean(np.abs(forecast - actual) < tolerance * capacity))


def skill(y_true: ArrayLike, y_pred: ArrayLike, y_reference: ArrayLike) -> float:
    """Return 1 - RMSE / the reference's RMSE: 0 for no gain, 1 for a perfect forecast.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and forecasts.
    y_reference : array-like of the same shape
        The forecast to beat. If it is perfect, the skill is 0 or minus infinity.

    Examples
    --------
    >>> skill([0, 0], [1, 1], y_reference=[4, 4])
    0.75
    """
    own, reference = rmse(y_true, y_pred), rmse(y_true, y_reference)
    if not reference:
        return -np.inf if own else 0.0
    return 1 - own / reference


def peak_without_spikes(values: ArrayLike) -> float:
    """Return the largest absolute value that is no spike, or 0 if there is none."""
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = np.sort(sizes[sizes > 0])
    if len(sizes) < _MIN_VALUES_TO_FIND_A_SPIKE:
        return float(sizes.max(initial=0.0))
    n_suspects = math.ceil(_MAX_SHARE_OF_SPIKES * len(sizes))
    return float(sizes[sizes <= _SPIKE_RATIO * sizes[-1 - n_suspects]].max())


def error_scores(actual: Floats, forecast: ArrayLike, threshold: float) -> dict[str, float]:
    """Return the usual scores of measured targets, with NaN for one that is undefined."""
    large = (np.abs(actual) > threshold).any()
    return {
        "rmse": rmse(actual, forecast),
        "mae": mae(actual, forecast),
        "bias": bias(actual, forecast),
        "r2": r2(actual, forecast) if len(actual) > 1 else np.nan,
        "mape": mape(actual, forecast, threshold=threshold) if large else np.nan,
    }
