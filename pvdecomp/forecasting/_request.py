"""The arguments of a forecast, checked once for every kind of forecaster."""

import numbers
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_number
from pvdecomp._utils.zones import as_times
from pvdecomp.exceptions import DataError

Limit: TypeAlias = float | pd.Series | None


@dataclass(frozen=True)
class Request:
    """The arguments of ``predict``, apart from the plant's readings.

    A fleet's ``weather`` and ``limit`` may be by plant. Each plant then gets a request of its own.
    """

    origins: Any = None
    weather: Any = None
    now: Any = None
    limit: Any = None
    horizon: int | str | pd.Timedelta | None = None

    @property
    def from_newest_reading(self) -> bool:
        """Whether the origin is left to the data, since neither ``origins`` nor ``now`` is set."""
        return self.origins is None and self.now is None


def check_limit(limit: Any) -> Limit:
    """Return one plant's ``limit`` argument as ``None``, a number, or a float Series by time."""
    if limit is None:
        return None
    if isinstance(limit, numbers.Real):
        check_number(limit, "limit")
        return float(limit)
    schedule = pd.Series(limit) if isinstance(limit, dict) else limit
    if isinstance(schedule, pd.Series) and schedule.index.dtype.kind not in "iuf":
        values = pd.to_numeric(schedule, errors="coerce").astype(float)
        if (schedule.isna() | (values >= 0)).all():
            return values
    raise DataError(
        "limit must be a number from 0 up, or a Series of such by time: each holds from its "
        "time until the next, and NaN lifts the limit.",
        options="limit",
    )


def limit_at(limit: Limit, times: pd.DatetimeIndex) -> Floats:
    """Return the value of a checked limit at each time, in power's unit, or NaN for no limit."""
    if not isinstance(limit, pd.Series):
        return np.full(len(times), np.nan if limit is None else limit)
    schedule = limit.set_axis(as_times(limit.index, times.tz, "limit")).sort_index(kind="stable")
    n_begun = schedule.index.as_unit("ns").asi8.searchsorted(times.as_unit("ns").asi8, "right")
    return np.r_[np.nan, schedule][n_begun]
