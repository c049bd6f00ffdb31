"""The door through which all weather passes, and the check of its clock against a plant's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.series import DAY, robust_peak
from pvdecomp.exceptions import CannotForecast, DataError
from pvdecomp.reading import Notes, apply_zone
from pvdecomp.solar._sun import (
    day_fraction,
    day_numbers,
    find_noon,
    hours_between,
    lies_beyond,
    mean_time_of_day,
)

from ._names import find_overcast, standardise


def prepare_weather(
    weather: Any, zone: Any, units: Mapping[str, str] | None = None, notes: Notes | None = None
) -> pd.DataFrame | None:
    """Return the numeric columns, sorted, by ``time`` or by ``issued`` and ``time`` in the zone.

    With ``units``, which need not list those that a header states, known quantities get pvlib's
    names and units. A fitted forecaster gives none, since it finds its columns by their names.
    Cloud cover keeps its numbers, which saved models have learnt, and ``attrs["overcast"]`` says
    what they mean.
    """
    if weather is None:
        return None
    weather = weather.to_frame() if isinstance(weather, pd.Series) else weather
    index = getattr(weather, "index", None)
    if isinstance(index, pd.MultiIndex) and list(index.names) == ["time", "issued"]:
        weather, index = weather.swaplevel(), index.swaplevel()
    levels = (
        [index.get_level_values(k) for k in range(index.nlevels)]
        if isinstance(index, pd.Index)
        else []
    )
    if len(levels) not in (1, 2) or not all(isinstance(one, pd.DatetimeIndex) for one in levels):
        raise TypeError(
            "weather must be a DataFrame indexed by time, or by (issued, time), as read_weather "
            "returns it."
        )
    if zone is None and any(level.tz is not None for level in levels):
        raise DataError(
            "The weather's times have a zone and the plant's have none, so they cannot be matched. "
            "Give the plant's timezone.",
            options="timezone",
        )
    if zone is not None:
        levels = [_place(level, zone, repeats=len(levels) == 2) for level in levels]
    names = ["issued", "time"][-len(levels) :]
    index = pd.MultiIndex.from_arrays(levels, names=names) if len(levels) == 2 else levels[0]
    table = weather.select_dtypes(["number", "bool"]).astype(float).set_axis(index)
    if table.empty or table.columns.has_duplicates:
        raise DataError("weather needs rows, and numeric columns with different names.")
    if index.has_duplicates or any(level.hasnans for level in levels):
        raise DataError(
            "The weather has a missing or repeated time. If it holds several runs, index it by "
            "(issued, time)."
        )
    if np.isinf(table.to_numpy()).any():
        raise DataError("The weather holds infinity. Replace it with NaN.")
    overcast = weather.attrs.get("overcast")
    if units is not None:
        found, table = find_overcast(table, units), standardise(table, units, notes or Notes())
        if found is not None and (not overcast or table["cloud_cover"].max() > 1.15 * overcast[0]):
            overcast = found
    table = table.sort_index()
    table.attrs = {"overcast": overcast} if overcast else {}
    return table


def _place(times: pd.DatetimeIndex, zone: Any, repeats: bool) -> pd.DatetimeIndex:
    if times.tz is not None or not repeats:
        return apply_zone(times, zone)
    # Runs overlap, so a repeated time says nothing of summer or winter. The later is the safer.
    return times.tz_localize(zone, ambiguous=False, nonexistent="shift_forward")


def check_phase(values: pd.Series, daylight: pd.DatetimeIndex, tolerance: float) -> None:
    """Refuse a column with a daily course like the sun's, but outside the plant's ``daylight``."""
    readings = values.dropna()
    top = robust_peak(readings.to_numpy())
    if not top or not len(daylight) or readings.min() < -0.05 * top:
        return
    lit = readings.index[readings > 0.01 * top]
    focus = abs(np.exp(2j * np.pi * day_fraction(readings.index)) @ readings) / readings.sum()
    if focus < 0.55 or len(lit) > 0.8 * len(readings):
        return
    # Only whole days have a middle.
    days = day_numbers(readings.index, find_noon(readings))
    per_day = DAY / (values.index[1] - values.index[0])
    whole = readings[readings.groupby(days).transform("size") >= 0.8 * per_day]
    daily = whole.groupby(day_numbers(whole.index, find_noon(readings))).max()
    if not len(whole) or (daily > 0.05 * top).mean() < 0.8:  # rain has no daily course
        return
    late = hours_between(find_noon(whole), mean_time_of_day(daylight))
    if abs(late) > tolerance and lies_beyond(whole, daylight, late):
        raise CannotForecast(
            f"The irradiance in {values.name!r} comes {abs(late):.1f} hours "
            f"{'after' if late > 0 else 'before'} the plant's power. One of the two has the wrong "
            "timezone, or the weather's times are not the middle of its intervals (see label).",
            options="timezone weather_timezone weather_label",
        )
