"""Whether models differ by more than chance."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from pvdecomp._utils.tables import as_columns
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_choice, check_count, check_levels

# Two seeds of one model can differ by this share of RMSE, beyond the chance of the test period.
EFFECT_OF_A_SEED = 0.05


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

    The variance is Newey and West's, with Andrews' bandwidth, and the statistic has the
    small-sample correction of Harvey, Leybourne and Newbold.

    Parameters
    ----------
    y_true, first, second : array-like of shape (n_samples[, n_outputs])
        Measurements, which may be missing, and two forecasts, in time order. A row's losses
        are averaged.
    horizon : int, default=1
        Rows that a forecast looks ahead. At least ``horizon - 1`` lags are allowed for.
    loss : {"squared", "absolute"}, default="squared"
        What is compared.
    max_lag : int, optional
        Autocorrelation lags to allow for. By default they are chosen from the data.

    Returns
    -------
    DieboldMarianoResult

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> diebold_mariano_test(np.zeros(200), noise[0], 2 * noise[1]).pvalue < 0.001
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
    gaps = np.nanmean(gaps[~np.isnan(gaps).all(axis=1)], axis=1)
    n = len(gaps)
    if n < horizon + 2:
        raise ValueError(f"The test needs at least {horizon + 2} measured rows, not {n}.")
    centred = gaps - gaps.mean()
    if not centred.any():
        differs = bool(gaps.any())
        return DieboldMarianoResult(float(gaps[0] * np.inf) if differs else 0.0, float(not differs))

    variance = n**2 * variance_of_mean(gaps, horizon, max_lag)
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = float(gaps.sum() * np.sqrt(correction / variance))
    return DieboldMarianoResult(statistic, float(2 * stats.t.sf(abs(statistic), n - 1)))


def variance_of_mean(series: Floats, horizon: int, max_lag: int | None = None) -> float:
    """Return Newey and West's variance of an autocorrelated series' mean."""
    n, centred = len(series), series - series.mean()
    if not centred.any():
        return 0.0
    if max_lag is None:
        rho = np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.97)
        max_lag = max(horizon - 1, int(1.1447 * (n * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)))
    total = centred @ centred + 2 * sum(
        (1 - lag / (max_lag + 1)) * (centred[lag:] @ centred[:-lag])
        for lag in range(1, min(max_lag, n - 1) + 1)
    )
    return float(total / n**2)


def seeded_pvalue(first: Floats, second: Floats, horizon: int, least_effect: float) -> float:
    """Test whether two methods' RMSEs differ by more than the share ``least_effect``.

    Each has squared errors of shape (n_seeds, n_times). The variance is the sum of that from the
    test period and that from each method's seeds, with Satterthwaite's degrees of freedom.
    """
    gaps = first.mean(axis=0) - second.mean(axis=0)
    excess = abs(gaps.mean()) - ((1 + least_effect) ** 2 - 1) * min(first.mean(), second.mean())
    if excess <= 1e-12 * first.mean() or len(gaps) < horizon + 2:
        return 1.0
    sources = [(variance_of_mean(gaps, horizon), len(gaps) - 1)]
    for by_seed in (first.mean(axis=1), second.mean(axis=1)):
        if len(by_seed) > 1:
            sources.append((by_seed.var(ddof=1) / len(by_seed), len(by_seed) - 1))
    variances, freedoms = np.transpose(sources)
    if not variances.any():
        return 0.0
    freedom = variances.sum() ** 2 / (variances**2 / freedoms).sum()
    return float(2 * stats.t.sf(excess / np.sqrt(variances.sum()), freedom))
