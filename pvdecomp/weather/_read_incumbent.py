"""Reading a file with somebody else's forecast of a plant's power."""

import datetime
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.numbers import power_unit, watts_in
from pvdecomp._utils.validation import check_choice, quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.findings import warn_of
from pvdecomp.reading import (
    Column,
    Dialect,
    Notes,
    Table,
    find_column,
    find_step,
    naming,
    read_table,
    says,
    stated_label,
    watt_unit,
)

from ._read import LABELS, from_table

_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_HOUR = pd.Timedelta(hours=1)
# The time in a unit of energy, such as kWh, by its last letter.
_DURATION_BY_SUFFIX = {"h": _HOUR, "s": pd.Timedelta(seconds=1)}


def read_incumbent(
    path: FilePath,
    column: str | None = None,
    *,
    name: str | None = None,
    unit: str | None = None,
    label: str | None = None,
    timezone: str | datetime.tzinfo | None = None,
    dayfirst: bool | None = None,
    missing: Sequence[str | float] = (),
) -> pd.DataFrame:
    r"""Read a vendor's forecasts of a plant's power, as ``weather`` for an incumbent.

    A column of issue times, with a header such as ``issued``, keeps the runs apart.

    Parameters
    ----------
    path : path
        Anything that :func:`read_plant` takes.
    column : str, optional
        The forecast's column, with or without its unit, if the file has several with numbers.
    name : str, optional
        The incumbent's name. By default ``column``, or else the file's.
    unit : {"W", "kW", "MW", "GW"}, optional
        The unit of the plant's power. A header that states another, or energy, is converted.
    label : {"start", "middle", "end", "instant"}, optional
        Where the times stand in their intervals, unless the file says so itself.
    timezone, dayfirst, missing
        As for :func:`read_plant`.

    Returns
    -------
    DataFrame
        One column, indexed as by :func:`read_weather`: a mean stands at the middle of its interval.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "vendor.csv"
    >>> _ = path.write_text("time,Forecast (MW)\n2024-06-13 12:00,1.5\n2024-06-13 13:00,1.2")
    >>> read_incumbent(path, unit="kW", label="start")
                         vendor
    time
    2024-06-13 12:30:00  1500.0
    2024-06-13 13:30:00  1200.0
    """
    if label is not None:
        check_choice(label, "label", LABELS)
    notes = Notes()
    with naming(path):
        dialect = Dialect(timezone=timezone, dayfirst=dayfirst, missing=missing)
        try:
            table = read_table(path, dialect, notes, issued=True)
        except PlantFileError as error:
            if "time" not in error.options:
                raise
            advice = "Head the forecast's times 'time', and any issue times 'issued'."
            raise PlantFileError(f"Its columns of times are unclear. {advice}") from error
        chosen = _choose_column(table, column)
        label = stated_label(table, notes) or label
        times = table.frame.index.get_level_values(-1).unique().sort_values()
        factor = factor_to_power(chosen.unit or chosen.name, unit, find_step(times), notes)
        power = factor * table.frame[[chosen.name]].set_axis(["power"], axis=1)
        forecasts = from_table(Table(power, sheet=table.sheet), notes, label or "instant")
    forecasts = forecasts.set_axis([name or column or Path(path).stem], axis=1)
    forecasts.attrs = {"notes": notes.all}
    warn_of(notes.all, Path(path).name)
    return forecasts


def _choose_column(table: Table, wanted: str | None) -> Column:
    """Return the named column, or else the only one with numbers."""
    columns = [column for column in table.columns if column.name in table.frame]
    if wanted is not None:
        without_unit = [one for one in columns if _UNIT.sub("", one.name) == wanted]
        if len(without_unit) == 1:
            return without_unit[0]
        return find_column(columns, wanted, "incumbent")
    if len(columns) != 1:
        raise PlantFileError(
            f"It has numbers in {quote(table.frame)}. Name the forecast's column, on the command "
            "line as FILE:COLUMN.",
            options="incumbent",
        )
    return columns[0]


def factor_to_power(header: str, unit: str | None, step: pd.Timedelta, notes: Notes) -> float:
    """Return the factor from a column's numbers to power in the plant's unit, and note it."""
    stated = watt_unit(header)
    if not stated:
        notes.add("The forecast states no unit, and is taken to be in the plant's.")
        if not says("energy", header) or says("power", header) or step == _HOUR:
            return 1.0
        message = "By its header, it is the energy of each step."
        notes.add(f"{message} If it is power, put its unit into that header.", loss=True)
        return float(_HOUR / step)
    of_power = stated.rstrip("hs")
    wanted = power_unit(unit or of_power)
    if unit is None:
        notes.add(f"The forecast is in {stated}, and the plant's power is taken to be in {wanted}.")
    elif stated != wanted:
        notes.add(f"Converted the forecast from {stated} to {wanted}.")
    factor = watts_in(of_power) / watts_in(wanted)
    is_energy = stated != of_power
    return float(factor * _DURATION_BY_SUFFIX[stated[-1]] / step if is_energy else factor)
