"""The result of a backtest of one plant, or of a record: its forecasts and their scores."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pvdecomp import metrics
from pvdecomp._utils.clock import step_of
from pvdecomp._utils.numbers import amount
from pvdecomp._utils.validation import check_choice, check_number
from pvdecomp._utils.zones import local_clock, local_dates, parse_zone
from pvdecomp.findings import Finding
from pvdecomp.solar import mean_time_of_day

from ._costs import Settlement, settle, total_costs
from ._scores import interval_scores, point_scores, skill_column

NOTHING_MEASURED = "No daylight target was measured in the test period. Start earlier."

_GROUPS = ("lead", "day", "weather", "season", "operation")
_CAPACITY_SOURCES = {
    "given": "the given capacity",
    "peak": "the cleaned peak",
    "sum": "the sum over the plants",
}
# Days that a significance test needs, since fewer give no usable variance.
_FEWEST_DAYS_TO_TEST = 5
# Share of a day's daylight that forecasts must cover, for their sum to stand for the day's energy.
_LEAST_SHARE_OF_DAYLIGHT = 0.8
# Days whose median daylight a day is compared with. In a week its length hardly changes.
_DAYS_OF_ALIKE_DAYLIGHT = 7
# Days by which the plant's noon may lie off the clock's before the date may change in daylight.
_MOST_NOON_OFFSET_DAYS = 0.15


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
        What errors are normalised by: the given capacity, or else the *cleaned peak*, which is the
        highest reading that is no spike.
    references : list of str
        The reference forecasts among the models: the simple rules, and any incumbents.
    twins : dict
        For each model that decomposes, the name of its copy without decomposition.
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
    capacity_source : {"given", "peak", "sum"}
        Which value ``capacity`` is. A fleet's total has the sum of its plants' values.
    incumbents : list of str
        The user's own forecasts among the references. They have rows only where they had a value.
    settlement : object or None
        The ``cost`` that was given, and the ``interval`` in which it is settled.
    schedule : DataFrame or None
        The first model's schedules for that cost, with the columns of ``predict_schedule``.
    missed_days : list of Timestamp
        A record's days on which no forecast was issued, or none in time for the deadline.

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
    capacity_source: str = "given"
    incumbents: list[str] = field(default_factory=list)
    settlement: Settlement | None = None
    schedule: pd.DataFrame | None = None
    missed_days: list[pd.Timestamp] = field(default_factory=list)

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
        """The forecasts with a measured daylight target, those of ``days_alone`` included."""
        counts = is_scored(self.forecasts)
        if not counts.any():
            raise ValueError(NOTHING_MEASURED)
        return self.forecasts[counts]

    @property
    def simple_rules(self) -> list[str]:
        """The references that are no incumbents."""
        return [name for name in self.references if name not in self.incumbents]

    def describe_capacity(self) -> str:
        """Say which value the shares of capacity refer to, as in "9.12 kW, the cleaned peak"."""
        return f"{amount(self.capacity, self.unit)}, {_CAPACITY_SOURCES[self.capacity_source]}"

    def scores(self, by: str | None = None, *, normal_only: bool = False) -> pd.DataFrame:
        """Score each model, overall or ``by`` "lead", "day", "weather", "season" or "operation".

        With ``normal_only``, targets in an outage, at a limit or marked are left out.

        Returns
        -------
        DataFrame
            ``rmse``, ``mae`` and ``bias`` in power's unit; ``nrmse`` as a share of capacity;
            ``r2``; ``mape`` over targets above 10 % of capacity; the ``qualification_rate``;
            the count ``n``; and the skill against each reference, such as ``skill_persistence``.
            That against an incumbent is of the times that it covers. With a cost, the overall
            scores also have the ``cost`` of :meth:`costs`.
        """
        rows = self._rows_to_score(by, normal_only=normal_only)
        table = point_scores(rows, group_keys(by), self.references)
        for name in self.incumbents:
            shared = self._where_given(name)._rows_to_score(by, normal_only=normal_only)
            column = skill_column(name)
            table[column] = point_scores(shared, group_keys(by), [name])[column]
        if self.settlement is not None and by is None and not normal_only:
            table["cost"] = self.costs()["cost"].reindex(table.index.astype(str)).to_numpy()
        return table

    def against_incumbents(self) -> pd.DataFrame:
        """Compare the first model with each incumbent, at the times that the incumbent covers.

        Returns
        -------
        DataFrame
            By incumbent, the hardest to beat first: our ``rmse``, ``rmse_incumbent``, the ``gain``
            as a share of the latter (negative for a loss), the Diebold-Mariano ``pvalue`` over the
            days, and the share of our scored forecasts that are ``covered``.
        """
        name = self.forecasts["model"].iloc[0]
        n_scored = (self.scored["model"] == name).sum()
        rows = {}
        for incumbent in self.incumbents:
            shared = self._where_given(incumbent)
            scores = shared.scores()
            ours, theirs = scores["rmse"][[name, incumbent]]
            gain = 1 - ours / theirs if theirs else -np.inf if ours else 0.0
            covered = scores["n"][name] / n_scored
            rows[incumbent] = [ours, theirs, gain, shared.pvalue(name, incumbent), covered]
        columns = ["rmse", "rmse_incumbent", "gain", "pvalue", "covered"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
        return table.rename_axis("incumbent").sort_values("gain", kind="stable")

    def costs(self, by: str | None = None) -> pd.DataFrame:
        """Say what the ``"schedule"`` and each model's plain forecast would have cost.

        Intervals without a reading are left out. One that several origins cover counts once, with
        the mean of their costs.

        Parameters
        ----------
        by : {"day"}, optional
            Give each local day's costs.

        Returns
        -------
        DataFrame
            By model: the ``cost`` in the tariff's currency, the ``hours`` that it is of, and what
            the schedule's ``saving`` is against that model, in the intervals that both have.
        """
        if self.settlement is None:
            raise ValueError("The result has no costs. Give a cost to backtest or score.")
        if by is not None:
            check_choice(by, "by", ["day"])
        settled = self._settled.assign(day=self.dates)
        if by is None:
            settled = settled[~settled["day"].isin(self.days_alone)]
        return total_costs(settled, group_keys(by))

    def coverage(self, by: str | None = None) -> pd.DataFrame:
        """Score the intervals of each model that has any, overall or ``by`` a group.

        Returns
        -------
        DataFrame
            For each ``level``: its ``coverage``, its mean ``width`` as a share of capacity, and
            the ``interval_score`` in power's unit.
        """
        return interval_scores(self._rows_to_score(by, intervals=True), group_keys(by))

    def decomposition(self) -> pd.DataFrame:
        """Compare each decomposing model with its copy without decomposition.

        Returns
        -------
        DataFrame
            ``rmse``, ``rmse_without``, the ``gain`` as a share of the latter (negative if
            decomposition hurts), and the Diebold-Mariano ``pvalue`` over the days.
        """
        rmse = self.scores()["rmse"]
        rows = {}
        for name, twin in self.twins.items():
            gain = 1 - rmse[name] / rmse[twin] if rmse[twin] else 0.0
            rows[name] = [rmse[name], rmse[twin], gain, self.pvalue(name, twin)]
        columns = ["rmse", "rmse_without", "gain", "pvalue"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("model")

    def pvalue(self, first: str, second: str) -> float:
        """Return the p-value of Diebold and Mariano's test that two models' errors are equal.

        Errors within a day are much alike, so each day counts once. Under five days give NaN.
        """
        scored = self.scored
        scored = scored[scored["model"].isin([first, second])]
        squares = (scored["forecast"] - scored["actual"]) ** 2
        keys = [self.dates(scored), scored["model"].astype(str).to_numpy()]
        daily_errors = np.sqrt(squares.groupby(keys).sum().unstack())
        if len(daily_errors) < _FEWEST_DAYS_TO_TEST:
            return np.nan
        zeros = pd.Series(0.0, pd.DatetimeIndex(daily_errors.index))
        return metrics.diebold_mariano_test(zeros, daily_errors[first], daily_errors[second]).pvalue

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
        models = self.forecasts["model"]
        table = self.forecasts[models == (model or models.iloc[0])]
        step = step_of(table)
        table = table.sort_values("lead").drop_duplicates("time", keep="last")
        table = table[is_scored(table)]
        days = table.groupby(self.dates(table))
        energy = days[["forecast", "actual"]].sum() * (step / pd.Timedelta("1h"))
        energy["error"] = energy["forecast"] - energy["actual"]
        energy["weather"] = days["weather"].first()
        energy["operation"] = days["operation"].agg(_first_disturbance)
        daylight_steps = (days["time"].max() - days["time"].min()) / step + 1
        usual_steps = daylight_steps.rolling(
            _DAYS_OF_ALIKE_DAYLIGHT, center=True, min_periods=1
        ).median()
        return energy[days.size() >= _LEAST_SHARE_OF_DAYLIGHT * usual_steps].rename_axis("day")

    def dates(self, table: pd.DataFrame) -> pd.DatetimeIndex:
        """Return the plant's local day for each ``time`` of a table, such as ``forecasts``."""
        return plant_days(table["time"], self._measured["time"], self.timezone)

    @cached_property
    def _settled(self) -> pd.DataFrame:
        """Each model's cost in each interval."""
        assert self.settlement is not None
        return settle(self.forecasts, self.schedule, self.settlement, parse_zone(self.timezone))

    def _where_given(self, incumbent: str) -> "BacktestResult":
        """Return the result for only the origins and times at which an incumbent has a value."""
        keys = pd.MultiIndex.from_frame(self.forecasts[["origin", "time"]])
        is_given = keys.isin(keys[self.forecasts["model"] == incumbent])
        return replace(self, forecasts=self.forecasts[is_given], incumbents=[], settlement=None)

    def _rows_to_score(
        self, by: str | None, *, normal_only: bool = False, intervals: bool = False
    ) -> pd.DataFrame:
        """Return the forecasts that count, with the ``capacity`` and the columns that scores need.

        Those are the keys, ``actual``, and the ``forecast`` or else the ends of the ``intervals``.
        """
        if by is not None:
            check_choice(by, "by", _GROUPS)
        rows = self._measured.assign(day=self.dates) if by == "day" else self.scored
        check_number(self.capacity, "capacity", above=True)
        if normal_only:
            rows = rows[rows["operation"] == "normal"]
        values = ["forecast"]
        if intervals:
            values = [name for name in rows if name.startswith(("lower_", "upper_"))]
        return rows[[*group_keys(by), "actual", *values]].assign(capacity=self.capacity)

    def __repr__(self) -> str:
        scores = self.scores().filter(["rmse", "mae", "nrmse", "skill_smart_persistence", "cost"])
        return (
            f"BacktestResult of {len(self.forecasts):,} forecasts\n{scores.round(3)}\n"
            f"nrmse is a share of {self.describe_capacity()}."
        )


def group_keys(by: str | None) -> list[str]:
    """Return the columns that group a plant's scores: ``model``, and ``by`` if it is given."""
    return ["model"] if by is None else ["model", by]


def is_scored(outcomes: pd.DataFrame) -> pd.Series:
    """Tell which rows have a target that counts: in ``daylight``, and with an ``actual`` power."""
    return outcomes["daylight"] & outcomes["actual"].notna()


def plant_days(
    times: pd.Series, daylight_times: pd.Series, timezone: str | None
) -> pd.DatetimeIndex:
    """Return the plant's local day for each of the ``times``, as a date without a zone.

    A clock such as UTC may change its date in daylight. Days then start at the plant's own
    midnight, which lies half a day from the middle of its ``daylight_times``.
    """
    zone = parse_zone(timezone)
    noon = mean_time_of_day(local_clock(pd.DatetimeIndex(daylight_times.unique()), zone))  # in days
    shift = pd.Timedelta(0)
    if abs(noon - 0.5) > _MOST_NOON_OFFSET_DAYS:
        shift = pd.Timedelta(days=0.5 - noon)
    return local_dates(local_clock(pd.DatetimeIndex(times), zone) + shift)


def _first_disturbance(operations: pd.Series) -> str:
    """Return the first of a day's states of operation that is not "normal", or else "normal"."""
    return next((operation for operation in operations if operation != "normal"), "normal")
