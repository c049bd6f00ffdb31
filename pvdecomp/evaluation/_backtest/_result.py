"""The forecasts of a backtest, and their scores."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp import metrics
from pvdecomp._utils.validation import check_choice
from pvdecomp.forecasting._base import interval_columns
from pvdecomp.metrics._point import error_scores

SEASONS = ("spring", "summer", "autumn", "winter")
MAPE_THRESHOLD = 0.1  # of capacity


@dataclass(repr=False, eq=False)
class BacktestResult:
    """What :func:`backtest` returns. Scores cover the measured daylight targets.

    Attributes
    ----------
    forecasts : DataFrame
        Every forecast: ``model``, the columns of ``predict``, the ``actual`` power, whether it
        was ``daylight``, the day's measured ``weather`` type, and the ``season``.
    capacity : float
        What errors are normalised by: the given capacity, or else the highest power.
    references : list of str
        The reference forecasts among the models.
    twins : dict
        For each model that decomposes, the name of the same model without decomposition.
    unit : str
        Power's unit, if the file gave one.

    Examples
    --------
    >>> from pvdecomp import SmartPersistence, backtest, load_example
    >>> result = backtest(SmartPersistence(2), load_example(), references=False)
    >>> result.scores(by="lead").index.tolist()
    [('SmartPersistence', 1), ('SmartPersistence', 2)]
    """

    forecasts: pd.DataFrame
    capacity: float
    references: list[str] = field(default_factory=list)
    twins: dict[str, str] = field(default_factory=dict)
    unit: str = ""

    @property
    def scored(self) -> pd.DataFrame:
        """The forecasts that count: those with a measured daylight target."""
        counts = self.forecasts["daylight"] & self.forecasts["actual"].notna()
        if not counts.any():
            raise ValueError("No daylight target was measured in the test period. Start earlier.")
        return self.forecasts[counts]

    def scores(self, by: str | None = None) -> pd.DataFrame:
        """Score each model, overall or ``by`` "lead", "weather" or "season".

        Returns
        -------
        DataFrame
            ``rmse``, ``mae`` and ``bias`` in power's unit; ``nrmse`` as a share of capacity;
            ``r2``; ``mape`` over targets above 10 % of capacity; the ``qualification_rate``;
            the count ``n``; and the skill against each reference, such as ``skill_persistence``.
        """
        table = self._apply(self._point_scores, by, ["actual", "forecast"])
        for name in self.references:
            reference = table.loc[name, "rmse"]
            if by is not None:
                reference = reference.reindex(table.index.get_level_values(by)).to_numpy()
            column = "skill_" + name.replace(" ", "_").replace("-", "_")
            table[column] = 1 - table["rmse"] / reference
        return table

    def coverage(self, by: str | None = None) -> pd.DataFrame:
        """Score the intervals of each model that has any, overall or ``by`` a group.

        Returns
        -------
        DataFrame
            For each ``level``: its ``coverage``, its mean ``width`` as a share of capacity, and
            the ``interval_score`` in power's unit.
        """
        levels = [float(name[6:]) / 100 for name in self.forecasts if name.startswith("lower_")]
        tables = {}
        for level in levels:
            columns = ["actual", *interval_columns(level)]

            def score(*values: Any, level: float = level) -> dict[str, float]:
                return {
                    "coverage": metrics.picp(*values),
                    "width": metrics.pinaw(*values, self.capacity),  # type: ignore[call-arg]
                    "interval_score": metrics.interval_score(*values, level),  # type: ignore[call-arg]
                }

            tables[level] = self._apply(score, by, columns)
        if not tables:
            return pd.DataFrame(columns=["coverage", "width", "interval_score"])
        table = pd.concat(tables, names=["level"])
        return table.reorder_levels([*table.index.names[1:], "level"]).sort_index()

    def decomposition(self) -> pd.DataFrame:
        """Compare each decomposing model with its twin.

        Returns
        -------
        DataFrame
            ``rmse``, ``rmse_without``, the ``gain`` as a share of the latter (negative if
            decomposition hurts), and the Diebold-Mariano ``pvalue`` over the origins.
        """
        rows, scored = {}, self.scored
        for name, twin in self.twins.items():
            one, other = (
                scored[scored["model"] == model].pivot(
                    index="origin", columns="lead", values=["actual", "forecast"]
                )
                for model in (name, twin)
            )
            errors = [metrics.rmse(one["actual"], table["forecast"]) for table in (one, other)]
            pvalue = np.nan
            if len(one) >= 10:
                test = metrics.diebold_mariano_test(
                    one["actual"], one["forecast"], other["forecast"]
                )
                pvalue = test.pvalue
            rows[name] = [*errors, 1 - errors[0] / errors[1] if errors[1] else 0.0, pvalue]
        columns = ["rmse", "rmse_without", "gain", "pvalue"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("model")

    def _point_scores(self, actual: Any, forecast: Any) -> dict[str, float]:
        scores = error_scores(actual, forecast, MAPE_THRESHOLD * self.capacity)
        scores["nrmse"], scores["n"] = scores["rmse"] / self.capacity, len(actual)
        scores["qualification_rate"] = metrics.qualification_rate(actual, forecast, self.capacity)
        order = ("rmse", "mae", "bias", "nrmse", "r2", "mape", "qualification_rate", "n")
        return {name: scores[name] for name in order}

    def _apply(self, score: Callable[..., Any], by: str | None, columns: list[str]) -> pd.DataFrame:
        if by is not None:
            check_choice(by, "by", ("lead", "weather", "season"))
        keys = ["model"] if by is None else ["model", by]
        groups = self.scored[[*keys, *columns]].dropna().groupby(keys, observed=True)
        rows = [score(*group[columns].to_numpy().T) for _, group in groups]
        return pd.DataFrame(rows, groups.size().index)

    def __repr__(self) -> str:
        scores = self.scores().filter(["rmse", "mae", "nrmse", "skill_smart_persistence"])
        return f"BacktestResult of {len(self.forecasts):,} forecasts\n{scores.round(3)}"
