"""The tables of a reproduction."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

from pvdecomp import metrics
from pvdecomp.evaluation import Comparison
from pvdecomp.intervals import IntervalRegressor
from pvdecomp.metrics._point import error_scores

from ._paper import Paper
from ._periods import Period

LEVELS = (0.8, 0.9, 0.95)
FORECASTING, ESTIMATING = "forecast", "estimate from known weather"
# MAPE covers the targets above this share of the highest, since it has no bound near zero.
_MAPE_THRESHOLD_SHARE = 0.1
_LABELS = ["model", "protocol", "looks_ahead", "task"]
_COLUMNS = ["model", "looks_ahead", "task", "time", "actual", "protocol", "period", "weather"]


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
    comparison : Comparison
        The same forecasts, with the tests, tables and figures of a comparison.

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
    comparison: Comparison | None = None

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
        threshold = self._mape_threshold()
        for labels, group in self.forecasts.dropna(subset="actual").groupby(keys, sort=False):
            scores = error_scores(group["actual"].to_numpy(), group["forecast"], threshold)
            rows.append(dict(zip(keys, labels, strict=True)) | scores)
        return pd.DataFrame(rows, columns=[*keys, "rmse", "mae", "r2", "mape"])

    def friedman(self, protocol: str) -> metrics.FriedmanResult:
        """Rank the paper's models by RMSE over the data sets, of which it takes two or more."""
        scores = self.scores("period")
        scores = scores[(scores["protocol"] == protocol) & (scores["model"] != "persistence")]
        return metrics.friedman_test(scores.pivot(index="period", columns="model", values="rmse"))

    @property
    def mape_note(self) -> str:
        """The sentence that says which targets ``mape`` covers."""
        actual = self.forecasts.drop_duplicates(["period", "time"])["actual"].dropna()
        threshold = self._mape_threshold()
        n_above = (actual.abs() > threshold).sum()
        return f"MAPE covers the targets above {threshold:.5g}: {n_above:,} of {len(actual):,}."

    def _mape_threshold(self) -> float:
        """Return the power up to which MAPE leaves targets out."""
        return float(max(_MAPE_THRESHOLD_SHARE * self.forecasts["actual"].max(), 0))

    def __repr__(self) -> str:
        table = self.table.round(3).to_string(index=False)
        return f"{self.paper.citation}\n{table}\n{self.mape_note}"


def assemble(
    paper: Paper, periods: list[Period], results: list[Comparison], calibrations: list[Comparison]
) -> Reproduction:
    """Give the comparisons' rows their times and weather types again, and score the intervals."""
    by_name, tables, intervals = {one.name: one for one in periods}, [], []
    keys, labels = ["protocol", "period", "model"], ["protocol", "period", "looks_ahead", "model"]
    earlier = {key: own for one in calibrations for key, own in one.forecasts.groupby(keys)}
    found = pd.concat([result.forecasts for result in results])
    for (protocol, name, model), own in found.groupby(keys, sort=False):
        period, learnt = by_name[name], model != "persistence"
        known = learnt and protocol == "published" and paper.knows_weather(period.frame)
        own = own.assign(
            looks_ahead=own["looks_ahead"] | known,
            task=ESTIMATING if known else FORECASTING,
            weather=period.weather.to_numpy()[own["time"]],
            row=own["time"],
            origin=period.frame.index[own["origin"]],
            time=period.frame.index[own["time"]],
            plant="all",
        )
        tables.append(own.drop(columns="row"))
        if learnt and (protocol, name, model) in earlier:
            scores = _coverage(period, protocol, earlier[protocol, name, model], own)
            intervals += [own[labels].iloc[0].to_dict() | row for row in scores]
    forecasts = pd.concat(tables, ignore_index=True)
    parameters = pd.concat([result.parameters for result in results], ignore_index=True)
    if len(parameters):
        parameters = (
            forecasts[labels].drop_duplicates().merge(parameters.drop(columns="looks_ahead"))
        )
    convergence = {key: one for result in results for key, one in result.convergence.items()}
    seconds = {key: one for result in results for key, one in result.seconds.items()}
    return Reproduction(
        paper,
        {name: period.frame["power"] for name, period in by_name.items()},
        forecasts[[*_COLUMNS, "forecast"]],
        parameters.drop(columns=["lead", "seed"], errors="ignore"),
        {
            (protocol, period, model): [one.readable() for one in histories]
            for (model, protocol, _, _, period), histories in convergence.items()
        },
        pd.DataFrame(intervals),
        Comparison(forecasts, parameters, convergence, seconds, _setup(paper, by_name, results)),
    )


def _setup(paper: Paper, periods: dict[str, Period], results: list[Comparison]) -> Any:
    """Describe the runs of both protocols as one, on one plant."""
    setups: list[Any] = [result.setup for result in results]
    dated = {
        name: one._replace(plant="all", frame=periods[name].frame)
        for name, one in setups[-1].periods.items()
    }
    remarks = []
    if paper.hours != (0, 24):
        first, last = paper.hours
        remarks.append(f"Hours {first:g} to {last:g} of each solar day were joined end to end.")
    if paper.knows_weather(next(iter(periods.values())).frame):
        remarks.append(
            "The published protocol's weather was measured at the target time, so every model "
            "there looks ahead: it estimates power, and does not forecast it."
        )
    designs = {protocol: design for one in setups for protocol, design in one.designs.items()}
    has_whole_days = paper.hours == (0, 24)
    return replace(
        setups[-1], periods=dated, designs=designs, remarks=remarks, has_whole_days=has_whole_days
    )


def _coverage(
    period: Period, protocol: str, calibration: pd.DataFrame, test: pd.DataFrame
) -> Iterator[dict[str, Any]]:
    """Fit each error distribution on the calibration forecasts, and score it on the test."""
    forecasts, cut = np.r_[calibration["forecast"], test["forecast"]][:, None], len(calibration)
    rows = np.r_[calibration["time"], test["row"]]
    actual, weather = period.frame["power"].to_numpy()[rows], period.weather.to_numpy()[rows]
    # A causal interval may only know the type of the hours before its origin.
    groups = weather if protocol == "published" else period.recent_weather.to_numpy()[rows - 1]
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
