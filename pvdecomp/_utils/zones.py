"""Time zones, and the local clock."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp.exceptions import DataError, PlantFileError

from .typing import Integers

# The horizons that go by the local clock.
DAYS = ("today", "tomorrow")


def parse_zone(zone: str | datetime.tzinfo | None) -> Any:
    """Read a name such as ``Europe/Berlin``, or an offset such as ``+08:00`` or ``UTC+8``."""
    if zone is None or isinstance(zone, datetime.tzinfo):
        return zone
    if match := re.fullmatch(r"(?:UTC|GMT)?(?:([+-])(1[0-4]|0?\d)(?::?([0-5]\d))?)?", zone.upper()):
        offset = datetime.timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return datetime.timezone(-offset if match[1] == "-" else offset)
    try:
        return zoneinfo.ZoneInfo(zone).key  # by name, pandas 2 and 3 each use their own library
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise PlantFileError(
            f"Unknown timezone {zone!r}. Use a name like Europe/Berlin, or an offset like +08:00.",
            options="timezone",
        ) from None


def as_times(times: Any, zone: Any, name: str) -> pd.DatetimeIndex:
    """Return one time or several in the data's zone. Those without a zone are taken to be in it."""
    try:
        found = pd.DatetimeIndex(times if pd.api.types.is_list_like(times) else [times])
    except ValueError as error:
        message = f"{name} must be a time such as 2024-06-01T08:00 ({error})."
        raise DataError(message, options=name * (name in ("since", "origin"))) from None
    if not len(found) or found.hasnans:
        raise ValueError(f"{name} is empty or has a missing time.")
    if zone is None and found.tz is not None:
        raise DataError(
            f"The time in {name} has a time zone and the data has none. Give the data's timezone.",
            options="timezone",
        )
    if found.tz is not None:
        return found.tz_convert(zone)
    placed = found.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    if not placed.hasnans:
        return placed
    unclear = found[placed.isna() & (found != found.normalize())]
    if len(unclear):
        raise DataError(
            f"The clocks of {zone} skip or repeat {unclear[0]}, the time in {name}. Add its offset "
            "from UTC, as in 2024-10-27T02:30+02:00.",
            options=name * (name in ("since", "origin")),
        )
    return placed.where(placed.notna(), _first_moments(found, zone))  # a date means its start


def local_clock(times: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Return what a clock in the zone shows, by default in the times' own."""
    return (times if zone is None or times.tz is None else times.tz_convert(zone)).tz_localize(None)


def local_dates(times: pd.DatetimeIndex, zone: Any = None) -> pd.DatetimeIndex:
    """Return each time's date in the zone, by default in the times' own.

    The dates have no zone, since a day on which the clocks change may have no midnight, or two.
    """
    return local_clock(times, zone).normalize()


def day_start(time: pd.Timestamp, days: int = 0) -> pd.Timestamp:
    """Return when the local day of a time starts, or the day that is ``days`` later."""
    date = local_dates(pd.DatetimeIndex([time])) + pd.Timedelta(days=days)
    return _first_moments(date, time.tz)[0]


def _first_moments(dates: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Return each date's first midnight in the zone, or the time to which its clocks skip."""
    is_first = np.ones(len(dates), bool)
    return dates.tz_localize(zone, ambiguous=is_first, nonexistent="shift_forward")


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
