"""Which times a forecast covers: some steps, a duration, or a day by the local clock."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import MAX_GRID_LENGTH, describe_duration, describe_step
from pvdecomp._utils.typing import Integers
from pvdecomp._utils.validation import check_count
from pvdecomp._utils.zones import DAYS, local_dates
from pvdecomp.exceptions import DataError

# The day on which daylight saving ends has an hour more.
_LONGEST_DAY = pd.Timedelta(hours=25)
# Times in nanoseconds end in the year 2262.
_FURTHEST_AHEAD = pd.Timedelta(days=200 * 365)


@dataclass
class Horizon:
    """The range of leads that a model has to cover.

    Attributes
    ----------
    first, last : int
        The shortest and the longest lead, in steps.
    day : int or None
        0 if each forecast covers the rest of its origin's local day, 1 if it covers the next day,
        and None if it covers all leads.
    """

    first: int
    last: int
    day: int | None = None

    @classmethod
    def of(cls, horizon: Any, gap: int, step: pd.Timedelta) -> Self:
        """Return the leads that a forecaster's ``horizon`` and ``gap`` mean at a time step."""
        check_count(gap, "gap", 0)
        if isinstance(horizon, str) and horizon in DAYS:
            if gap:
                raise ValueError(f"horizon={horizon!r} goes by the clock, so leave gap out.")
            day = DAYS.index(horizon)
            return cls(1, math.ceil((_LONGEST_DAY + pd.Timedelta(days=day)) / step), day)
        if not isinstance(horizon, numbers.Real) or isinstance(horizon, np.timedelta64):
            horizon = _duration_in_steps(horizon, step)
        check_count(horizon, "horizon")
        last = int(gap) + int(horizon)
        most = min(MAX_GRID_LENGTH, _FURTHEST_AHEAD // step)
        if last > most:
            raise DataError(
                f"horizon and gap reach {last:,} steps ahead, and the limit at a step of "
                f"{describe_step(step)} is {most:,}. Lower them. A duration needs its unit: '4h'.",
                options="horizon gap",
            )
        return cls(gap + 1, last)

    @property
    def leads(self) -> Integers:
        """All leads from the first to the last, in steps."""
        return np.arange(self.first, self.last + 1)

    def require(self, lead: int, horizon: Any, step: pd.Timedelta) -> None:
        """Raise if a ``lead`` is beyond the last. ``horizon`` is the argument that asks for it."""
        if lead > self.last:
            raise DataError(
                f"The model reaches {describe_duration(self.last * step)} ahead, and the horizon "
                f"{horizon!r} needs {describe_duration(int(lead) * step)}. Fit it for that.",
                options="horizon",
            )

    def pairs(
        self, times: pd.DatetimeIndex, origins: Integers, zone: Any, delay: int = 0
    ) -> tuple[Integers, Integers, Integers]:
        """Return three arrays with a row for each lead of each origin.

        They are the origin (a position in ``times``), the lead, and that origin's last lead.
        """
        first, last = self.spans(times, origins, zone, delay)
        n_leads = np.maximum(last - first + 1, 0)
        first_rows = n_leads.cumsum() - n_leads
        leads = np.arange(n_leads.sum()) + np.repeat(first - first_rows, n_leads)
        return origins.repeat(n_leads), leads, last.repeat(n_leads)

    def spans(
        self, times: pd.DatetimeIndex, origins: Integers, zone: Any, delay: int = 0
    ) -> tuple[Integers, Integers]:
        """Return the first and the last lead of the forecast from each origin, in steps.

        The origins are positions in the regular ``times``, and ``zone`` is that of the local day.
        A forecast is issued ``delay`` steps after its origin's row, and that time's day is today.
        """
        if self.day is None:
            return np.full(len(origins), self.first), np.full(len(origins), self.last)
        # A clock that is put back at midnight would return to the day before.
        dates = np.maximum.accumulate(local_dates(times, zone).to_numpy())
        wanted = local_dates(
            times[origins] + delay * (times[1] - times[0]), zone
        ).to_numpy() + np.timedelta64(self.day, "D")
        first = np.maximum(dates.searchsorted(wanted) - origins, 1)
        last = dates.searchsorted(wanted, "right") - 1 - origins
        return first, last


def _duration_in_steps(horizon: Any, step: pd.Timedelta) -> int:
    """Return the number of steps, rounded up, in a horizon such as ``"4h"``."""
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
