"""From a plant's own export to a regular table."""

import datetime
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_step, make_grid
from pvdecomp._utils.files import FilePath
from pvdecomp._utils.validation import check_choice
from pvdecomp.exceptions import DataWarning, PlantFileError

from . import _grid
from ._columns import find_column, guess_power, holds_energy, unit_of
from ._energy import tell_energy_kind, to_power
from ._formats import read_sheet
from ._numbers import parse_numbers
from ._sheet import Column, Notes, Sheet
from ._times import parse_times, take_time_columns
from ._zones import apply_zone

_LONGEST_WEATHER_FORECAST = pd.Timedelta(days=16)


def read_plant(
    path: FilePath,
    power: str | None = None,
    *,
    timezone: str | datetime.tzinfo | None = None,
    time: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    quantity: str | None = None,
    missing: Sequence[str | float] = (),
    duplicates: str | None = None,
    step: str | pd.Timedelta | None = None,
    weather: FilePath | pd.DataFrame | None = None,
) -> pd.DataFrame:
    r"""Read a logger export, workbook or Parquet file onto a regular time grid.

    Whatever the file settles by itself needs no option. Where it is ambiguous, a
    ``PlantFileError`` names the option to give. Nothing is filled or clipped: see :func:`clean`.

    Parameters
    ----------
    path : path
        Delimited text, xlsx, xls or Parquet, of up to 2 GiB and 10 million rows.
    power : str, optional
        The column with the plant's output.
    timezone : str or tzinfo, optional
        The zone of the file's clock, such as ``"Europe/Berlin"`` or ``"+08:00"``. Times with an
        offset are converted to it.
    time : str or list of two str, optional
        The time column, or the date and the clock column.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    decimal : {".", ","}, optional
        The decimal mark.
    separator, encoding : str, optional
        Of a text file.
    sheet : str or int, optional
        Of a workbook, by name or position from 0.
    quantity : {"power", "energy", "counter"}, optional
        Whether the output column is power, energy for each interval, or a running total.
    missing : list of str or float, optional
        More marks for a missing value.
    duplicates : {"first", "last", "mean", "sum"}, optional
        How to merge different rows with one time.
    step : str or Timedelta, optional
        Average to this step, such as ``"15min"``. Each time then ends its interval.
    weather : path or DataFrame, optional
        More columns to join on, read with the same ``timezone``, ``dayfirst``, ``decimal`` and
        ``missing``. Times after the plant's last are kept, for weather forecasts.

    Returns
    -------
    DataFrame
        ``power`` and the other numeric columns, indexed by ``time``. Power keeps the file's unit,
        and kWh become kW. ``attrs`` has the ``unit``, the ``power_column`` and ``notes`` on all
        that was done. Values that are left out also raise a ``DataWarning``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "plant.csv"
    >>> _ = path.write_text("Zeit;Leistung [kW]\n13.06.2024 12:15;4,5\n13.06.2024 12:00;4,25")
    >>> read_plant(path)["power"].tolist()
    [4.25, 4.5]
    """
    if quantity is not None:
        check_choice(quantity, "quantity", ("power", "energy", "counter"))
    missing = [missing] if isinstance(missing, str | float | int) else missing
    notes, shared = Notes(), (timezone, dayfirst, decimal, missing)
    with _naming(path):
        table = read_sheet(Path(path), encoding, separator, sheet, notes)
        frame, columns = _tabulate(table, time, *shared, notes)
        frame = _grid.merge_duplicates(frame, duplicates, notes)
        output = guess_power(columns) if power is None else find_column(columns, power, "power")
        frame = _regularise(_rename(frame, output.name), output, quantity, step, notes)
    if weather is not None:
        with _naming(weather if not isinstance(weather, pd.DataFrame) else "weather"):
            frame = _join(frame, _read_weather(weather, shared, notes), notes)

    unit = (unit_of(output) or "").removesuffix("h")
    frame.attrs = {"unit": unit, "power_column": output.name, "notes": notes.all}
    if notes.losses:
        warnings.warn(f"{Path(path).name}: {' '.join(notes.losses)}", DataWarning, stacklevel=2)
    return frame


@contextmanager
def _naming(path: FilePath) -> Iterator[None]:
    try:
        yield
    except PlantFileError as error:
        raise PlantFileError(f"{Path(path).name}: {error}") from None


def _tabulate(
    sheet: Sheet,
    time: str | Sequence[str] | None,
    timezone: Any,
    dayfirst: bool | None,
    decimal: str | None,
    missing: Sequence[str | float],
    notes: Notes,
) -> tuple[pd.DataFrame, list[Column]]:
    """Return the numeric columns by time, oldest first, and their headers."""
    time_columns = take_time_columns(sheet, time)
    times = parse_times(time_columns, sheet.preamble, dayfirst, notes)
    if times.hasnans:
        _drop_untimed(sheet, time_columns[0], times.isna(), notes)
        times = times.dropna()
    values = parse_numbers(sheet, decimal, missing, notes)
    if not values:
        raise PlantFileError("No column besides the time holds numbers. Export the power as well.")
    frame = pd.DataFrame(values, times, copy=False)
    if np.sign(np.diff(times.asi8)).sum() < 0:
        notes.add("Reversed the rows, which had the newest first.")
        frame = frame.iloc[::-1]
    frame = _grid.drop_strays(frame, notes)
    frame.index = apply_zone(frame.index, timezone, notes)
    return frame, [column for column in sheet.columns if column.name in values]


def _drop_untimed(sheet: Sheet, time: Column, untimed: Any, notes: Notes) -> None:
    """Leave out empty rows, totals and repeated headers. Too many point to a misread."""
    cells = [column.cells.filter(untimed).to_pylist() for column in (time, *sheet.columns)]
    rows = [[str(cell or "").strip() for cell in row] for row in zip(*cells, strict=True)]
    rows = [row for row in rows if any(row)]
    if rows:
        example = " ".join(rows[0]).strip()[:60]
        if len(rows) > max(10, len(untimed) // 20) or untimed.all():
            raise PlantFileError(
                f"{len(rows):,} rows have no readable time in {time.name!r}, such as {example!r}. "
                "Write all times alike, or name the right column with time."
            )
        notes.add(f"Left out {len(rows):,} rows without a time, such as {example!r}.", loss=True)
    for column in sheet.columns:
        column.cells = column.cells.filter(~untimed)
        column.typed = None if column.typed is None else column.typed[~untimed]


def _rename(frame: pd.DataFrame, output: str) -> pd.DataFrame:
    frame = frame.rename(columns={"power": "power (unused)"} | {output: "power"})
    return frame[["power", *frame.columns.drop("power")]]


def _regularise(
    frame: pd.DataFrame, output: Column, quantity: str | None, step: Any, notes: Notes
) -> pd.DataFrame:
    if quantity is None:
        quantity = tell_energy_kind(frame["power"], output) if holds_energy(output) else "power"
    if step is None or quantity != "power":
        own_step = _grid.find_step(frame.index)
        frame = _grid.snap(frame, own_step, notes)
        if quantity != "power":
            frame["power"] = to_power(frame["power"], quantity, own_step, notes)
    if step is None:
        return frame
    if isinstance(step, int | float) or not pd.Timedelta(step) >= pd.Timedelta(seconds=1):
        raise PlantFileError(f"step must be a duration with a unit, such as '15min', not {step!r}.")
    return _grid.average(frame, pd.Timedelta(step), notes)


def _read_weather(weather: Any, shared: tuple[Any, ...], notes: Notes) -> pd.DataFrame:
    own = Notes()
    if isinstance(weather, pd.DataFrame):
        if not isinstance(weather.index, pd.DatetimeIndex):
            raise PlantFileError("The table needs a DatetimeIndex.")
        frame = weather.select_dtypes("number").set_axis(apply_zone(weather.index, shared[0], own))
    else:
        timezone, dayfirst, decimal, missing = shared
        sheet = read_sheet(Path(weather), None, None, None, own)
        frame = _tabulate(sheet, None, timezone, dayfirst, decimal, missing, own)[0]
    frame = _grid.merge_duplicates(frame, None, own)
    for note in own.all:
        notes.add(f"Weather: {note}", loss=note in own.losses)
    return frame


def _join(plant: pd.DataFrame, weather: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Give each time the newest weather at or before it; interpolating would look ahead."""
    if (plant.index.tz is None) != (weather.index.tz is None):
        raise PlantFileError("Only one of the two files has offsets from UTC. Give the timezone.")
    if plant.index.tz is not None:
        weather = weather.tz_convert(plant.index.tz)
    if weather.index[0] > plant.index[-1] or weather.index[-1] < plant.index[0]:
        raise PlantFileError(
            f"It covers {weather.index[0]} to {weather.index[-1]}, which is outside the plant's "
            "times. Export the same period."
        )
    step, own_step = _grid.find_step(plant.index), _grid.find_step(weather.index)
    end = min(max(plant.index[-1], weather.index[-1]), plant.index[-1] + _LONGEST_WEATHER_FORECAST)
    grid = make_grid(plant.index[0], (end - plant.index[0]) // step + 1, step).as_unit("us")
    if own_step < step:
        weather = weather.rolling(step).mean()
    if own_step != step:
        notes.add(f"Weather: carried from steps of {describe_step(own_step)} to the plant's.")
    weather = weather.set_axis(weather.index.as_unit("us"))
    weather = weather.reindex(
        grid, method="ffill", tolerance=max(step, own_step) - pd.Timedelta("1ms")
    )
    weather = weather.rename(columns={name: f"{name} (weather)" for name in plant})
    return plant.reindex(grid).join(weather).rename_axis("time")
