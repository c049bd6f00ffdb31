"""From a file to its numeric columns by time, for plants and for weather alike."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.validation import as_names, quote
from pvdecomp.exceptions import PlantFileError

from . import _layouts, _series
from ._errors import NoTableError
from ._formats import read_sheets
from ._joining import join_sheets
from ._json import read_json
from ._numbers import parse_numbers
from ._parts import part_named
from ._runs import index_by_run, take_issue_times
from ._sheet import Column, Dialect, Notes, Sheet, find_column, find_columns
from ._steps import without_strays
from ._times import kind_of_column, parse_times, take_time_columns
from ._units import adopt_units
from ._words import normalise, says, watt_unit
from ._zones import declared_zone, place_rows

# An error with one of these options may come from garbled names.
_OPTIONS_THAT_NAME_COLUMNS = {"time", "power", "plant", "where", "issued"}


@dataclass
class Table:
    """The numeric columns by time, oldest first, with what is known about each row and column."""

    frame: pd.DataFrame
    columns: list[Column] = field(default_factory=list)
    sheet: Sheet = field(default_factory=lambda: Sheet([]))
    series: tuple[str, Any] | None = None  # the column that tells stacked series apart
    declared: str | None = None  # the zone that the file states for times without one
    filtered: list["Table"] = field(default_factory=list)  # what each ``where`` alone left out

    def narrowed(self, columns: list[Column]) -> "Table":
        """Return the table with only these of its columns."""
        frame, sheet = (
            self.frame[[one.name for one in columns]],
            replace(self.sheet, columns=columns),
        )
        return replace(self, frame=frame, columns=columns, sheet=sheet)

    def where(self, is_kept: Any) -> "Table":
        """Return the table with only the marked rows."""
        if is_kept.all():
            return self
        series = self.series and (self.series[0], self.series[1][is_kept])
        sheet = self.sheet.take(np.flatnonzero(is_kept))
        return replace(self, frame=self.frame[is_kept], sheet=sheet, series=series)

    def find_stacking(self, plants: Collection[str] = ()) -> str | None:
        """Return the column that tells stacked series apart, such as one that names ``plants``."""
        columns, times = self.sheet.columns, self.frame.index
        if len(plants) and not any(column.is_in(plants) for column in columns):
            listed = _series.find_listed(columns, times, plants)
            if listed:
                return listed
        return self.series[0] if self.series else _series.find_unaligned(columns, times)

    def with_finest_series(self) -> "Table":
        """Return the table with its series divided by more columns, as sites are by inverter."""
        assert self.series is not None
        name, labels = self.series
        for column in self.sheet.columns:
            if column.name == name or not _series.names_series(column, self.frame.index):
                continue
            if pd.MultiIndex.from_arrays([self.frame.index, labels]).has_duplicates:
                codes, texts = _series.distinct(column)
                labels = labels + " " + np.array(texts, dtype=object)[codes]
        return replace(self, series=(name, labels))

    def split(self, by: str) -> dict[str, Any]:
        """Return the positions of the rows that have each value in a column."""
        codes, labels = _series.distinct(find_column(self.sheet.columns, by, "plant"))
        rows_by_code = pd.Series(codes).groupby(codes).indices
        return {labels[code]: rows for code, rows in rows_by_code.items()}

    def count_values(self, by: str) -> int:
        """Return the number of different values in a column."""
        return len(_series.distinct(find_column(self.sheet.columns, by, "plant"))[1])

    def part(self, by: str, rows: Any) -> "Table":
        """Return rows that ``split`` found, without that column and with their own units."""
        column = find_column(self.sheet.columns, by, "plant")
        others = [one for one in self.sheet.columns if one is not column]
        frame = self.frame.iloc[rows].drop(columns=column.name, errors="ignore")
        if not frame.shape[1]:
            message = f"No column besides {column.name!r} holds numbers."
            raise PlantFileError(f"{message} Export the readings as well.")
        sheet = replace(self.sheet, columns=others).take(rows)
        adopt_units(sheet)
        return _as_table(frame, sheet, False, self.declared)


@contextmanager
def naming(path: FilePath, notes: Notes | None = None) -> Iterator[None]:
    """Put the file's name before the message of any refusal.

    If the ``notes`` show that the encoding was guessed, a refusal that this may explain says so.
    """
    try:
        yield
    except PlantFileError as error:
        message = f"{Path(path).name}: {error}"
        guesses = [note for note in (notes.all if notes else ()) if note.kind == "encoding"]
        options = set(error.options)
        may_be_garbled = isinstance(error, NoTableError) or options & _OPTIONS_THAT_NAME_COLUMNS
        if guesses and may_be_garbled and "encoding" not in options:
            message += f" {guesses[0]} That was guessed: if it garbles the names, give encoding."
            error.options += ("encoding",)
        error.args = (message,)
        raise


def read_table(
    file: FilePath | bytes, dialect: Dialect, notes: Notes, *, issued: str | bool = False
) -> Table:
    """Read a path, or the bytes of JSON.

    ``issued`` names a column of issue times, or with ``True`` lets one be looked for. If there is
    one, the rows are by (issued, time).
    """
    if isinstance(file, bytes):
        sheet = read_json(file)
    else:
        sheet = _arrange(read_sheets(Path(file), dialect, notes), dialect, notes)
    runs = bool(issued) and take_issue_times(sheet, issued, dialect, notes)
    table = place_table(_parse(sheet, dialect, notes, runs), dialect.timezone, notes, runs=runs)
    return replace(table, frame=index_by_run(table.frame)) if runs else table


def parse_sheets(sheets: list[Sheet], dialect: Dialect, notes: Notes) -> Table:
    """Return one table with its times as they are written, for ``place_table``."""
    return _parse(_arrange(sheets, dialect, notes), dialect, notes, False)


def place_table(table: Table, timezone: Any, notes: Notes, *, runs: bool = False) -> Table:
    """Put the times in the zone that the file declares, and then in the given one."""
    zones = [table.declared] if table.declared else []
    for zone in zones + [timezone] * (timezone is not None or not runs):
        labels = np.zeros(len(table.frame)) if runs else table.series and table.series[1]
        times, is_kept = place_rows(table.frame, zone, notes, labels)
        table = table.where(is_kept)
        frame = table.frame.copy(deep=False)
        frame.index = times
        table = replace(table, frame=frame)
    return replace(table, declared=None)


def stated_label(table: Table, notes: Notes) -> str | None:
    """Return ``"start"`` or ``"end"``, if the file says where times stand in their intervals."""
    header = table.sheet.time_header
    if any(note.kind == "intervals" for note in notes.all) or says("start", header):
        return "start"
    ends = says("end", header) or any(note.kind == "ends" for note in notes.all)
    return "end" if ends else None


def _arrange(sheets: list[Sheet], dialect: Dialect, notes: Notes) -> Sheet:
    sheet = join_sheets(sheets, notes)
    _mark_power(sheet.columns, dialect)
    sheet = _layouts.unfold_step_columns(sheet, notes)
    sheet = _layouts.select_rows(sheet, dialect.where or {}, notes)
    adopt_units(sheet)
    for column in sheet.columns:
        column.named_by_user |= column.is_in(dialect.sites)
    return sheet


def _mark_power(columns: list[Column], dialect: Dialect) -> None:
    """Mark the columns that ``power`` names. A pattern may also fit those of the time."""
    if dialect.power is None:
        return
    names = [] if isinstance(dialect.power, re.Pattern) else as_names(dialect.power)
    # Whether the names are right shows later, since a layout may add the columns.
    with suppress(PlantFileError):
        for column in find_columns(columns, dialect.power, "power"):
            column.named_by_user = column.name in names or not _may_be_time(column)


def _may_be_time(column: Column) -> bool:
    """Tell whether a column is named as a time, or holds dates or times of day."""
    is_named = bool(part_named(column.name)) or says("time", column.name)
    return is_named or kind_of_column(column) in ("stamp", "date", "clock")


def _parse(sheet: Sheet, dialect: Dialect, notes: Notes, runs: bool) -> Table:
    """Parse the times and the numbers. With ``runs``, times repeat and keep their order."""
    plant = find_column(sheet.columns, dialect.plant, "plant") if dialect.plant else None
    time_columns = take_time_columns(sheet, dialect.time, plant)
    times = parse_times(time_columns, sheet.preamble, dialect.dayfirst, notes)
    if times.hasnans:
        _check_untimed(sheet, time_columns[0], times.isna(), notes)
        sheet, times = sheet.take(np.flatnonzero(times.notna())), times.dropna()
    missing = (
        [dialect.missing] if isinstance(dialect.missing, str | float | int) else dialect.missing
    )
    numeric = [column for column in sheet.columns if not plant or column.name != plant.name]
    number_notes = Notes()
    values = parse_numbers(replace(sheet, columns=numeric), dialect.decimal, missing, number_notes)
    if not values:
        raise PlantFileError(
            "No column besides the time holds numbers. Export the readings as well."
        )
    frame = pd.DataFrame(values, times, copy=False)
    rows = np.flatnonzero(without_strays(times, notes) & _without_log_rows(frame, sheet, notes))
    if not runs and np.sign(np.diff(times.asi8)).sum() < 0:
        notes.add("Reversed the rows, which had the newest first.")
        rows = rows[::-1]
    if len(rows) < len(frame) or rows[0]:
        frame, sheet = frame.iloc[rows], sheet.take(rows)

    time, declared = time_columns[0], None
    if frame.index.tz is None and (
        declared := declared_zone(time.header, sheet.preamble, str(time.cells[0]))
    ):
        notes.add(f"The file declares its times to be in {declared}.", kind="declared_zone")
        _check_whole_hours(frame.index, declared, sheet, notes)
    sheet.time_header = time.header
    table = _as_table(frame, sheet, runs, declared, dialect.plant)
    if number_notes.all and not runs and (stacking := table.find_stacking()) in values:
        # Those numbers are the names of series, so what was noted of them does not hold.
        number_notes = Notes()
        numeric = [column for column in numeric if column.name != stacking]
        parse_numbers(replace(sheet, columns=numeric), dialect.decimal, missing, number_notes)
    notes.all += [note for note in number_notes.all if note not in notes.all]
    if not runs:
        for filtered in sheet.filtered:
            with suppress(PlantFileError):  # or else those rows are no readings
                table.filtered.append(_parse(filtered, dialect, Notes(), runs))
    return table


def _as_table(
    frame: pd.DataFrame, sheet: Sheet, runs: bool, declared: str | None, plant: str | None = None
) -> Table:
    """Return the table with its stacked series, which the column ``plant`` names if given."""
    series = None
    if plant:
        column = find_column(sheet.columns, plant, "plant")
        codes, names = _series.distinct(column)
        series = column.name, np.array(names, dtype=object)[codes]
    elif not runs:
        # A column of readings must remain.
        labels = [one for one in sheet.columns if list(frame) != [one.name]]
        series = _series.find_series(labels, frame.index)
    if series is not None and series[0] in frame:
        frame = frame.drop(columns=series[0])
    columns = [column for column in sheet.columns if column.name in frame]
    return Table(frame, columns, sheet, series, declared)


def _check_whole_hours(times: pd.DatetimeIndex, zone: str, sheet: Sheet, notes: Notes) -> None:
    """Open-Meteo reads its data at a whole-hour offset, and labels it with the zone's true one."""
    minutes = int(zone[-2:]) if "utc_offset_seconds" in sheet.preamble and zone[-3] == ":" else 0
    if minutes and not times[0].minute:
        notes.add(
            f"In a zone that is {minutes:g} minutes off the hour, Open-Meteo's times may be wrong "
            "by that much. Download the file again with the time zone GMT.",
            loss=True,
            kind="clock",
        )


def _check_untimed(sheet: Sheet, time: Column, untimed: Any, notes: Notes) -> None:
    """Report the totals, log lines and damaged rows. Many with numbers point to a misread."""
    columns = [time, *sheet.columns]
    cells = [column.cells.filter(untimed).to_pylist() for column in columns]
    rows = [[str(cell or "").strip() for cell in row] for row in zip(*cells, strict=True)]
    names = [normalise(column.name) for column in columns]
    rows = [row for row in rows if any(row) and list(map(normalise, row)) != names]
    for row in rows:
        _refuse_other_header(row, columns, names)
    if not rows:
        return
    readings = [
        row
        for row in rows
        if any(cell.strip("-+").replace(",", "").replace(".", "").isdecimal() for cell in row[1:])
    ]
    example = " ".join((readings or rows)[0]).strip()[:60]
    if len(readings) > max(10, len(untimed) // 20) or untimed.all():
        raise PlantFileError(
            f"{len(readings or rows):,} rows have no readable time in {time.name!r}, such as "
            f"{example!r}. Write all times alike."
        )
    notes.add(
        f"Left out {len(rows):,} rows without a time, such as {example!r}.",
        loss=True,
        kind="left_out",
    )


def _refuse_other_header(row: list[str], columns: list[Column], names: list[str]) -> None:
    """Refuse a second header with other columns or units, whose rows would get wrong names."""
    cells = list(map(normalise, row))
    moved = any(cell in names and cell != name for cell, name in zip(cells, names, strict=True))
    rescaled = cells[0] == names[0] and any(
        watt_unit(cell) and watt_unit(cell) != watt_unit(column.unit or column.name)
        for cell, column in zip(row, columns, strict=True)
    )
    renamed = cells[0] == names[0] and any(
        says("power", cell) or says("irradiance", cell) or says("energy", cell)
        for cell, column in zip(row[1:], columns[1:], strict=True)
        if normalise(cell) not in normalise(column.header)
    )
    if (moved and len(set(cells) & set(names)) > 1) or rescaled or renamed:
        raise PlantFileError(
            f"The header comes again with other columns or units: {quote(row)}. Put the parts into "
            "a folder as separate files, and read that."
        )


def _without_log_rows(frame: pd.DataFrame, sheet: Sheet, notes: Notes) -> Any:
    """Mark all rows but those that have a message and no number."""
    texts = [column.cells for column in sheet.columns if column.name not in frame]
    if not texts:
        return True
    empty = frame.isna().all(axis=1).to_numpy()
    # A column that is filled in the other rows too, such as a sensor's name, holds no message.
    filled = [cells.is_valid().to_numpy(zero_copy_only=False) for cells in texts]
    logged = empty & np.any([one for one in filled if one[~empty].mean() < 0.5] or [~empty], axis=0)
    if logged.any():
        first = frame.index[logged][0]
        notes.add(
            f"Left out {logged.sum():,} log rows without any number, first {first}.",
            loss=True,
            kind="left_out",
        )
    return ~logged
