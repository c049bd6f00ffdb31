"""What each model's forecasts, and a schedule, would have cost under a tariff."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_step, step_of
from pvdecomp._utils.typing import Integers
from pvdecomp.findings import Finding
from pvdecomp.forecasting import Cost, cost_in_intervals, interval_edges
from pvdecomp.plant import LABELS

# The name of the schedule among the models.
SCHEDULE = "schedule"
_NANOSECONDS_IN_AN_HOUR = 3.6e12
# By how much the shares of an interval may fall short of 1 through rounding alone.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Settlement:
    """How deviations are paid for.

    Attributes
    ----------
    cost : callable
        A function of the actual and the planned power, which returns the cost of an hour.
    interval : Timedelta or None
        The intervals whose means are compared, or ``None`` for the data's steps.
    label : str or None
        Where the data's times stand in those steps.
    """

    cost: Cost
    interval: pd.Timedelta | None = None
    label: str | None = None


def plan_settlement(
    cost: Cost | None, interval: pd.Timedelta | None, step: pd.Timedelta, label: str | None
) -> tuple[Settlement | None, list[Finding]]:
    """Return the settlement for the checked arguments, and findings on an unusable ``interval``."""
    if cost is None:
        message = "interval is that in which a cost is settled, and no cost is given."
        unused = Finding("unused_option", message, "That has no effect.", options=("interval",))
        return None, [] if interval is None else [unused]
    if interval is None or interval >= step:
        return Settlement(cost, interval, label), []
    message = f"The readings have a step of {describe_step(step)}, so costs are settled on that."
    action = f"Those of {describe_step(interval)} would be higher. Give finer readings."
    return Settlement(cost, None, label), [Finding("step", message, action, options=("interval",))]


def settle(
    forecasts: pd.DataFrame, schedule: pd.DataFrame | None, settlement: Settlement, zone: Any
) -> pd.DataFrame:
    """Return each model's ``cost`` in each interval that was measured whole, and its ``hours``.

    Parameters
    ----------
    forecasts : DataFrame
        With ``model``, ``origin``, ``time``, ``forecast`` and ``actual``.
    schedule : DataFrame or None
        The first model's, as from ``predict_schedule``. It becomes the model ``SCHEDULE``.

    Returns
    -------
    DataFrame
        With a row for each ``model``, ``origin`` and interval, whose middle is its ``time``.
    """
    step = step_of(forecasts)
    starts = forecasts["time"] - LABELS[settlement.label or "instant"] * step
    if settlement.interval is None:
        edges = pd.date_range(starts.min(), starts.max() + step, freq=step)
    else:
        edges = interval_edges(starts.min(), starts.max() + step, settlement.interval, zone)
    edges_ns = edges.as_unit("ns").asi8
    steps = forecasts.assign(start=starts, end=starts + step, planned=forecasts["forecast"])
    means = {
        str(model): _means_in_intervals(rows, ["planned", "actual"], edges_ns)
        for model, rows in steps.groupby("model", observed=True)
    }
    if schedule is not None:
        planned = _means_in_intervals(
            schedule.assign(planned=schedule[SCHEDULE]), ["planned"], edges_ns
        )
        first_model = next(iter(means.values()))
        means = {SCHEDULE: planned.join(first_model["actual"], how="inner"), **means}
    table = pd.concat(means, names=["model"]).reset_index()
    # Night may have no price, so it is left out where no model plans anything.
    is_lit = (table["planned"] > 0) | (table["actual"] > 0)
    table = table[table["interval"].isin(table["interval"][is_lit])]
    first, last = edges[table["interval"]], edges[table["interval"] + 1]
    hours = np.diff(edges_ns)[table["interval"]] / _NANOSECONDS_IN_AN_HOUR
    evaluate = cost_in_intervals(settlement.cost, first, last)
    costs = hours * evaluate(slice(None), table["actual"].to_numpy(), table["planned"].to_numpy())
    middles = first + (last - first) / 2
    return table[["model", "origin"]].assign(time=middles, cost=costs, hours=hours)


def total_costs(settled: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Sum the rows of ``settle`` by ``model`` and any further keys, as ``BacktestResult.costs``."""
    forecast_keys = ["origin", "time"]
    of_schedule = settled[settled["model"] == SCHEDULE].set_index(forecast_keys)["cost"]
    saving = settled["cost"] - settled.join(of_schedule.rename("other"), on=forecast_keys)["other"]
    by_time = settled.assign(saving=saving).groupby([*keys, "time"], sort=False)
    table = by_time[["cost", "hours", "saving"]].mean().groupby(keys, sort=False).sum(min_count=1)
    return table if len(of_schedule) else table.drop(columns="saving")


def _means_in_intervals(rows: pd.DataFrame, columns: list[str], edges_ns: Integers) -> pd.DataFrame:
    """Return some columns' means by ``origin`` and ``interval``, where rows cover one whole."""
    rows = rows.dropna(subset=columns)
    starts, ends = (pd.DatetimeIndex(rows[name]).as_unit("ns").asi8 for name in ("start", "end"))
    # Each row is cut into a piece for each interval that it touches, from its ``first`` on.
    first = np.maximum(edges_ns.searchsorted(starts, "right") - 1, 0)
    n_pieces = np.maximum(np.minimum(edges_ns.searchsorted(ends), len(edges_ns) - 1) - first, 0)
    sources = np.repeat(np.arange(len(rows)), n_pieces)
    earlier_pieces = n_pieces.cumsum() - n_pieces
    intervals = first[sources] + np.arange(len(sources)) - earlier_pieces[sources]
    low, high = edges_ns[intervals], edges_ns[intervals + 1]
    shares = (np.minimum(ends[sources], high) - np.maximum(starts[sources], low)) / (high - low)
    pieces = (rows[columns].iloc[sources] * shares[:, None]).assign(share=shares)
    origins = pd.DatetimeIndex(rows["origin"]).as_unit("us")[sources].rename("origin")
    sums = pieces.groupby([origins, pd.Index(intervals, name="interval")]).sum()
    return sums.loc[sums["share"] > 1 - _ROUNDING, columns]
