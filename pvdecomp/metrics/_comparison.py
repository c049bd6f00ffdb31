"""Whether models differ by more than chance."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from pvdecomp._utils.tables import as_columns
from pvdecomp._utils.validation import check_choice, check_count, check_levels

from ._chance import largest_pvalue, newey_west, variances_of_mean


class FriedmanResult(NamedTuple):
    """The outcome of :func:`friedman_test`.

    Attributes
    ----------
    statistic, pvalue : float
        The test that all models rank alike.
    ranks : Series
        Each model's average rank, best (lowest) first.
    pairs : DataFrame of shape (n_models, n_models)
        Nemenyi's p-value for each pair, which allows for their number.
    critical_difference : float
        The least difference in rank that is significant.
    """

    statistic: float
    pvalue: float
    ranks: pd.Series
    pairs: pd.DataFrame
    critical_difference: float


class DieboldMarianoResult(NamedTuple):
    """The outcome of :func:`diebold_mariano_test`.

    Attributes
    ----------
    statistic : float
        Negative if the first model has the lower loss.
    pvalue : float
        Two-sided.
    """

    statistic: float
    pvalue: float


def friedman_test(errors: pd.DataFrame | ArrayLike, alpha: float = 0.05) -> FriedmanResult:
    """Rank several models over several data sets, and test the ranks.

    Parameters
    ----------
    errors : DataFrame or array-like of shape (n_datasets, n_models)
        Lower is better. At least two rows and three models.
    alpha : float, default=0.05
        The significance level of the critical difference.

    Returns
    -------
    FriedmanResult

    Examples
    --------
    >>> errors = pd.DataFrame({"a": [1, 1, 2], "b": [2, 3, 3], "c": [3, 2, 4]})
    >>> friedman_test(errors).ranks.round(2).to_dict()
    {'a': 1.0, 'b': 2.33, 'c': 2.67}
    """
    check_levels(alpha, "alpha")
    table = pd.DataFrame(errors).astype(float)
    n_sets, n_models = table.shape
    if n_sets < 2 or n_models < 3 or table.isna().any(axis=None):
        raise ValueError(
            "The Friedman test needs a full table of at least 2 data sets (rows) and 3 models "
            f"(columns); this one is {n_sets} by {n_models}. For 2 models use diebold_mariano_test."
        )
    all_tied = (table.nunique(axis=1) == 1).all()
    statistic, pvalue = (0.0, 1.0) if all_tied else stats.friedmanchisquare(*table.to_numpy().T)
    ranks = table.rank(axis=1).mean().sort_values(kind="stable")
    unit = np.sqrt(n_models * (n_models + 1) / (12 * n_sets))
    spread = stats.studentized_range(n_models, np.inf)
    distances = np.abs(np.subtract.outer(ranks.to_numpy(), ranks.to_numpy()))
    pairs = pd.DataFrame(spread.sf(distances / unit), ranks.index, ranks.index)
    critical = float(spread.isf(alpha) * unit)
    return FriedmanResult(float(statistic), float(pvalue), ranks, pairs, critical)


def diebold_mariano_test(
    y_true: ArrayLike,
    first: ArrayLike,
    second: ArrayLike,
    *,
    horizon: int = 1,
    loss: str = "squared",
    max_lag: int | None = None,
) -> DieboldMarianoResult:
    """Test whether two forecasts are equally accurate, allowing for autocorrelated errors.

    Errors within a day are much alike. So if ``y_true`` has a DatetimeIndex, each day's losses
    count as one value, and a single day gives a p-value of 1. Without one, rows are joined into
    blocks for as long as those vary more than independent ones would, which costs some power.

    Parameters
    ----------
    y_true, first, second : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and two forecasts, in time order. A row's losses
        are averaged.
    horizon : int, default=1
        Rows that a forecast looks ahead. Errors that near each other never count as independent.
    loss : {"squared", "absolute"}, default="squared"
        What is compared.
    max_lag : int, optional
        Use the textbook test instead: Newey and West's variance over this many lags, with the
        correction of Harvey, Leybourne and Newbold. On a few days it rejects too often.

    Returns
    -------
    DieboldMarianoResult

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> diebold_mariano_test(np.zeros(200), noise[0], 2 * noise[1]).pvalue < 0.01
    True
    """
    check_choice(loss, "loss", ("squared", "absolute"))
    check_count(horizon, "horizon")
    check_count(max_lag, "max_lag", 0, optional=True)
    actual, one, other = (as_columns(np.asarray(a, dtype=float)) for a in (y_true, first, second))
    if not actual.shape == one.shape == other.shape:
        raise ValueError("The target and both forecasts must have the same shape.")
    power = 2 if loss == "squared" else 1
    gaps = np.abs(one - actual) ** power - np.abs(other - actual) ** power
    measured = ~np.isnan(gaps).all(axis=1)
    gaps = np.nanmean(gaps[measured], axis=1)
    n = len(gaps)
    if n < horizon + 2:
        raise ValueError(f"The test needs at least {horizon + 2} measured rows, not {n}.")
    if not np.ptp(gaps):
        differs = bool(gaps.any())
        return DieboldMarianoResult(float(gaps[0] * np.inf) if differs else 0.0, float(not differs))

    if max_lag is None:
        times = getattr(y_true, "index", None)
        times = times if isinstance(times, pd.DatetimeIndex) else pd.RangeIndex(len(measured))
        variances = variances_of_mean(gaps, times[measured], np.full(n, 1 / n), horizon)
    else:
        correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
        variances = [(newey_west(gaps - gaps.mean(), max_lag) / n**2 / correction, n - 1)]
    with np.errstate(divide="ignore"):
        statistic = gaps.mean() / np.sqrt(max(variances, default=[np.inf])[0])
    return DieboldMarianoResult(float(statistic), largest_pvalue(gaps.mean(), variances, []))
