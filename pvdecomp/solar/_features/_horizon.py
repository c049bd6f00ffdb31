"""Which times a forecast covers: some steps, a duration, or a day by the local clock."""

import datetime
import math
import numbers
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_step
from pvdecomp._utils.typing import Integers
from pvdecomp._utils.validation import check_count
from pvdecomp.exceptions import DataError

DAYS = ("today", "tomorrow")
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


def local_clock(times: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Return what a clock in the zone shows, by default in the times' own."""
    return (times if zone is None or times.tz is None else times.tz_convert(zone)).tz_localize(None)


def local_dates(times: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Return each time's date there."""
    return local_clock(times, zone).normalize()


def issue_positions(times: pd.DatetimeIndex, issue_time: Any, zone: Any) -> Integers:
    """Return, for each local day, the last of the regular times up to the issue time."""
    clock = local_clock(times, zone)
    elapsed = clock - clock.normalize()
    early = np.flatnonzero(elapsed <= time_of_day(issue_time))
    last = early[~clock[early].normalize().duplicated(keep="last")]
    # The data may end before the last day's issue time.
    cut_short = elapsed[last] + (times[1] - times[0]) <= time_of_day(issue_time)
    return last[~(cut_short & (last == len(times) - 1))]


def time_of_day(issue_time: Any) -> pd.Timedelta:
    """Read a time such as ``"08:00"``."""
    try:
        hours, minutes, *seconds = map(int, str(issue_time).split(":"))
        return pd.Timedelta(datetime.time(hours, minutes, *seconds).isoformat())  # type: ignore[arg-type]
    except (TypeError, ValueError):
        message = f"issue_time must be a time of day, such as '08:00', not {issue_time!r}."
        raise DataError(message, options="issue_time") from None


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
