"""Telling a file's format by its content, and reading workbooks and Parquet."""

import datetime
import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError

from ._encoding import to_utf8
from ._header import find_data, name_columns, refuse_without_times
from ._sheet import HEAD_ROWS, MAX_BYTES, MAX_CELLS, MAX_ROWS, Column, Notes, Sheet, check_size
from ._text import read_text

_ZIP, _OLD_WORKBOOK, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


def read_sheet(
    path: Path, encoding: str | None, separator: str | None, sheet: str | int | None, notes: Notes
) -> Sheet:
    """Read any supported file, whatever its name ends in."""
    check_size(path.stat().st_size, MAX_BYTES, "bytes")
    with path.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    check_size(len(content), MAX_BYTES, "bytes")
    if not content or content.isspace():
        raise PlantFileError("The file is empty. Export it again.")
    if not content.startswith((_ZIP, _OLD_WORKBOOK, _PARQUET)):
        return read_text(to_utf8(content, encoding, notes), separator, notes)

    from python_calamine import CalamineError

    try:
        if content.startswith(_PARQUET):
            return _read_parquet(content)
        return _read_workbook(content, sheet, notes)
    except (CalamineError, zipfile.BadZipFile, pa.ArrowException, OSError) as error:
        raise PlantFileError(
            f"The file is damaged, or no workbook or Parquet file ({error}). Export it again, "
            "and unpack it if it is an archive."
        ) from None


def _read_parquet(content: bytes) -> Sheet:
    from pyarrow import parquet

    file = parquet.ParquetFile(pa.BufferReader(content))
    check_size(file.metadata.num_rows, MAX_ROWS, "rows")
    check_size(file.metadata.num_rows * file.metadata.num_columns, MAX_CELLS, "cells")
    table, columns = file.read(), []
    for name, chunks in zip(table.column_names, table.columns, strict=True):
        cells, kind = chunks.combine_chunks(), chunks.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            if name.startswith("__index_level_"):
                continue
            cells = cells.cast(pa.float64(), safe=False)
        elif not pa.types.is_timestamp(kind):
            cells = (
                pa.nulls(len(cells), pa.string()) if kind.num_fields else cells.cast(pa.string())
            )
        columns.append(Column(" ".join(name.split()), cells, header=name))
    return Sheet(columns)


def _read_workbook(content: bytes, sheet: str | int | None, notes: Notes) -> Sheet:
    from python_calamine import CalamineWorkbook

    if content.startswith(_ZIP):
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        check_size(sum(member.file_size for member in members), MAX_BYTES, "bytes when unpacked")
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = book.sheet_names
    if sheet is not None:
        names = [name for k, name in enumerate(names) if sheet in (name, k)]
        if not names:
            raise PlantFileError(f"No sheet {sheet!r}. The sheets are {quote(book.sheet_names)}.")
    found = {}
    for name in names:
        page = book.get_sheet_by_name(name)
        head = [list(map(_as_text, row)) for row in page.to_python(nrows=HEAD_ROWS)]
        if (start := find_data(head)) is not None:
            found[name] = page, head[:start]
    if not found:
        raise refuse_without_times()
    if len(found) > 1:
        raise PlantFileError(f"Several sheets hold data: {quote(found)}. Choose one with sheet.")
    name, (page, above) = found.popitem()
    if len(book.sheet_names) > 1:
        notes.add(f"Read the sheet {name!r}.")

    values = list(zip(*page.to_python()[len(above) :], strict=True))
    cells = [
        pa.array([_as_text(cell) or None for cell in column], pa.string()) for column in values
    ]
    columns = name_columns(above, cells)
    for column, raw in zip(columns, values, strict=True):
        column.typed = np.array([type(cell) in (int, float) for cell in raw])
    return Sheet(columns, "\n".join(map(" ".join, above)))


def _as_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):  # a time of day that reaches 24:00
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime.datetime) and cell.microsecond:  # serial days are not exact
        cell = pd.Timestamp(cell).round("s")
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
