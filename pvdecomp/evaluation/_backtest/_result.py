"""The forecasts of a backtest, and their scores."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp import metrics
from pvdecomp._utils.clock import step_of
from pvdecomp._utils.tables import interval_names
from pvdecomp._utils.validation import check_choice
from pvdecomp._utils.zones import local_clock, parse_zone
from pvdecomp.findings import Finding
from pvdecomp.metrics._point import error_scores
from pvdecomp.solar import middle_of

MAPE_THRESHOLD = 0.1  # of capacity


@dataclass(repr=False, eq=False)
class BacktestResult:
    """What a backtest, or a record's score, returns. Scores cover measured daylight targets.

    Attributes
    ----------
    forecasts : DataFrame
        Every forecast: ``model``, the columns of ``predict``, the ``actual`` power, whether it
        was ``daylight``, the day's measured ``weather`` type, the ``season``, and whether the
        plant's ``operation`` was normal, in an outage, at a limit, or marked to be excluded.
    capacity : float
        What errors are normalised by: the given capacity, or else the highest power.
    references : list of str
        The reference forecasts among the models.
    twins : dict
        For each model that decomposes, the name of the same model without decomposition.
    unit : str
        Power's unit, if the file gave one.
    findings : list of Finding
        What the checks found, in training and before the forecasts.
    trusted : list of str
        The inputs that were taken to be known in advance.
    by_issue_time : bool
        Whether the weather had issue times, so that no origin saw a later run.
    timezone : str or None
        The zone of the local day, if it is not that of the times.
    recorded : bool
        Whether the first model's forecasts were really issued, and come from a record.
    fit_due : str
        For a record, why a new fit is due. It is empty if none is.
    days_alone : list of Timestamp
        A record's first days, for which the references had no history. They count only by day.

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
    findings: list[Finding] = field(default_factory=list)
    trusted: list[str] = field(default_factory=list)
    by_issue_time: bool = False
    timezone: str | None = None
    recorded: bool = False
    fit_due: str = ""
    days_alone: list[pd.Timestamp] = field(default_factory=list)

    def __post_init__(self) -> None:
        if "operation" not in self.forecasts:
            self.forecasts = self.forecasts.assign(operation="normal")

    @property
    def scored(self) -> pd.DataFrame:
        """The forecasts that count: those with a measured daylight target."""
        table = self._measured
        return table[~self.dates(table).isin(self.days_alone)] if self.days_alone else table

    @property
    def _measured(self) -> pd.DataFrame:
        counts = self.forecasts["daylight"] & self.forecasts["actual"].notna()
        if not counts.any():
            raise ValueError("No daylight target was measured in the test period. Start earlier.")
        return self.forecasts[counts]

    def scores(self, by: str | None = None, *, normal_only: bool = False) -> pd.DataFrame:
        """Score each model, overall or ``by`` "lead", "day", "weather", "season" or "operation".

        With ``normal_only``, targets in an outage, at a limit or marked are left out.

        Returns
        -------
        DataFrame
            ``rmse``, ``mae`` and ``bias`` in power's unit; ``nrmse`` as a share of capacity;
            ``r2``; ``mape`` over targets above 10 % of capacity; the ``qualification_rate``;
            the count ``n``; and the skill against each reference, such as ``skill_persistence``.
        """
        table = self._apply(self._point_scores, by, ["actual", "forecast"], normal_only)
        return with_skills(table, self.references, by)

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
            columns = ["actual", *interval_names(level)]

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
        """Compare each decomposing model with the same model without decomposition.

        Returns
        -------
        DataFrame
            ``rmse``, ``rmse_without``, the ``gain`` as a share of the latter (negative if
            decomposition hurts), and the Diebold-Mariano ``pvalue`` over the origins.
        """
        rows, rmse = {}, self.scores()["rmse"]
        for name, twin in self.twins.items():
            gain = 1 - rmse[name] / rmse[twin] if rmse[twin] else 0.0
            rows[name] = [rmse[name], rmse[twin], gain, self.pvalue(name, twin)]
        columns = ["rmse", "rmse_without", "gain", "pvalue"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("model")

    def pvalue(self, first: str, second: str) -> float:
        """Test whether two models' errors differ by more than chance (Diebold and Mariano).

        Errors within a day are much alike, so each day counts once. Under five days give NaN.
        """
        scored = self.scored[self.scored["model"].isin([first, second])]
        squares = (scored["forecast"] - scored["actual"]) ** 2
        daily = np.sqrt(
            squares.groupby([self.dates(scored), scored["model"].astype(str).to_numpy()])
            .sum()
            .unstack()
        )
        if len(daily) < 5:
            return np.nan
        nothing = pd.Series(0.0, pd.DatetimeIndex(daily.index))
        return metrics.diebold_mariano_test(nothing, daily[first], daily[second]).pvalue

    def daily_energy(self, model: str | None = None) -> pd.DataFrame:
        """Sum a model's forecasts, by default the first's, over each local day.

        Where several origins cover a time, the earliest counts. Times without a reading are left
        out of both sums, and so is a day of which the forecasts cover under 80 % of the daylight.

        Returns
        -------
        DataFrame
            By day: the ``forecast`` and the ``actual`` energy in power's unit times hours, the
            ``error`` (forecast minus actual), its ``weather`` type and the plant's ``operation``.
        """
        table = self.forecasts[
            self.forecasts["model"] == (model or self.forecasts["model"].iloc[0])
        ]
        step = step_of(table)
        table = (
            table.sort_values("lead").drop_duplicates("time", keep="last").dropna(subset="actual")
        )
        table = table[table["daylight"]]
        days = table.groupby(self.dates(table))
        energy = days[["forecast", "actual"]].sum() * (step / pd.Timedelta("1h"))
        energy["error"] = energy["forecast"] - energy["actual"]
        energy["weather"] = days["weather"].first()
        energy["operation"] = days["operation"].agg(
            lambda own: next((one for one in own if one != "normal"), "normal")
        )
        spans = (days["time"].max() - days["time"].min()) / step + 1
        usual = spans.rolling(7, center=True, min_periods=1).median()
        return energy[days.size() >= 0.8 * usual].rename_axis("day")

    def dates(self, table: pd.DataFrame) -> pd.DatetimeIndex:
        """Return the plant's own day for each ``time`` of some of the forecasts."""
        zone = None if self.timezone is None else parse_zone(self.timezone)
        # A clock such as UTC may change its date in daylight. Then the plant's midnight serves.
        scored = pd.DatetimeIndex(self._measured["time"].unique())
        noon = middle_of(local_clock(scored, zone))
        shift = pd.Timedelta(days=0.5 - noon) if abs(noon - 0.5) > 0.15 else pd.Timedelta(0)
        return (local_clock(pd.DatetimeIndex(table["time"]), zone) + shift).normalize()

    def _point_scores(self, actual: Any, forecast: Any) -> dict[str, float]:
        scores = error_scores(actual, forecast, MAPE_THRESHOLD * self.capacity)
        scores["nrmse"], scores["n"] = scores["rmse"] / self.capacity, len(actual)
        scores["qualification_rate"] = metrics.qualification_rate(actual, forecast, self.capacity)
        order = ("rmse", "mae", "bias", "nrmse", "r2", "mape", "qualification_rate", "n")
        return {name: scores[name] for name in order}

    def _apply(
        self,
        score: Callable[..., Any],
        by: str | None,
        columns: list[str],
        normal_only: bool = False,
    ) -> pd.DataFrame:
        if by is not None:
            check_choice(by, "by", ("lead", "day", "weather", "season", "operation"))
        keys = ["model"] if by is None else ["model", by]
        scored = self.scored if by != "day" else self._measured.assign(day=self.dates)
        scored = scored[scored["operation"] == "normal"] if normal_only else scored
        groups = scored[[*keys, *columns]].dropna().groupby(keys, observed=True)
        rows = [score(*group[columns].to_numpy().T) for _, group in groups]
        return pd.DataFrame(rows, groups.size().index)

    def __repr__(self) -> str:
        scores = self.scores().filter(["rmse", "mae", "nrmse", "skill_smart_persistence"])
        return f"BacktestResult of {len(self.forecasts):,} forecasts\n{scores.round(3)}"


def with_skills(table: pd.DataFrame, references: list[str], by: str | None) -> pd.DataFrame:
    """Add to the scores each model's skill against each reference."""
    for name in references:
        reference = table.loc[name, "rmse"]
        if by is not None:
            reference = reference.reindex(table.index.get_level_values(by)).to_numpy()
        table["skill_" + name.replace(" ", "_").replace("-", "_")] = 1 - table["rmse"] / reference
    return table
