"""Regular time grids."""

from typing import Any

import numpy as np
import pandas as pd

# Nineteen years at one minute.
MAX_GRID_LENGTH = 10_000_000
_DAYS_TO_SEE_WEEKS = 16  # so that a weekday is absent twice before it counts as a day off


def infer_step(index: pd.DatetimeIndex) -> pd.Timedelta:
    """Return the commonest distance between neighbouring times."""
    distances = np.diff(index.asi8 if index.is_monotonic_increasing else np.sort(index.asi8))
    steps, counts = np.unique(distances[distances > 0], return_counts=True)
    if not len(steps):
        raise ValueError("At least two different times are needed to tell the time step.")
    return pd.Timedelta(int(steps[counts.argmax()]), index.unit).as_unit("ns")


def describe_step(step: pd.Timedelta) -> str:
    """Write a duration as people say it."""
    seconds = step.total_seconds()
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds % size == 0:
            return f"{seconds / size:g} {unit}"
    return f"{seconds:g} s"


def step_of(forecasts: pd.DataFrame) -> pd.Timedelta:
    """Return the step of a table with ``origin``, ``time`` and ``lead``."""
    row = forecasts["lead"].argmax()
    origin, time, lead = (forecasts[name].iloc[row] for name in ("origin", "time", "lead"))
    if not lead:  # each forecast is only of the interval that starts at its origin
        times = pd.DatetimeIndex(forecasts["time"].unique())
        return forecasts.attrs.get("step") or infer_step(times.sort_values())
    return (time - origin) / lead


def check_times(index: pd.DatetimeIndex) -> None:
    """Refuse missing and repeated times."""
    if index.hasnans:
        raise ValueError("The index has missing times (NaT). Drop those rows.")
    if index.has_duplicates:
        raise ValueError(
            f"The time {index[index.duplicated()][0]} occurs more than once. If daylight saving "
            "repeats an hour, give the time zone (read_plant's timezone, or tz_localize); "
            "otherwise drop the duplicates."
        )


def on_grid(data: Any, step: pd.Timedelta | None = None) -> Any:
    """Put a Series or DataFrame on a regular grid in time order. Absent times become NaN."""
    index = data.index
    if not isinstance(index, pd.DatetimeIndex):
        raise TypeError(
            f"The data needs a DatetimeIndex, not a {type(index).__name__}. "
            "Use read_plant, or set_index on a column parsed with pandas.to_datetime."
        )
    check_times(index)
    if not index.is_monotonic_increasing:
        data = data.sort_index()
        index = data.index
    step = infer_step(index) if step is None else step
    elapsed = index.as_unit("ns").asi8 - index[0].value
    off_grid = elapsed % step.value != 0
    if off_grid.any():
        raise ValueError(
            f"The time {index[off_grid][0]} is off the {describe_step(step)} grid that starts at "
            f"{index[0]}. Resample the data to one step."
        )
    length = int(elapsed[-1] // step.value) + 1
    if length == len(index):
        return data
    if length > MAX_GRID_LENGTH:
        raise ValueError(
            f"{index[0]} to {index[-1]} makes {length:,} steps of {describe_step(step)}; the "
            f"limit is {MAX_GRID_LENGTH:,}. Look for a stray timestamp, or resample."
        )
    return data.reindex(make_grid(index[0], length, step).as_unit(index.unit).rename(index.name))


def make_grid(start: pd.Timestamp, length: int, step: pd.Timedelta) -> pd.DatetimeIndex:
    """Return ``length`` times that are ``step`` apart in elapsed time."""
    return pd.date_range(start, periods=length, freq=step)


def describe_duration(duration: pd.Timedelta) -> str:
    """Write any duration to a sensible precision: minutes, then hours, then days."""
    hours = duration / pd.Timedelta(hours=1)
    if hours < 1:
        return f"{60 * hours:.3g} min"
    return f"{round(hours, 2):g} h" if hours < 72 else f"{round(hours / 24, 1):g} days"


def describe_time(time: pd.Timestamp) -> str:
    """Write a time to the minute, with its offset if it has one."""
    return time.isoformat(sep=" ", timespec="minutes")


def calendar_grid(index: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """Return all steps of sorted times that go by the calendar, or ``None`` if they do not.

    Those are months, working days, and steps of over an hour that keep their local time.
    """
    if len(index) < 2 or index.hasnans or not index.is_unique:
        return None
    if (step := infer_step(index)) <= pd.Timedelta(hours=1):
        return None
    clock, day = index.tz_localize(None), pd.Timedelta(days=1)
    if index.tz is not None and step > 0.9 * day and np.ptp(clock.hour) == 1:
        clock = clock.normalize() + (clock - clock.normalize()).min()  # summer time skips midnight
    offsets = [infer_step(clock)]
    if offsets[0] == day and (clock[-1] - clock[0]).days > _DAYS_TO_SEE_WEEKS:
        week = np.isin(np.arange(7), clock.day_of_week)
        offsets = offsets if week.all() else [pd.offsets.CustomBusinessDay(weekmask=week.tolist())]
    elif 12 * day < step < 18 * day:
        offsets += [pd.offsets.SemiMonthBegin(), pd.offsets.SemiMonthEnd()]
    grids = (pd.date_range(clock[0], clock[-1], freq=offset) for offset in offsets)
    absent = next((grid.difference(clock) for grid in grids if clock.isin(grid).all()), None)
    if absent is None and step > 27 * day:  # a month may be stamped on any of its days
        months = (12 * (clock.year - clock.year[0]) + clock.month - clock.month[0]).to_numpy()
        size = round(step / day / 30.4)
        if (np.diff(months) > 0).all() and not (months % size).any():
            lacking = np.setdiff1d(np.arange(0, months[-1], size), months).tolist()
            absent = pd.DatetimeIndex([clock[0] + pd.DateOffset(months=k) for k in lacking])
    if absent is None or not len(absent):
        return None if absent is None else index
    placed = absent.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")
    return index.union(placed.as_unit(index.unit)).rename(index.name)


def on_calendar(data: Any) -> Any:
    """Do as ``on_grid``, but let the steps go by the calendar if the times do."""
    ordered = data if data.index.is_monotonic_increasing else data.sort_index()
    if isinstance(ordered.index.freq, pd.offsets.BusinessDay):  # it may know the holidays
        return ordered
    grid = calendar_grid(ordered.index)
    return on_grid(data) if grid is None else ordered.reindex(grid)
