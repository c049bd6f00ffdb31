"""Telling each file's format by its content, and reading workbooks and Parquet."""

import datetime
import io
import struct
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError

from ._encoding import to_utf8
from ._errors import NoTableError, check_size
from ._files import DAMAGED, OLD_WORKBOOK, PARQUET, ZIP, find_files
from ._header import find_data, name_columns, refuse_without_times
from ._json import looks_like_json, read_json
from ._layouts import unfold_day_columns
from ._sheet import HEAD_ROWS, MAX_ROWS, Column, Dialect, Notes, Sheet
from ._stray_cells import refuse_stray_cells
from ._text import read_text
from ._times import add_date_from_title, has_time_of_day
from ._words import matches, says, watt_unit

_WIDE = 1500  # more columns than a day has minutes


def read_sheets(path: Path, dialect: Dialect, notes: Notes) -> list[Sheet]:
    """Return the tables in one file or many, whatever their names end in."""
    files, sheets, skipped = find_files(path, dialect.max_cells), [], {}
    for file in files:
        try:
            found = read_content(file.read(), dialect, notes, len(files) > 1)
            for one in found:
                one.name = (
                    f"{one.name} of {file.name}"
                    if one.name and len(files) > 1
                    else one.name or file.name
                )
                add_date_from_title(one, file.name, notes)
            sheets += found
        except PlantFileError as error:
            if len(files) == 1:
                raise
            if not isinstance(error, NoTableError):
                error.args = (f"{file.name}: {error}",)
                raise
            skipped[file.name] = error
    if not sheets:
        raise next(iter(skipped.values()))
    if skipped:
        notes.add(f"Left out files without readings: {quote(skipped)}.", loss=True, kind="left_out")
    check_size(sum(one.n_rows for one in sheets), MAX_ROWS, "rows")
    return sheets


def read_content(content: bytes, dialect: Dialect, notes: Notes, part: bool) -> list[Sheet]:
    """Return the tables in one file. If it is only a ``part``, a single row will do."""
    if not content or content.isspace():
        raise NoTableError("The file is empty. Export it again.")
    if not content.startswith((ZIP, OLD_WORKBOOK, PARQUET)):
        text = to_utf8(content, dialect.encoding, notes)
        dialect.used.add("encoding")
        if looks_like_json(text):
            return [read_json(text)]
        dialect.used.add("separator")
        return [
            unfold_day_columns(one, notes)
            for one in read_text(text, dialect.separator, notes, part)
        ]

    from python_calamine import CalamineError

    try:
        if content.startswith(PARQUET):
            return [_read_parquet(content, dialect.max_cells, notes)]
        return _read_workbook(content, dialect, notes)
    except BaseException as error:
        # A panic in the library's Rust is no Exception, and has no class to import.
        damaged = (*DAMAGED, CalamineError, pa.ArrowException, OSError, ValueError, struct.error)
        is_damage = isinstance(error, damaged) or type(error).__name__ == "PanicException"
        if isinstance(error, PlantFileError) or not is_damage:
            raise
        raise PlantFileError(
            f"The file is damaged, or no workbook or Parquet file ({error}). Export it again."
        ) from None


def _read_parquet(content: bytes, max_cells: int, notes: Notes) -> Sheet:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    check_size(file.metadata.num_rows, MAX_ROWS, "rows")
    check_size(file.metadata.num_rows * file.metadata.num_columns, max_cells, "cells")
    table, columns = file.read(), []
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        cells, kind = chunks.combine_chunks(), chunks.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            if name.startswith("__index_level_"):
                continue
            cells = cells.cast(pa.float64(), safe=False)
        elif pa.types.is_timestamp(kind):  # Python's calendar ends sooner than Arrow's
            seconds = cells.cast(pa.timestamp("s"), safe=False).cast(pa.int64())
            cells = compute.if_else(compute.less(compute.abs(seconds), 9 * 10**9), cells, None)
        else:
            try:
                cells = cells.cast(pa.string())
            except pa.ArrowException:
                notes.add(f"Left out the column {name!r}, whose type is {kind}.", kind="left_out")
                continue
        columns.append(Column(" ".join(name.split()), cells, header=name))
    return Sheet(columns)


def _read_workbook(content: bytes, dialect: Dialect, notes: Notes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    sheet = dialect.sheet
    dialect.used.add("sheet")
    refuse_stray_cells(content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = book.sheet_names if sheet is None else _choose_sheets(book.sheet_names, sheet)
    found = {}
    for name in names:
        page = book.get_sheet_by_name(name, load_merged_cells=False)
        rows = page.to_python(nrows=HEAD_ROWS)
        head = [["" if cell == "" else _as_text(cell) for cell in row] for row in rows]
        if (start := find_data(head)) is not None:
            found[name] = page, head[:start]
    if not found:
        raise refuse_without_times()
    check_size(sum(page.height for page, _ in found.values()), MAX_ROWS, "rows")
    sheets = [unfold_day_columns(_read_page(name, *found[name]), notes) for name in found]
    if sheet is None:
        sheets = _without_summaries(sheets, {f"sheet {name!r}" for name in dialect.sites})
    elif len(found) < len(names):
        empty = quote(name for name in names if name not in found)
        notes.add(f"Left out sheets without readings: {empty}.", loss=True, kind="left_out")
    if len(sheets) < len(book.sheet_names):
        notes.add(f"Read the {', '.join(one.name for one in sheets[:12])}.")
    return sheets


def _choose_sheets(names: list[str], sheet: Any) -> list[str]:
    """Return the sheets that the argument ``sheet`` stands for, by name, position or pattern."""
    chosen = []
    for wanted in sheet if isinstance(sheet, list | tuple) and sheet else [sheet]:
        found = [name for k, name in enumerate(names) if wanted in (name, k)]
        found = found or [name for name in names if matches(str(wanted), name)]
        if not found:
            message = f"No sheet {wanted!r}. The sheets are {quote(names)}."
            raise PlantFileError(message, options="sheet")
        chosen += found
    return list(dict.fromkeys(chosen))


def _without_summaries(sheets: list[Sheet], listed: set[str]) -> list[Sheet]:
    """Return the sheets of readings, without summaries and notes, if their columns are the same.

    If the sites have ``listed`` any, each sheet is a plant, and may have its own columns.
    """
    readings = [one for one in sheets if has_time_of_day(one.columns) or len(one.columns) > 24]
    if any(map(_names_power, readings)) or not any(map(_names_power, sheets)):
        sheets = readings or sheets
    headers = {frozenset(column.name for column in one.columns) for one in sheets}
    if len(headers) > 1 and listed.isdisjoint(one.name for one in sheets):
        names = ", ".join(one.name.removeprefix("sheet ") for one in sheets[:12])
        raise PlantFileError(
            f"Several sheets hold different data: {names}. Choose with sheet: one or, of those "
            "with the same columns, a list or a pattern with *.",
            options="sheet",
        )
    return sheets


def _names_power(sheet: Sheet) -> bool:
    return any(
        watt_unit(one.header) or any(says(t, one.name) for t in ("power", "energy", "output"))
        for one in sheet.columns
    )


def _read_page(name: str, page: Any, above: list[list[str]]) -> Sheet:
    values = list(zip(*page.to_python()[len(above) :], strict=True))
    if len(values) > _WIDE:  # one stray cell brings thousands of empty columns with it
        kept = [k for k, column in enumerate(values) if column.count("") < len(column)]
        values, above = [values[k] for k in kept], [[row[k] for k in kept] for row in above]
    cells = [
        pa.array([_as_text(cell) or None for cell in column], pa.string()) for column in values
    ]
    columns = name_columns(above, cells)
    for column, raw in zip(columns, values, strict=True):
        column.typed = np.array([type(cell) in (int, float) for cell in raw])
    return Sheet(columns, "\n".join(map(" ".join, above)), name=f"sheet {name!r}")


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):  # a time of day that reaches 24:00
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime.datetime) and cell.microsecond:  # serial days are not exact
        cell = pd.Timestamp(cell).round("s")
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
