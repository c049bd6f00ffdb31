"""Power through time, whose mean over any interval keeps the energy."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers

# How far a value's interval starts before its time, in steps.
LABELS = {"start": 0.0, "middle": 0.5, "end": 1.0, "instant": 0.5}


@dataclass
class Curve:
    """A value for each stretch between two edges, in nanoseconds. NaN is unknown."""

    edges: Integers
    values: Floats

    @classmethod
    def of(cls, power: pd.Series, step: pd.Timedelta, label: str) -> Self:
        """Hold each value of a regular series over the interval that it stands for."""
        starts = power.index.as_unit("ns").asi8 - round(LABELS[label] * step.value)
        return cls(np.r_[starts, starts[-1:] + step.value], power.to_numpy(dtype=float))

    @classmethod
    def first_known(cls, curves: Sequence["Curve"], start: pd.Timestamp) -> Self:
        """Join curves from ``start`` on. Where several have a value, the first counts."""
        edges = np.unique(np.concatenate([[start.value], *(one.edges for one in curves)]))
        edges = edges[edges >= start.value]
        values = np.full(len(edges) - 1, np.nan)
        for one in curves:
            own = np.r_[np.nan, one.values, np.nan][one.edges.searchsorted(edges[:-1], "right")]
            values = np.where(np.isnan(values), own, values)
        return cls(edges, values)

    def means(self, edges: pd.DatetimeIndex) -> Floats:
        """Return the mean between each two of other edges. The unknown counts as 0."""
        own, other = (
            (one - self.edges[0]) / 3.6e12 for one in (self.edges, edges.as_unit("ns").asi8)
        )
        energy = np.r_[0, np.cumsum(np.nan_to_num(self.values) * np.diff(own))]
        return np.maximum(np.diff(np.interp(other, own, energy)) / np.diff(other), 0)
