"""Power through time, whose mean over any interval keeps the energy."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import LABELS, Orders

_NANOSECONDS_IN_AN_HOUR = 3.6e12


@dataclass
class Curve:
    """Power as a step function of time.

    Attributes
    ----------
    edges : ndarray of shape (n_intervals + 1,)
        The rising times at which the power changes, in Unix nanoseconds.
    values : ndarray of shape (n_intervals,)
        The power between each two edges. NaN is unknown.
    """

    edges: Integers
    values: Floats

    @classmethod
    def of(cls, power: pd.Series, step: pd.Timedelta, label: str) -> Self:
        """Return the curve that holds each value of a regular series over its step.

        ``label``, a key of ``LABELS``, says where the series' times stand in those steps.
        """
        starts = power.index.as_unit("ns").asi8 - round(LABELS[label] * step.value)
        return cls(np.r_[starts, starts[-1:] + step.value], power.to_numpy(dtype=float))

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
        changes = orders.changes_ns(zone)
        edges = np.union1d(self.edges, changes.clip(self.edges[0], self.edges[-1]))
        values = self.values[self.edges.searchsorted(edges[:-1], "right") - 1]
        starts = pd.to_datetime(edges[:-1], utc=True).tz_convert(zone)
        return Curve(edges, orders.apply(values, starts, pd.Timedelta(0), "instant"))

    def means(self, edges: pd.DatetimeIndex) -> Floats:
        """Return the mean power between each two successive ``edges``. Unknown power is 0."""
        hours = (self.edges - self.edges[0]) / _NANOSECONDS_IN_AN_HOUR
        wanted_hours = (edges.as_unit("ns").asi8 - self.edges[0]) / _NANOSECONDS_IN_AN_HOUR
        energy_so_far = np.r_[0, np.cumsum(np.nan_to_num(self.values) * np.diff(hours))]
        energies = np.diff(np.interp(wanted_hours, hours, energy_so_far))
        return np.maximum(energies / np.diff(wanted_hours), 0)
