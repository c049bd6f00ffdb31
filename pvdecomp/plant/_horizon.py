"""Which times a forecast covers: some steps, a duration, or a day by the local clock."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_duration, describe_step
from pvdecomp._utils.typing import Integers
from pvdecomp._utils.validation import check_count
from pvdecomp._utils.zones import DAYS, local_dates
from pvdecomp.exceptions import DataError

_LONGEST_DAY = pd.Timedelta(hours=25)


@dataclass
class Horizon:
    """The leads, in steps, that a model has to cover, and the local ``day`` if it is one."""

    first: int
    last: int
    day: int | None = None

    @classmethod
    def of(cls, horizon: Any, gap: int, step: pd.Timedelta) -> Self:
        """Read a forecaster's arguments."""
        check_count(gap, "gap", 0)
        if isinstance(horizon, str) and horizon in DAYS:
            if gap:
                raise ValueError(f"horizon={horizon!r} goes by the clock, so leave gap out.")
            day = DAYS.index(horizon)
            return cls(1, math.ceil((_LONGEST_DAY + pd.Timedelta(days=day)) / step), day)
        if not isinstance(horizon, numbers.Real) or isinstance(horizon, np.timedelta64):
            horizon = _as_steps(horizon, step)
        check_count(horizon, "horizon")
        return cls(gap + 1, gap + int(horizon))

    @property
    def leads(self) -> Integers:
        """All leads."""
        return np.arange(self.first, self.last + 1)

    def require(self, lead: int, horizon: Any, step: pd.Timedelta) -> None:
        """Refuse another horizon that goes beyond this one."""
        if lead > self.last:
            raise DataError(
                f"The model reaches {describe_duration(self.last * step)} ahead, and the horizon "
                f"{horizon!r} needs {describe_duration(int(lead) * step)}. Fit it for that.",
                options="horizon",
            )

    def pairs(
        self, times: pd.DatetimeIndex, origins: Integers, zone: Any
    ) -> tuple[Integers, Integers, Integers]:
        """Return a row for each lead of each origin: the origin, the lead, and the last lead."""
        first, last = self.spans(times, origins, zone)
        counts = np.maximum(last - first + 1, 0)
        leads = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts - first, counts)
        return origins.repeat(counts), leads, last.repeat(counts)

    def spans(
        self, times: pd.DatetimeIndex, origins: Integers, zone: Any
    ) -> tuple[Integers, Integers]:
        """Return the first and the last lead of each origin, a position in the regular times."""
        if self.day is None:
            return np.full(len(origins), self.first), np.full(len(origins), self.last)
        dates = np.maximum.accumulate(local_dates(times, zone).to_numpy())
        wanted = local_dates(times[origins], zone).to_numpy() + np.timedelta64(self.day, "D")
        first = np.maximum(dates.searchsorted(wanted) - origins, 1)
        return first, dates.searchsorted(wanted, "right") - 1 - origins


def _as_steps(horizon: Any, step: pd.Timedelta) -> int:
    try:
        duration = pd.Timedelta(horizon)
    except (TypeError, ValueError):
        duration = pd.NaT
    if not duration >= step:
        raise DataError(
            "horizon must be a number of steps, 'today', 'tomorrow', or a duration such as '4h' of "
            f"at least one step ({describe_step(step)}), not {horizon!r}.",
            options="horizon",
        )
    return math.ceil(duration / step)
