"""The schedule with the least mean cost over a forecast's own quantiles."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import gen_batches

from pvdecomp._utils.typing import Floats
from pvdecomp.intervals import central_probabilities

from .._tables import interval_columns
from .._uncertainty._errors import even_probabilities
from ._costs import Cost, check_cost, cost_in_intervals
from ._steps import check_interval

# The quantiles that stand for all outcomes. With fewer, a tariff's steps would pick out chance.
SCHEDULE_PROBABILITIES = even_probabilities(100)
# The first candidates are spread evenly over those quantiles' range, and more thinly over all that
# the plant can give, since some tariffs reward a plan that no outcome meets.
_N_NEAR_CANDIDATES = 41
_N_FAR_CANDIDATES = 21
# Then this many are tried between the best one's neighbours, in so many rounds. That finds the
# schedule to a thousandth of the range.
_N_FINER_CANDIDATES = 11
_N_FINER_ROUNDS = 2
# Share of the candidates' costs within which two are equal but for rounding.
_TIE = 1e-9
# Intervals whose costs are computed at once. More would not stay in the processor's cache.
_ROWS_PER_CHUNK = 16


@dataclass(frozen=True)
class ScheduleOptions:
    """The checked ``cost`` and ``interval`` of a schedule.

    ``with_forecast`` adds the forecast and its bounds for the same intervals to the table.
    """

    cost: Cost | None = None
    interval: pd.Timedelta | None = None
    with_forecast: bool = False

    @classmethod
    def of(cls, cost: Any, interval: Any, with_forecast: bool = False) -> Self:
        """Check the arguments of those names."""
        check_cost(cost)
        return cls(cost, check_interval(interval), with_forecast)

    def probabilities(self, levels: Floats) -> Floats:
        """Return the quantiles that the table needs: its bounds, and then those for the cost."""
        bounds = central_probabilities(levels) if self.with_forecast else np.empty(0)
        return np.r_[bounds, [] if self.cost is None else SCHEDULE_PROBABILITIES]


def tabulate_schedule(
    intervals: pd.DataFrame,
    forecast: Floats,
    quantiles: Floats,
    highest: Floats,
    options: ScheduleOptions,
    levels: Floats,
) -> pd.DataFrame:
    """Return the intervals' ``origin``, ``start`` and ``end``, with their ``schedule``.

    ``quantiles`` has a column for each of ``options.probabilities(levels)``, and ``highest`` is
    the most that may be planned. All are in power's unit.
    """
    table = intervals[["origin", "start", "end"]].assign(schedule=forecast)
    if options.cost is not None:
        outcomes = quantiles[:, -len(SCHEDULE_PROBABILITIES) :]
        table["schedule"] = _cheapest(options.cost, table, forecast, outcomes, highest)
    if options.with_forecast:
        table = table.assign(**interval_columns(forecast, quantiles, levels))
    return table


def _cheapest(
    cost: Cost, intervals: pd.DataFrame, forecast: Floats, outcomes: Floats, highest: Floats
) -> Floats:
    """Return the plan with the least mean cost over each row's equally likely outcomes."""
    schedule = forecast.copy()
    lit = np.flatnonzero(outcomes.max(axis=1) > 0)  # at night there is nothing to choose
    if not len(lit):
        return schedule
    starts, ends = (pd.DatetimeIndex(intervals[name])[lit] for name in ("start", "end"))
    evaluate = cost_in_intervals(cost, starts, ends)
    for chunk in gen_batches(len(lit), _ROWS_PER_CHUNK):
        rows = lit[chunk]
        own, point = outcomes[rows], forecast[rows, None]
        near = _evenly(own.min(axis=1), own.max(axis=1), _N_NEAR_CANDIDATES)
        far = _evenly(np.zeros(len(rows)), highest[rows], _N_FAR_CANDIDATES)
        candidates = np.hstack([near, far, point])
        for _ in range(_N_FINER_ROUNDS + 1):
            costs = evaluate(chunk, own[:, None, :], candidates[:, :, None]).mean(axis=2)
            best = _best(candidates, costs, point)
            candidates = np.hstack([_around(best, candidates), best])
        schedule[rows] = best[:, 0]
    return schedule


def _evenly(low: Floats, high: Floats, count: int) -> Floats:
    """Return evenly spaced values from each low to each high one: shape (n_rows, count)."""
    values = low[:, None] + np.outer(high - low, np.linspace(0, 1, count))
    return np.minimum(values, high[:, None])


def _best(candidates: Floats, costs: Floats, forecast: Floats) -> Floats:
    """Return each row's cheapest candidate as a column. Of equal ones, the nearest the forecast."""
    tolerance = _TIE * np.abs(costs).max(axis=1, keepdims=True)
    is_cheapest = costs <= costs.min(axis=1, keepdims=True) + tolerance
    distances = np.where(is_cheapest, np.abs(candidates - forecast), np.inf)
    return np.take_along_axis(candidates, distances.argmin(axis=1)[:, None], axis=1)


def _around(best: Floats, candidates: Floats) -> Floats:
    """Return new candidates between the neighbours of each row's best one."""
    # Two candidates may be the same but for rounding, and are then no neighbours.
    is_apart = np.abs(candidates - best) > _TIE * candidates.max(axis=1, keepdims=True)
    below = np.where(is_apart & (candidates < best), candidates, -np.inf).max(axis=1)
    above = np.where(is_apart & (candidates > best), candidates, np.inf).min(axis=1)
    low, high = (np.where(np.isinf(side), best[:, 0], side) for side in (below, above))
    return _evenly(low, high, _N_FINER_CANDIDATES)
