"""From a forecast's steps to the intervals in which it is declared."""

import math
import numbers
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_step
from pvdecomp._utils.series import DAY
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp._utils.zones import day_start, local_clock
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding
from pvdecomp.plant import LABELS, NO_ORDERS, Orders, Plant

from ._curve import Curve

_MINUTE = pd.Timedelta(minutes=1)
# Every zone's clock differs from UTC, and changes, by a multiple of this.
_ZONE_RESOLUTION = pd.Timedelta(minutes=15)


def check_interval(interval: Any) -> pd.Timedelta | None:
    """Return an ``interval`` as a duration, if it is of whole minutes and divides a day."""
    if interval is None:
        return None
    with suppress(ValueError, TypeError):  # it is no duration at all
        is_number = isinstance(interval, numbers.Real) and not isinstance(interval, np.timedelta64)
        duration = pd.Timedelta(interval)
        if not is_number and duration >= _MINUTE and not duration % _MINUTE and not DAY % duration:
            return duration
    raise DataError(
        f"interval must be whole minutes that divide a day, such as '15min', not {interval!r}.",
        options="interval",
    )


def check_label_of_steps(label: str | None, step: pd.Timedelta) -> list[Finding]:
    """Return a note on a schedule if nothing says where the data's times stand in their steps."""
    if label is not None:
        return []
    message = f"Each time is taken as the middle of its {describe_step(step)}."
    action = "If it is the start or the end, give the label, or the schedule is half a step off."
    return [Finding("label", message, action, options=("label",), warns=False)]


def interval_edges(
    first: pd.Timestamp, last: pd.Timestamp, interval: pd.Timedelta, zone: Any
) -> pd.DatetimeIndex:
    """Return the edges of the intervals of the local clock, over the days of two times."""
    local_first, local_last = (
        time if zone is None or time.tz is None else time.tz_convert(zone) for time in (first, last)
    )
    spacing = pd.Timedelta(math.gcd(interval.value, _ZONE_RESOLUTION.value))
    times = pd.date_range(day_start(local_first), day_start(local_last, 1), freq=spacing)
    is_edge = local_clock(times, None).as_unit("ns").asi8 % interval.value == 0
    is_edge[[0, -1]] = True  # on a day without a midnight too
    return times[is_edge] if first.tz is None else times[is_edge].tz_convert(first.tz)


@dataclass(frozen=True)
class Steps:
    """What the steps of one plant's forecast stand for.

    Attributes
    ----------
    step : Timedelta
        Their length.
    label : str or None
        Where their times stand in them. Without one, in the middle.
    zone : tzinfo or str or None
        The zone of the local clock, if it is not that of the times.
    sun_height : callable
        Returns the sine of the sun's elevation at some instants.
    orders : Orders
        The plant's limit and availability.
    """

    step: pd.Timedelta
    label: str | None
    zone: Any
    sun_height: Callable[[pd.DatetimeIndex], Floats]
    orders: Orders = NO_ORDERS

    @classmethod
    def of_plant(cls, plant: Plant, label: str | None, zone: Any, orders: Orders) -> Self:
        """Return the steps of a measured plant, whose sun goes by the times of its readings."""
        to_middle = (0.5 - LABELS[label or "instant"]) * plant.step
        return cls(plant.step, label, zone, lambda times: plant.sun(times - to_middle)[2], orders)

    def bounds(self, times: Any) -> dict[str, Any]:
        """Return the ``start`` and the ``end`` of the steps with these times."""
        start = times - LABELS[self.label or "instant"] * self.step
        return {"start": start, "end": start + self.step}

    def to_intervals(
        self, steps: pd.DataFrame, power: Floats, highest: Floats, interval: pd.Timedelta | None
    ) -> tuple[pd.DataFrame, Floats]:
        """Return the intervals that some forecasts cover, and the power in them under the orders.

        Parameters
        ----------
        steps : DataFrame
            Each step's ``origin`` and ``time``. The rows of one forecast follow each other, and
            share their label in the index.
        power : ndarray of shape (n_series, n_steps)
            The forecast and then any other series, without the orders.
        highest : ndarray of shape (n_steps,)
            The most that the plant can give at any instant.
        interval : Timedelta or None
            The intervals of the local clock, or ``None`` for the steps themselves.

        Returns
        -------
        intervals : DataFrame
            The ``origin``, ``start`` and ``end``, and the ``row`` of the step in the middle.
        power : ndarray of shape (n_series, n_intervals)
        """
        times = pd.DatetimeIndex(steps["time"])
        if interval is None:
            table = steps[["origin"]].assign(**self.bounds(times), row=np.arange(len(steps)))
            return table, self.orders.apply(power, times, self.step, self.label)
        edges = interval_edges(
            times.min() - self.step, times.max() + self.step, interval, self.zone
        )
        edges = edges.as_unit("us")
        edges_ns = edges.as_unit("ns").asi8
        numbers, rows, means = [], [], []
        for own in steps.groupby(level=0, sort=False).indices.values():
            curve = Curve.of_times(times[own], power[:, own], self.step, self.label)
            covered = self._covered(curve, edges_ns)
            if len(covered):
                own_edges = edges[covered[0] : covered[-1] + 2]
                middles_ns = (edges_ns[covered] + edges_ns[covered + 1]) // 2
                numbers.append(covered)
                rows.append(own[curve.edges[1:-1].searchsorted(middles_ns, "right")])
                curve = self.refine(curve, own_edges, highest[own]).under(self.orders, times.tz)
                means.append(curve.held_to(own_edges).means(own_edges))
        if not means:
            raise DataError(
                f"The forecast covers no whole interval of {describe_step(interval)}. Give a "
                "shorter one, or a longer horizon.",
                options="interval horizon",
            )
        number, row = np.concatenate(numbers), np.concatenate(rows)
        table = steps[["origin"]].iloc[row].assign(start=edges[number], end=edges[number + 1])
        return table.assign(row=row), np.hstack(means)

    def refine(self, curve: Curve, edges: pd.DatetimeIndex, highest: Floats | float) -> Curve:
        """Return a curve of these steps that follows the sun, if the edges are closer than those.

        It keeps each step's energy, also under an order that holds through that step.
        """
        if len(edges) < 2 or (edges[1:] - edges[:-1]).min() >= self.step:
            return curve
        starts = pd.to_datetime(curve.edges[:-1], utc=True).tz_convert(edges.tz)
        ceiling = np.fmin(highest, self.orders.free_limit(starts, self.step, "start"))
        return curve.following_sun(edges, self.sun_height, ceiling)

    def _covered(self, curve: Curve, edges_ns: Integers) -> Integers:
        """Return the numbers of the intervals that a curve covers.

        Steps need not start where intervals do, so an interval may lack half a step, if it has its
        middle.
        """
        starts, ends = edges_ns[:-1], edges_ns[1:]
        first, last = curve.edges[[0, -1]]
        slack = self.step.value // 2
        middles = (starts + ends) // 2
        has_middle = (middles > first) & (middles <= last)
        return np.flatnonzero(has_middle & (starts >= first - slack) & (ends <= last + slack))
