"""Weather runs: the one that a forecast used, and the archive that the recorded ones make."""

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvdecomp.weather import prepare_weather, with_issue_times

from ._database import unpack

# How much of a run is kept before its issue time. It covers today, even on a day of 25 hours.
_KEPT_BEFORE_ISSUE = pd.Timedelta(hours=26)
# How much is kept after it. It covers a forecast of 16 days, the longest that Open-Meteo gives.
KEPT_AFTER_ISSUE = pd.Timedelta(days=17)


class Run(NamedTuple):
    """One weather forecast: when it was ``issued``, and its ``weather`` columns by time."""

    issued: pd.Timestamp
    weather: pd.DataFrame


def newest_run(weather: pd.DataFrame | None, now: pd.Timestamp) -> Run | None:
    """Return the last run issued by ``now``, cut to the period that a record keeps, or ``None``.

    Weather without issue times counts as issued ``now``. Empty columns are left out.
    """
    if weather is None:
        return None
    issued = now
    values = weather
    if weather.index.nlevels == 2:
        issue_times = weather.index.get_level_values("issued")
        if not (issue_times <= now).any():
            return None
        issued = issue_times[issue_times <= now].max()
        values = weather[issue_times == issued].droplevel("issued")
    times = values.index
    values = values[(times >= issued - _KEPT_BEFORE_ISSUE) & (times <= issued + KEPT_AFTER_ISSUE)]
    values = values.dropna(axis=1, how="all")
    values.attrs = weather.attrs
    return None if values.empty else Run(issued, values)


def newest_values(weather: Any, now: pd.Timestamp) -> pd.DataFrame | None:
    """Return the weather by time alone, with each time's newest value among the runs up to now."""
    weather = prepare_weather(weather, now.tz)
    if weather is None or weather.index.nlevels == 1:
        return weather
    known = weather[weather.index.get_level_values("issued") <= now].groupby(level="time").last()
    known.attrs = weather.attrs
    return known


def repeats(weather: pd.DataFrame, stored_run: str) -> bool:
    """Tell whether a run's weather holds only values that a stored run, given as JSON, has too."""
    stored, _ = unpack([json.loads(stored_run)], weather.index.tz)
    stored = stored.reindex(weather.index, columns=weather.columns.map(str))
    return np.array_equal(stored, weather, equal_nan=True)


def join_current(
    runs: pd.DataFrame, current: pd.DataFrame, now: pd.Timestamp, is_new: bool
) -> pd.DataFrame:
    """Return the recorded runs and the ``current`` weather, which wins where both have a value.

    Current weather without issue times becomes two runs. Its past counts as issued before all
    others, so it serves only where they have nothing. If it ``is_new``, and not the newest
    recorded run again, it also counts as issued ``now``.
    """
    if current.index.nlevels == 2:
        parts = [with_issue_times(current.droplevel(0), current.index.get_level_values(0))]
    else:
        before_all = min(current.index[0], runs.index[0][0]) - pd.Timedelta(seconds=1)
        parts = [with_issue_times(current[current.index <= now], before_all)]
        if is_new:
            parts.append(with_issue_times(current[current.index >= now - _KEPT_BEFORE_ISSUE], now))
    joined = pd.concat([part for part in [runs, *parts] if len(part)])
    return joined[~joined.index.duplicated(keep="last")].sort_index()
