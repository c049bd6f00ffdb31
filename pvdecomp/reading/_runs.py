"""Keeping a forecast's runs apart, by the time at which each was issued."""

import numpy as np
import pandas as pd
import pyarrow as pa

from pvdecomp._utils.validation import as_names
from pvdecomp._utils.zones import parse_zone
from pvdecomp.exceptions import PlantFileError

from ._sheet import Column, Dialect, Notes, Sheet, find_column
from ._times import kind_of_column, parse_times
from ._words import says
from ._zones import declared_zone

# While the file is parsed, issue times are a column of seconds, which keeps them with their rows.
_IN_UTC, _ON_THE_CLOCK = "issued (UTC)", "issued (clock)"


def take_issue_times(sheet: Sheet, issued: str | bool, dialect: Dialect, notes: Notes) -> bool:
    """Replace the column of issue times by one of seconds. Tell whether there is one."""
    timed = [one for one in sheet.columns if _holds_times(one)]
    free = [one for one in timed if one.name not in as_names(dialect.time)]
    named = [one for one in free if says("issue", one.name)]
    # GRIB's readers call the issue time "time", beside "valid_time".
    named = named or [
        one for one in free if one.name == "time" and "valid_time" in {c.name for c in timed}
    ]
    if issued is True and len(named) != 1:
        return False
    column = find_column(sheet.columns, issued, "issued") if isinstance(issued, str) else named[0]
    times = parse_times([column], sheet.preamble, dialect.dayfirst, notes)
    if times.tz is None and (zone := declared_zone(column.header, "")):
        times = times.tz_localize(parse_zone(zone), ambiguous=False, nonexistent="shift_forward")
    sheet.columns = [one for one in sheet.columns if one is not column]
    if set(timed) <= {column} and dialect.time is None:
        _add_target_times(sheet, times, column.name)
    seconds = np.where(times.isna(), np.nan, times.as_unit("s").asi8)
    sheet.columns.append(Column(_ON_THE_CLOCK if times.tz is None else _IN_UTC, pa.array(seconds)))
    notes.add(
        f"Kept {times.nunique():,} runs apart, by their issue time in {column.name!r}.", kind="runs"
    )
    return True


def _holds_times(column: Column) -> bool:
    """Tell whether a column has dates, or numbers that its name shows to be times."""
    kind = kind_of_column(column)
    if kind != "count":
        return kind in ("stamp", "date")
    # An issue time holds for a whole run, unlike a calculated amount of the same size.
    is_repeated = 2 * len(column.cells.unique()) <= len(column.cells)
    return says("time", column.name) or (says("issue", column.name) and is_repeated)


def _add_target_times(sheet: Sheet, issues: pd.DatetimeIndex, name: str) -> None:
    """Where a file gives only each row's lead in hours, work out the time that it is for."""
    leads = [one for one in sheet.columns if says("lead", one.name)]
    if len(leads) == 1:
        hours = pd.to_numeric(leads[0].cells.cast(pa.string()).to_pandas(), errors="coerce")
        hours = hours.where(hours.abs() < 1e5)
        sheet.columns = [one for one in sheet.columns if one is not leads[0]]
        sheet.columns.append(
            Column("time", pa.array(issues + pd.to_timedelta(hours.to_numpy(), "h")))
        )
    elif not any(kind_of_column(one) or says("hour", one.name) for one in sheet.columns):
        raise PlantFileError(
            f"{name!r} looks like the issue time, and no other column is the time or the lead. If "
            "it is the time that is forecast, name it with time.",
            options="time",
        )


def index_by_run(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the rows by (issued, time), sorted, with one row for each."""
    name, zone = _IN_UTC if _IN_UTC in frame else _ON_THE_CLOCK, frame.index.tz
    if name not in frame or frame.shape[1] < 2:
        raise PlantFileError("No row has a readable issue time and a number. Export it again.")
    issued = pd.to_datetime(frame.pop(name).to_numpy(), unit="s", utc=name == _IN_UTC).as_unit("us")
    if issued.hasnans:
        raise PlantFileError(
            f"{issued.isna().sum():,} rows have no issue time. Fill it in, or remove them."
        )
    if issued.tz is None and zone is not None:
        issued = issued.tz_localize(zone, ambiguous=False, nonexistent="shift_forward")
    elif issued.tz is not None and zone is None:
        raise PlantFileError(
            "The issue times have a zone and the others none. Give the timezone.",
            options="timezone",
        )
    frame = frame.set_axis(
        pd.MultiIndex.from_arrays([issued, frame.index.as_unit("us")], names=["issued", "time"])
    )
    if frame.index.has_duplicates:
        groups = frame.groupby(level=[0, 1])
        if (differing := (groups.max() > groups.min()).any(axis=1)).any():
            raise PlantFileError(
                f"The run of {differing.idxmax()[0]} has different rows for "
                f"{differing.idxmax()[1]}. If they are several places, choose one with where.",
                options="where",
            )
        frame = groups.first()
    return frame.sort_index()
