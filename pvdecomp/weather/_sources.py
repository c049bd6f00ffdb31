"""Forecasts from several sources in one table, of which only some may have issue times."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ._prepare import prepare_weather

# The issue time that stands for none. It is before any forecast, so that every origin knows it.
_UNDATED = pd.Timestamp("1970-01-01", tz="UTC")


def with_issue_times(
    weather: pd.DataFrame, issued: pd.Timestamp | pd.DatetimeIndex
) -> pd.DataFrame:
    """Return weather by (``issued``, ``time``), given one issue time, or one for each row."""
    if isinstance(issued, pd.Timestamp):
        issued = pd.DatetimeIndex([issued]).repeat(len(weather))
    # pandas 2 loses rows when it joins levels that have a frequency.
    levels = [pd.DatetimeIndex(times, freq=None).as_unit("us") for times in (issued, weather.index)]
    return weather.set_axis(pd.MultiIndex.from_arrays(levels, names=["issued", "time"]))


def join_weather(tables: Sequence[Any], zone: Any) -> pd.DataFrame | None:
    """Return the columns of several tables as one ``weather`` argument, with times in a zone.

    ``None`` among the tables is skipped. ``split_weather`` gives each back as it was.
    """
    checked = [table for one in tables if (table := prepare_weather(one, zone)) is not None]
    if len(checked) < 2:
        return checked[0] if checked else None
    attrs = {key: value for table in tables for key, value in getattr(table, "attrs", {}).items()}
    if any(table.index.nlevels == 2 for table in checked):
        undated = _UNDATED.tz_convert(zone)
        checked = [
            with_issue_times(table.droplevel("issued"), table.index.get_level_values("issued"))
            if table.index.nlevels == 2
            else with_issue_times(table, undated)
            for table in checked
        ]
    joined = pd.concat(checked, axis=1, sort=True)
    joined.attrs = attrs
    return joined


def split_weather(weather: Any, names: Sequence[str]) -> tuple[dict[str, pd.DataFrame], Any]:
    """Return a table for each of the named columns that the weather has, and the other columns.

    Each part has only its own rows. Without other columns, the second result is ``None``.
    """
    table = weather.to_frame() if isinstance(weather, pd.Series) else weather
    found = [name for name in names if name in getattr(table, "columns", ())]
    if not found:
        return {}, weather
    others = _own_rows(table.drop(columns=found))
    return {name: _own_rows(table[[name]]) for name in found}, None if others.empty else others


def _own_rows(part: pd.DataFrame) -> pd.DataFrame:
    """Return some columns without their empty rows, and without issue times if they had none."""
    part = part.dropna(how="all")
    if "issued" in part.index.names and len(part):
        issued = part.index.get_level_values("issued")
        if isinstance(issued, pd.DatetimeIndex) and issued.max().value == _UNDATED.value:
            return part.droplevel("issued")
    return part
