"""The tables of a reproduction."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

from pvdecomp import metrics
from pvdecomp.intervals import IntervalRegressor

from ._paper import Paper
from ._periods import Period

LEVELS = (0.8, 0.9, 0.95)
FORECASTING, ESTIMATING = "forecast", "estimate from known weather"
_LABELS = ["model", "protocol", "looks_ahead", "task"]


@dataclass(repr=False, eq=False)
class Reproduction:
    """What :func:`reproduce` returns. Every table names the ``protocol`` of each row.

    Attributes
    ----------
    paper : Paper
        The paper.
    periods : dict of Series
        Each data set's power.
    forecasts : DataFrame
        Each test ``time`` with its ``actual`` power, ``forecast`` and measured ``weather`` type.
    parameters : DataFrame
        The hyperparameters that searches found, for each component.
    convergence : dict
        Each component's best error after each evaluation, by (protocol, period, model).
    intervals : DataFrame
        For Zeng, the ``coverage`` of each ``method`` and ``level``, by weather type.

    Examples
    --------
    >>> from pvdecomp.papers import reproduce
    >>> sorted(reproduce("zeng", budget="smoke").intervals["method"].unique())
    ['kde', 'logistic', 'normal']
    """

    paper: Paper
    periods: dict[str, pd.Series]
    forecasts: pd.DataFrame
    parameters: pd.DataFrame
    convergence: dict[tuple[str, str, str], list[list[float]]]
    intervals: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """The paper's table, with persistence, for all data sets together."""
        return self.scores()

    def scores(self, by: str | None = None) -> pd.DataFrame:
        """Score each model and protocol, overall or ``by`` "period" or "weather".

        Returns
        -------
        DataFrame
            ``model``, ``protocol``, whether it ``looks_ahead``, its ``task``, the group, then
            ``rmse`` and ``mae`` in power's unit, ``r2``, and ``mape`` over the targets above 10 %
            of the highest.
        """
        if by not in (None, "period", "weather"):
            raise ValueError(f"by must be 'period' or 'weather', not {by!r}.")
        keys, rows = _LABELS if by is None else [*_LABELS, by], []
        threshold = max(0.1 * self.forecasts["actual"].max(), 0)
        for labels, group in self.forecasts.dropna(subset="actual").groupby(keys, sort=False):
            pair = group["actual"], group["forecast"]
            mape = metrics.mape(*pair, threshold=threshold) if pair[0].max() > threshold else np.nan
            r2 = metrics.r2(*pair) if len(group) > 1 else np.nan
            rows.append((*labels, metrics.rmse(*pair), metrics.mae(*pair), r2, mape))
        return pd.DataFrame(rows, columns=[*keys, "rmse", "mae", "r2", "mape"])

    def friedman(self, protocol: str) -> metrics.FriedmanResult:
        """Rank the paper's models by RMSE over the data sets, of which it takes two or more."""
        scores = self.scores("period")
        scores = scores[(scores["protocol"] == protocol) & (scores["model"] != "persistence")]
        return metrics.friedman_test(scores.pivot(index="period", columns="model", values="rmse"))

    def __repr__(self) -> str:
        return f"{self.paper.citation}\n{self.table.round(3).to_string(index=False)}"


def assemble(
    paper: Paper, periods: list[Period], results: dict[tuple[str, str, str], dict[str, Any]]
) -> Reproduction:
    """Turn the results, keyed by (protocol, period, model), into tables."""
    by_name, forecasts, parameters, intervals = {one.name: one for one in periods}, {}, [], []
    for (protocol, name, model), result in results.items():
        period, n = by_name[name], len(result["forecast"])
        power, labels = period.frame["power"], {"protocol": protocol, "period": name}
        test = {"time": power.index[-n:], "actual": power.to_numpy()[-n:]}
        test |= labels | {"weather": period.weather.to_numpy()[-n:]}
        held = power.ffill().fillna(0.0).to_numpy()[-n - 1 : -1]
        for one, values, ahead, known in (
            ("persistence", held, False, False),
            (model, result["forecast"], result["looks_ahead"], result["known_weather"]),
        ):
            about = {"looks_ahead": ahead, "task": ESTIMATING if known else FORECASTING}
            forecasts[protocol, name, one] = pd.DataFrame(
                {"model": one, **about, **test, "forecast": values}
            )
        labels |= {"looks_ahead": result["looks_ahead"], "model": model}
        found = enumerate(result["parameters"], start=1)
        parameters += [labels | {"component": k} | best for k, best in found if best]
        if "calibration" in result:
            intervals += [labels | row for row in _coverage(period, protocol, result)]
    return Reproduction(
        paper,
        {name: period.frame["power"] for name, period in by_name.items()},
        pd.concat(forecasts.values(), ignore_index=True),
        pd.DataFrame(parameters),
        {key: one["convergence"] for key, one in results.items() if any(one["convergence"])},
        pd.DataFrame(intervals),
    )


def _coverage(period: Period, protocol: str, result: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Fit each error distribution on the calibration forecasts, and score it on the test."""
    forecasts = np.r_[result["calibration"], result["forecast"]][:, None]
    n, cut = len(forecasts), len(result["calibration"])
    actual, weather = period.frame["power"].to_numpy()[-n:], period.weather.to_numpy()[-n:]
    # A causal interval may only know the type of the hours before its origin.
    groups = weather if protocol == "published" else period.recent_weather.to_numpy()[-n - 1 : -1]
    unchanged = LinearRegression().fit([[0], [1]], [0, 1])
    measured = ~np.isnan(actual[cut:])
    kinds = {"all": measured} | {
        kind: measured & (weather[cut:] == kind)
        for kind in pd.Series(weather[cut:][measured]).dropna().unique()
    }
    for method in ("kde", "normal", "logistic"):
        model = IntervalRegressor(unchanged, method, cv="prefit")
        model.fit(forecasts[:cut], actual[:cut], groups=groups[:cut])
        ends = model.predict_interval(forecasts[cut:], LEVELS, groups=groups[cut:])[1]
        for kind, rows in kinds.items():
            for k, level in enumerate(LEVELS):
                coverage = metrics.picp(actual[cut:][rows], *ends[rows, :, k].T)
                yield {"method": method, "weather": kind, "level": level, "coverage": coverage}
