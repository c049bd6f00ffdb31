"""From a plant's own export to a regular table."""

import datetime
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.validation import check_choice
from pvdecomp.exceptions import PlantFileError, naming_power
from pvdecomp.findings import warn_of
from pvdecomp.reading import (
    Dialect,
    Notes,
    naming,
    read_table,
)

from ._attrs import PlantAttrs
from ._columns import check_solar_shape, choose_outputs
from ._join_weather import join_weather, read_weather_columns
from ._losses import check_filtered_rows
from ._output import to_power_frame


def read_plant(
    path: FilePath,
    power: str | Sequence[str] | re.Pattern[str] | None = None,
    *,
    timezone: str | datetime.tzinfo | None = None,
    time: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    quantity: str | None = None,
    missing: Sequence[str | float] = (),
    duplicates: str | None = None,
    step: str | pd.Timedelta | None = None,
    label: str | None = None,
    where: Mapping[str, Any] | None = None,
    weather: FilePath | pd.DataFrame | None = None,
    weather_time: str | Sequence[str] | None = None,
    weather_timezone: str | datetime.tzinfo | None = None,
    weather_where: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    r"""Read a logger export, workbook, JSON or Parquet file onto a regular time grid.

    Whatever the file settles by itself needs no option. Where it is ambiguous, a
    ``PlantFileError`` names the option to give. Production that is logged as negative is made
    positive, and a counter's glitches are left out. Nothing is filled or clipped: see
    :func:`clean`.

    Parameters
    ----------
    path : path
        Delimited text, xlsx, xls, JSON or Parquet, also in gzip or zip; or a folder or a
        pattern of such files, which are joined. Unpacked, up to 2 GiB and 10 million rows.
    power : str, list of str or Pattern, optional
        The column with the plant's output. Several, or a pattern such as ``"Inverter * (kW)"``,
        are summed, and the sum is missing where a part is.
    timezone : str or tzinfo, optional
        The zone of the file's clock, such as ``"Europe/Berlin"`` or ``"+08:00"``. Times with an
        offset, or in a zone that the file declares, are converted to it.
    time : str or list of str, optional
        The time column, the date and the clock column, or those of year, month, day and hour.
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    decimal : {".", ","}, optional
        The decimal mark.
    separator, encoding : str, optional
        A text file's separator of cells, and its encoding, such as ``"cp1250"``. An encoding
        other than UTF-8 is otherwise guessed, and the notes name the guess.
    sheet : str, int or list, optional
        A workbook's sheet, by name or position from 0. Several, or a pattern such as ``"Y20*"``,
        are joined.
    quantity : {"power", "energy", "counter"}, optional
        Whether the output column is power, energy for each interval, or a running total.
    missing : list of str or float, optional
        More marks for a missing value.
    duplicates : {"first", "last", "mean", "sum"}, optional
        How to merge different rows with one time. A sum covers power and energy, is missing where
        a row is, and averages the other columns. The other rules warn of the share of the energy
        that they leave out.
    step : str or Timedelta, optional
        Average to this step, such as ``"15min"``. Each time then ends its interval, unless the
        file's times are known to be at the start or the middle of theirs.
    label : {"start", "middle", "end", "instant"}, optional
        Where the file's times stand in their intervals, if it does not say so itself.
    where : dict, optional
        Keep only the rows with these values, such as ``{"site": 1}``, of stacked plants or sensors.
    weather : path or DataFrame, optional
        More columns to join on, read with the same ``timezone``, ``dayfirst``, ``decimal`` and
        ``missing``. Times after the plant's last are kept, for weather forecasts.
    weather_time, weather_timezone, weather_where : optional
        The weather file's ``time``, ``timezone`` and ``where``.

    Returns
    -------
    DataFrame
        ``power`` and the other numeric columns, indexed by ``time``. Power keeps the file's unit,
        and kWh become kW. ``attrs`` has the ``unit``, the ``power_column`` and ``notes`` on all
        that was done, each a ``Finding``. Values that are left out also raise a ``DataWarning``.
        If it is known where a time stands in its interval, ``label`` says so.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "plant.csv"
    >>> _ = path.write_text("Zeit;Leistung [kW]\n13.06.2024 12:15;4,5\n13.06.2024 12:00;4,25")
    >>> read_plant(path)["power"].tolist()
    [4.25, 4.5]
    """
    dialect = Dialect(time, timezone, dayfirst, decimal, separator, encoding, sheet, missing, where)
    dialect.power = power
    check_choices(quantity, label)
    step = parse_step(step)
    notes = Notes()
    with naming(path, notes):
        table = read_table(path, dialect, notes)
        outputs = choose_outputs(table, power, notes)
        power_column = " + ".join(column.name for column in outputs)
        with naming_power(power_column, always=True):
            frame, unit, label = to_power_frame(
                table, outputs, quantity, duplicates, step, label, notes
            )
    check_filtered_rows(table, outputs[0].name, timezone, notes)
    check_solar_shape(frame["power"], power_column, table, notes)
    if weather is not None:
        weather_dialect = Dialect(
            weather_time,
            weather_timezone or timezone,
            dayfirst,
            decimal,
            missing=missing,
            where=weather_where,
        )
        with naming("weather" if isinstance(weather, pd.DataFrame) else weather):
            weather_columns = read_weather_columns(weather, weather_dialect, notes)
            frame = join_weather(frame, weather_columns, notes)
    elif weather_time or weather_timezone or weather_where:
        names = "weather_time weather_timezone weather_where"
        message = "The options of a weather file have no effect without one."
        notes.add(message, loss=True, kind="unused_option", options=names)
    notes.all += dialect.unused_options()

    attrs = PlantAttrs(unit=unit, power_column=power_column, notes=notes.all)
    if label:
        attrs["label"] = label
    frame.attrs = attrs
    warn_of(notes.all, Path(path).name)
    return frame


def check_choices(quantity: str | None, label: str | None) -> None:
    """Refuse an unknown ``quantity`` or ``label``."""
    if label is not None:
        check_choice(label, "label", ("start", "middle", "end", "instant"))
    if quantity is not None:
        check_choice(quantity, "quantity", ("power", "energy", "counter"))


def parse_step(step: str | pd.Timedelta | None) -> pd.Timedelta | None:
    """Return the argument ``step`` as a Timedelta. A bare number or under a second is an error."""
    if step is None:
        return None
    if isinstance(step, int | float) or not pd.Timedelta(step) >= pd.Timedelta("1s"):
        raise PlantFileError(f"step must be a duration with a unit, such as '15min', not {step!r}.")
    return pd.Timedelta(step)
