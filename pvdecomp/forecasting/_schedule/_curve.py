"""Power through time, whose mean over any interval keeps the energy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import LABELS, Orders

# Added to the sun's height, since the sky gives some light before the sun has risen.
_TWILIGHT = 0.03


@dataclass
class Curve:
    """Power as a step function of time.

    Attributes
    ----------
    edges : ndarray of shape (n_intervals + 1,)
        The rising times at which the power changes, in Unix nanoseconds.
    values : ndarray of shape ([n_series, ]n_intervals)
        The power between each two edges. NaN is unknown. Of several series, the first is the
        forecast.
    """

    edges: Integers
    values: Floats

    @classmethod
    def of(cls, power: pd.Series, step: pd.Timedelta, label: str) -> Self:
        """Return the curve that holds each value of a regular series over its step.

        ``label``, a key of ``LABELS``, says where the series' times stand in those steps.
        """
        return cls.of_times(power.index, power.to_numpy(dtype=float), step, label)

    @classmethod
    def of_times(
        cls, times: pd.DatetimeIndex, values: Floats, step: pd.Timedelta, label: str | None
    ) -> Self:
        """Return the same for one series of values or several. Without a label, the middle's."""
        starts = times.as_unit("ns").asi8 - round(LABELS[label or "instant"] * step.value)
        return cls(np.r_[starts, starts[-1:] + step.value], values)

    @classmethod
    def first_known(cls, curves: Sequence["Curve"], start: pd.Timestamp) -> Self:
        """Join curves into one from ``start`` on. Where several have a value, the first counts."""
        edges = np.unique(np.concatenate([[start.value], *(curve.edges for curve in curves)]))
        edges = edges[edges >= start.value]
        values = np.full(len(edges) - 1, np.nan)
        for curve in curves:
            padded = np.r_[np.nan, curve.values, np.nan]  # unknown before and after the curve
            candidates = padded[curve.edges.searchsorted(edges[:-1], "right")]
            values = np.where(np.isnan(values), candidates, values)
        return cls(edges, values)

    def under(self, orders: Orders, zone: Any) -> "Curve":
        """Return what a plant with this power gives under orders, to the instant of each change."""
        if not orders:
            return self
        edges, sources = self._cut_at(orders.changes_ns(zone))
        starts = pd.to_datetime(edges[:-1], utc=True).tz_convert(zone)
        values = orders.apply(self.values[..., sources], starts, pd.Timedelta(0), "instant")
        return Curve(edges, values)

    def following_sun(
        self,
        cuts: pd.DatetimeIndex,
        sun_height: Callable[[pd.DatetimeIndex], Floats],
        ceiling: Floats,
    ) -> "Curve":
        """Return the curve cut into pieces, which rise and fall with the sun and keep the energy.

        A piece's share of its step goes by the sun's height, times the power for each unit of that
        height in the steps around it. A step is flattened as far as its ``ceiling`` demands.
        """
        edges, sources = self._cut_at(cuts.as_unit("ns").asi8)
        first_pieces = sources.searchsorted(np.arange(len(self.edges) - 1))
        shares = np.diff(edges) / np.diff(self.edges)[sources]
        middles = edges[:-1] + np.diff(edges) // 2

        def mean_by_step(pieces: Floats) -> Floats:
            return np.add.reduceat(shares * pieces, first_pieces)

        def between_steps(by_step: Floats) -> Floats:
            step_middles = self.edges[:-1] + np.diff(self.edges) // 2
            return np.interp(middles - edges[0], step_middles - edges[0], by_step)

        instants = pd.to_datetime(middles, utc=True).tz_convert(cuts.tz)
        light = np.maximum(sun_height(instants), 0) + _TWILIGHT
        forecast = np.atleast_2d(self.values)[0]
        known_light = np.where(np.isnan(forecast), 0.0, mean_by_step(light))
        with np.errstate(all="ignore"):
            index = between_steps(np.nan_to_num(forecast)) / between_steps(known_light)
            shape = light * np.where(forecast[sources] > 0, index, 1.0)
            departures = shape / mean_by_step(shape)[sources] - 1
            rise = self.values * np.maximum.reduceat(departures, first_pieces)
            freedom = np.where(rise > 0, np.clip((ceiling - self.values) / rise, 0, 1), 1.0)
        return Curve(edges, self.values[..., sources] * (1 + freedom[..., sources] * departures))

    def held_to(self, times: pd.DatetimeIndex) -> "Curve":
        """Return the curve with its first and last power held, so that it spans some times."""
        first, last = times[[0, -1]].as_unit("ns").asi8
        ends = min(first, self.edges[0]), max(last, self.edges[-1])
        return Curve(np.r_[ends[0], self.edges[1:-1], ends[1]], self.values)

    def means(self, edges: pd.DatetimeIndex) -> Floats:
        """Return the mean power between each two successive ``edges``. Unknown power is 0."""
        wanted = edges.as_unit("ns").asi8
        pieces, sources = self._cut_at(wanted)
        intervals = wanted.searchsorted(pieces[:-1], "right") - 1
        inside = np.flatnonzero((intervals >= 0) & (intervals < len(wanted) - 1))
        shares = np.diff(pieces)[inside] / np.diff(wanted)[intervals[inside]]
        means = np.zeros((len(wanted) - 1, *self.values.shape[:-1]))
        parts = shares * np.nan_to_num(self.values[..., sources[inside]])
        np.add.at(means, intervals[inside], parts.T)
        return means.T

    def _cut_at(self, cuts_ns: Integers) -> tuple[Integers, Integers]:
        """Return the edges with some more among them, and the interval that each piece is from."""
        edges = np.union1d(self.edges, cuts_ns.clip(self.edges[0], self.edges[-1]))
        return edges, self.edges.searchsorted(edges[:-1], "right") - 1
