"""Delimited text."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice, zip_longest
from typing import Any

import pyarrow as pa
from pyarrow import csv as arrow_csv

from pvdecomp.exceptions import PlantFileError

from ._header import Rows, find_data, header_rows, name_columns, refuse_without_times
from ._sheet import HEAD_ROWS, MAX_CELLS, MAX_ROWS, Notes, Sheet, check_size

# Commas and spaces come last, since they also occur inside numbers and dates.
_SEPARATORS = ("\t", ";", "|", ",", "，", " ")


def read_text(content: bytes, separator: str | None, notes: Notes) -> Sheet:
    """Split UTF-8 text into named columns of strings."""
    n_lines = content.count(b"\n")
    check_size(n_lines, MAX_ROWS, "rows")
    if declared := re.match(rb'"?sep=([^\n"])[^\n]*\n', content, re.IGNORECASE):
        separator, content = separator or declared[1].decode("latin-1"), content[declared.end() :]
    if separator is not None and len(separator := separator.replace("\\t", "\t")) != 1:
        raise PlantFileError(f"separator must be one character, not {separator!r}.")

    head = content[: 2**20].decode(errors="ignore").split("\n")[:HEAD_ROWS]
    for candidate in (
        [separator] if separator else [one for one in _SEPARATORS if one in "".join(head)]
    ):
        rows = [_split_line(line, candidate) for line in head]
        start = find_data(rows)
        if start is not None and max(map(len, rows[start : start + 20])) > 1:
            break
    else:
        raise refuse_without_times()

    above = list(_parse("\n".join(head[:start]), candidate))
    if candidate == " ":
        above = _align_spaced_header(head[:start], rows[start])
    width = max(map(len, header_rows(above) or rows[start : start + 20]))
    check_size(n_lines * width, MAX_CELLS, "cells")
    body = content[sum(len(line.encode()) + 1 for line in head[:start]) :]
    cells = _read_regular(body, candidate, width) or _read_ragged(
        body.decode(), candidate, width, start + bool(declared), notes
    )
    return Sheet(name_columns(above, cells), "\n".join(head[:start]), candidate)


def _parse(text: str, separator: str, strict: bool = False) -> Iterator[list[str]]:
    lines = io.StringIO(re.sub(r"(?m)^ +| +$", "", text) if separator == " " else text)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _split_line(line: str, separator: str) -> list[str]:
    return next(_parse(line[:100_000], separator), [])


def _align_spaced_header(lines: list[str], first_row: list[str]) -> Rows:
    """Match names to values, where a space separates columns but also a date from its time."""
    line = next((line.strip() for line in reversed(lines) if line.strip()), "")
    if not line:
        return []
    for names in (_split_line(line, " "), re.split(r" {2,}", line)):
        if len(names) == len(first_row):
            return [names]
        if len(names) == len(first_row) - 1 and ":" in first_row[1]:
            return [[names[0], "time of day", *names[1:]]]
    raise PlantFileError(
        "Either the times are written in an unknown way, or spaces separate the columns and also "
        "occur in their names. Export times like 2024-06-01 12:00, with commas or tabs."
    )


def _read_regular(body: bytes, separator: str, width: int) -> list[Any] | None:
    """Read at full speed, or return ``None`` if the rows are not all alike."""
    if separator in " ，" or body.count(b'"') % 2 or f'{separator} "'.encode() in body[:4096]:
        return None
    names = [str(k) for k in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in body),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return [column.combine_chunks() for column in table.columns]


def _read_ragged(body: str, separator: str, width: int, skipped: int, notes: Notes) -> list[Any]:
    """Read rows of any length. Short ones are padded, and long ones refused."""
    reader: Any = _parse(body, separator, strict=body.count('"') % 2 == 1)
    chunks: list[list[Any]] = [[] for _ in range(width)]
    n_short = 0

    def checked() -> Iterator[list[str]]:
        nonlocal n_short
        for row in reader:
            if any(map(str.strip, row[width:])) and not row[0].startswith("#"):
                raise PlantFileError(
                    f"Line {skipped + reader.line_num} has {len(row)} fields, but the header has "
                    f"{width}. If numbers contain the separator {separator!r}, export them quoted "
                    "or with another separator; otherwise mend that line."
                )
            n_short += 1 < len(row) < width
            yield row[:width]

    rows = checked()
    try:
        while batch := list(islice(rows, 100_000)):
            columns = zip_longest(*batch, [""] * width, fillvalue="")
            for chunk, column in zip(chunks, columns, strict=True):
                chunk.append(pa.array([cell or None for cell in column[:-1]], pa.string()))
    except csv.Error as error:
        raise PlantFileError(
            f"A quotation mark before line {skipped + reader.line_num} is never closed ({error}). "
            "Remove it."
        ) from None
    if n_short:
        notes.add(f"{n_short:,} rows are shorter than the header; their last cells are missing.")
    return [pa.concat_arrays(chunk) for chunk in chunks]
