"""The scores of forecasts that are joined to their outcomes, of one plant or of several.

Each row carries its plant's ``capacity``, so ``plant`` is a key to group by like any other.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from pvdecomp import metrics
from pvdecomp._utils.tables import interval_names
from pvdecomp._utils.typing import Floats

# Share of capacity that a target must exceed to count in the MAPE. Smaller ones would dominate it.
MAPE_THRESHOLD = 0.1

_POINT_SCORES = ("rmse", "mae", "bias", "nrmse", "r2", "mape", "qualification_rate", "n")
_INTERVAL_SCORES = ("coverage", "width", "interval_score")


def point_scores(rows: pd.DataFrame, keys: list[str], references: list[str]) -> pd.DataFrame:
    """Return the errors of each group of rows, and its skill against each of the ``references``.

    The rows have ``actual``, ``forecast`` and ``capacity`` in power's unit, and the ``keys`` to
    group by, of which one is ``model``. The columns are those of ``BacktestResult.scores``.
    """
    table = _score_groups(rows, keys, ["actual", "forecast"], _score_points, _POINT_SCORES)
    for name in references:
        table[skill_column(name)] = 1 - table["rmse"] / _rmse_of_reference(table, name)
    return table


def skill_column(reference: str) -> str:
    """Return the name of the column with the skill against a reference."""
    return "skill_" + str(reference).replace(" ", "_").replace("-", "_")


def interval_scores(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return the scores of each group's intervals, indexed by the ``keys`` and the ``level``.

    The rows have ``actual``, ``capacity`` and pairs such as ``lower_90`` and ``upper_90``, in
    power's unit. The columns are those of ``BacktestResult.coverage``.
    """
    percents = [name.removeprefix("lower_") for name in rows if name.startswith("lower_")]
    tables = {}
    for level in (float(percent) / 100 for percent in percents):
        columns = ["actual", *interval_names(level)]
        score = partial(_score_intervals, level=level)
        tables[level] = _score_groups(rows, keys, columns, score, _INTERVAL_SCORES)
    if not tables:
        return pd.DataFrame(columns=list(_INTERVAL_SCORES))
    return pd.concat(tables, names=["level"]).reorder_levels([*keys, "level"]).sort_index()


def _score_groups(
    rows: pd.DataFrame,
    keys: list[str],
    columns: list[str],
    score: Callable[..., dict[str, float]],
    score_names: tuple[str, ...],
) -> pd.DataFrame:
    """Return a row of scores for each group. ``score`` gets its ``columns`` and its capacities."""
    columns = [*columns, "capacity"]
    groups = rows[[*keys, *columns]].dropna().groupby(keys, observed=True)
    scores = [score(*group[columns].to_numpy(dtype=float).T) for _, group in groups]
    return pd.DataFrame(scores, index=groups.size().index, columns=list(score_names))


def _score_points(actual: Floats, forecast: Floats, capacity: Floats) -> dict[str, float]:
    """Return the scores of one group's point forecasts, with NaN for a score that is undefined."""
    error_share = (forecast - actual) / capacity
    no_error = np.zeros_like(error_share)
    is_large = np.abs(actual) > MAPE_THRESHOLD * capacity
    mape = np.nan
    if is_large.any():
        mape = metrics.mape(actual[is_large], forecast[is_large], threshold=0)
    return {
        "rmse": metrics.rmse(actual, forecast),
        "mae": metrics.mae(actual, forecast),
        "bias": metrics.bias(actual, forecast),
        "nrmse": float(np.sqrt(np.mean(error_share**2))),
        "r2": metrics.r2(actual, forecast) if len(actual) > 1 else np.nan,
        "mape": mape,
        "qualification_rate": metrics.qualification_rate(no_error, error_share, capacity=1.0),
        "n": len(actual),
    }


def _score_intervals(
    actual: Floats, lower: Floats, upper: Floats, capacity: Floats, *, level: float
) -> dict[str, float]:
    """Return the scores of one group's intervals, whose promised coverage is ``level``."""
    return {
        "coverage": metrics.picp(actual, lower, upper),
        "width": float(np.mean((upper - lower) / capacity)),
        "interval_score": metrics.interval_score(actual, lower, upper, level),
    }


def _rmse_of_reference(scores: pd.DataFrame, reference: str) -> pd.Series:
    """Return, for each row of the scores, the reference's RMSE in that row's group, or NaN."""
    rmse = scores["rmse"].where(scores.index.get_level_values("model") == reference)
    other_keys = [key for key in scores.index.names if key != "model"]
    if not other_keys:
        return pd.Series(rmse.max(), scores.index)
    return rmse.groupby(level=other_keys, observed=True).transform("max")
