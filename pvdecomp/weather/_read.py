"""From a file of weather forecasts to the table that forecasters take."""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_step
from pvdecomp._utils.files import FilePath
from pvdecomp._utils.validation import as_names, check_choice, quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.findings import warn_of
from pvdecomp.reading import (
    Dialect,
    Notes,
    Table,
    find_column,
    find_step,
    merge_duplicates,
    naming,
    read_table,
    says,
    stated_label,
)

from . import _intervals, _names
from ._prepare import prepare_weather

LABELS = ("start", "middle", "end", "instant")
_OPEN_METEO_MEANS = (
    r"(radiation|irradiance|snowfall|precipitation|rain|showers|duration)(?!_instant)"
)
# Bright Sky, which serves the German weather service's data, has these columns and states no units.
_BRIGHT_SKY_COLUMNS = {"source_id", "temperature", "wind_speed"}
# So may other tables, but hardly beside a column "timestamp" and one of these.
_BRIGHT_SKY_MARKS = ("fallback_source_ids", "wind_gust_speed", "pressure_msl", "sunshine", "icon")
# An air temperature above this is in kelvin.
_LEAST_KELVIN = 200


def read_weather(
    path: FilePath,
    *,
    time: str | Sequence[str] | None = None,
    issued: str | None = None,
    delay: str | pd.Timedelta | None = None,
    timezone: str | datetime.tzinfo | None = None,
    label: str | None = None,
    step: str | pd.Timedelta | None = None,
    accumulated: str | Sequence[str] = (),
    where: Mapping[str, Any] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    missing: Sequence[str | float] = (),
) -> pd.DataFrame:
    r"""Read weather forecasts from Open-Meteo's, Bright Sky's or NSRDB's files, or any table.

    A forecaster trusts every column to have been known in advance. So keep measurements, such as
    NSRDB's, for what-if studies: a backtest on them is too good.

    Parameters
    ----------
    path : path
        Anything that :func:`read_plant` takes.
    time : str or list of str, optional
        The column of the times that are forecast.
    issued : str, optional
        The column of issue times, if its name does not show it. Runs are then kept apart.
    delay : str or Timedelta, optional
        How long after its issue time a run can be had. Global models take 4 to 6 hours.
    timezone : str or tzinfo, optional
        The zone of the file's clock, unless it declares one. Without any, a forecaster takes the
        times to be on the plant's clock.
    label : {"start", "middle", "end", "instant"}, optional
        Where a time stands in the interval that its values are means of. By default the end for
        Open-Meteo's radiation and for accumulated fields, and else what the time column says.
    step : str or Timedelta, optional
        Average finer or uneven rows over this step.
    accumulated : str or list of str, optional
        Columns that hold an amount, running or for each interval, to turn into a rate per hour.
        Those in J/m² or Wh/m² need no listing, and become W/m².
    where, dayfirst, decimal, separator, encoding, sheet, missing
        As for :func:`read_plant`.

    Returns
    -------
    DataFrame
        Indexed by ``time``, or by (``issued``, ``time``). A mean stands at the middle of its
        interval. Known quantities have pvlib's names and units: ``ghi``, ``dni``, ``dhi`` and
        ``poa_global`` in W/m², ``temp_air`` in °C, ``wind_speed`` in m/s. ``attrs`` has ``notes``,
        and in ``overcast`` the ``cloud_cover`` of a closed sky and whether that is sure.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "weather.csv"
    >>> _ = path.write_text("time,GHI (W/m2)\n2024-06-13 12:00,700\n2024-06-13 13:00,650")
    >>> read_weather(path, label="end")
                           ghi
    time
    2024-06-13 11:30:00  700.0
    2024-06-13 12:30:00  650.0
    """
    if label is not None:
        check_choice(label, "label", LABELS)
    dialect = Dialect(time, timezone, dayfirst, decimal, separator, encoding, sheet, missing, where)
    notes = Notes()
    with naming(path, notes):
        table = read_table(path, dialect, notes, issued=issued or True)
        table = _without_station_numbers(_with_bright_sky_units(table, notes), notes)
        weather = from_table(table, notes, label, step, as_names(accumulated))
        if delay is not None:
            if weather.index.nlevels == 1:
                raise PlantFileError(
                    "delay needs issue times. Name their column with issued.", options="issued"
                )
            weather.index = weather.index.set_levels(
                weather.index.levels[0] + pd.Timedelta(delay), level=0
            )
    notes.all += dialect.unused_options()
    weather.attrs["notes"] = notes.all
    warn_of(notes.all, Path(path).name)
    return weather


def _with_bright_sky_units(table: Table, notes: Notes) -> Table:
    """Return Bright Sky's table with the unit of its wind: km/h, or m/s if all is in SI units."""
    winds = [one for one in table.columns if one.name == "wind_speed" and not one.unit]
    if not (winds and set(table.frame) >= _BRIGHT_SKY_COLUMNS):
        return table
    has_mark = any(one.name.startswith(_BRIGHT_SKY_MARKS) for one in table.sheet.columns)
    if has_mark and table.sheet.time_header == "timestamp":
        unit = "m/s" if table.frame["temperature"].median() > _LEAST_KELVIN else "km/h"
        notes.add(f"The columns are those of Bright Sky, so 'wind_speed' is taken as {unit}.")
    else:
        unit = "m/s"
        message = "'wind_speed' is taken as m/s, but Bright Sky has such columns and gives km/h."
        notes.add(f"{message} Put the unit into the header.", loss=True, kind="unit")
    columns = [replace(one, unit=unit) if one in winds else one for one in table.columns]
    return replace(table, columns=columns)


def _without_station_numbers(table: Table, notes: Notes) -> Table:
    """Return the table without the columns that say where the weather comes from."""
    numbers = [name for name in table.frame if says("number of a place", name)]
    if not 0 < len(numbers) < table.frame.shape[1]:
        return table
    notes.add(f"Left out {quote(numbers)}: numbers of stations are no weather.")
    return replace(table, frame=table.frame.drop(columns=numbers))


def from_table(
    table: Table,
    notes: Notes,
    label: str | None = None,
    step: Any = None,
    amounts_in: Sequence[str] = (),
) -> pd.DataFrame:
    """Bring each run of a file to rates at the middles of their intervals."""
    frame, has_runs = table.frame, table.frame.index.nlevels == 2
    if not has_runs:
        frame = merge_duplicates(table, None, None, notes).rename_axis("time")
    runs = (
        {key: run.droplevel(0) for key, run in frame.groupby(level=0)}
        if has_runs
        else {None: frame}
    )
    own_step = find_step(
        max(runs.values(), key=len).index
        if len(runs) < len(frame)
        else frame.index.unique("time").sort_values()
    )

    units = {
        one.name: _names.unit_in(one.name, one.unit) for one in table.columns if one.name in frame
    }
    if re.search("NSRDB|m/s", table.sheet.preamble):  # such files state their units above
        winds = [name for name in units if _names.standard_name(name) == "wind_speed"]
        units |= {name: units[name] or "m/s" for name in winds}
    amounts = {find_column(table.columns, name, "accumulated").name: 3600.0 for name in amounts_in}
    amounts |= {name: size for name in units if (size := _names.joules_in(name, units[name]))}
    running = {name: _intervals.runs_up(frame[name]) for name in amounts}
    overcast = _names.find_overcast(frame, units)  # before interpolation makes fractions
    label, means = _labelling(table, frame, label, list(amounts), notes)
    for key, run in runs.items():
        for name, size in amounts.items():
            run[name] = size * _intervals.to_rate(run[name], running[name], own_step, label, key)
        if label in ("start", "end"):
            run = _intervals.centre(run, means, own_step, label)
        runs[key] = (
            run
            if step is None or pd.Timedelta(step) <= own_step
            else _intervals.to_step(run, pd.Timedelta(step))
        )
    if amounts:
        notes.add(f"Turned the accumulated {quote(amounts)} into rates.")
    if label in ("start", "end"):
        notes.add(f"Moved each time from the {label} of {describe_step(own_step)} to the middle.")
    frame = (
        pd.concat(runs, names=["issued", "time"]) if has_runs else runs[None].rename_axis("time")
    )
    weather: pd.DataFrame = (
        _previous_day_runs(frame, units, notes)
        if len(set(map(_names.age_in, frame))) > 1 and not has_runs
        else prepare_weather(frame, frame.index.get_level_values("time").tz, units, notes)
    )
    weather.attrs = {"overcast": overcast} if overcast else {}
    return weather


def _labelling(
    table: Table, frame: pd.DataFrame, label: str | None, amounts: list[str], notes: Notes
) -> tuple[str, list[str]]:
    """Return where times stand in their intervals, and which columns are means."""
    if label is not None:
        return label, list(frame)
    if "utc_offset_seconds" in table.sheet.preamble:
        means = [name for name in frame if re.search(_OPEN_METEO_MEANS, name)]
        return "end" if means else "instant", means
    if stated := stated_label(table, notes):
        return stated, list(frame)
    return "end" if amounts else "instant", amounts


def _previous_day_runs(frame: pd.DataFrame, units: dict[str, str], notes: Notes) -> pd.DataFrame:
    """Turn Open-Meteo's columns of several ``previous_dayN`` into daily runs.

    A value was forecast N days before its time, so a whole day's are known N days before it ends.
    """
    ages = np.array([_names.age_in(name) for name in frame])
    runs = []
    for age in np.unique(ages):
        issued = frame.index.ceil("D", ambiguous=False, nonexistent="shift_forward") - pd.Timedelta(
            days=age
        )
        index = pd.MultiIndex.from_arrays([issued, frame.index], names=["issued", "time"])
        runs.append(
            prepare_weather(frame.loc[:, ages == age].set_axis(index), frame.index.tz, units, notes)
        )
    return pd.concat(runs).sort_index()
