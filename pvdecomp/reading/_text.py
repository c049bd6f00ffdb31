"""Delimited text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise, product, zip_longest
from typing import Any

import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError

from ._errors import NoTableError, check_size
from ._header import Rows, find_data, header_rows, name_columns, refuse_without_times
from ._sheet import HEAD_ROWS, MAX_CELLS, Notes, Sheet
from ._times import has_time_of_day
from ._words import says

# Commas and spaces come last, since they also occur inside numbers and dates.
SEPARATORS = ("\t", ";", "|", ",", "，", " ")
# A line with a time inside a quoted cell shows that stray quotation marks have swallowed readings.
_SWALLOWED = r"\n[^\n]*(\d:\d\d|\d{10})"
_SECTION = rb'\n\n([^\n]+)\n(?=(?:\d+[,;\t])?"?(?:\d{1,4}[-./]\d\d?[-./]\d\d|\d{10}))'
_MOST_SECTIONS = 100
_OTHER_FORMATS = {
    rb"\s*(m\[mi|da\[dx|mo\[mx|ye\[yx)\+\+\]": (
        "This is a Solar-Log's JavaScript file, whose fields have no names. Export CSV from the "
        "Solar-Log instead, as its files minYYMMDD.csv are."
    ),
    rb"\s*(100,NEM1[23],|200,\w{10},)": (
        "This is an Australian meter's NEM12 file. Turn it into CSV, as the nemreader package "
        "does, and name the channel with power. B1 is only what was exported."
    ),
}


def read_text(content: bytes, separator: str | None, notes: Notes, part: bool) -> list[Sheet]:
    """Split UTF-8 text into tables: one, or more if files were joined with their headers."""
    if separator is not None and len(separator := separator.replace("\\t", "\t")) != 1:
        raise PlantFileError(f"separator must be one character, not {separator!r}.")
    if b'="' in content[: 2**16]:  # a formula that keeps a spreadsheet from changing a cell
        content = re.sub(rb'(?m)(^|[,;\t|])="', rb'\1"', content)
        content = re.sub(rb'"=""([^"\n]*)"""', rb'"\1"', content)
    for start, refusal in _OTHER_FORMATS.items():
        if re.match(start, content):
            raise PlantFileError(refusal)
    if sections := _read_sections(content, separator, notes):
        return sections
    opening = content[: content.find(b"\n") + 1]
    first_line = opening.decode(errors="ignore")
    repeats = re.search(r"[^\W\d]{2}", first_line) and not re.search(
        r"\d:\d\d.{0,30}\d$", first_line
    )
    if repeats and len(blocks := content.split(b"\n" + opening)) > 1:
        sheets, lost = [], 0
        for block in [blocks[0], *(opening + block for block in blocks[1:])]:
            try:
                sheets.append(_read_table(block, separator, notes, 1))
                sheets[-1].name = f"block {len(sheets)}"
            except NoTableError:
                lost += 1
        if lost and sheets:
            notes.add(f"Left out {lost} headers without readings under them.", kind="left_out")
        if sheets:
            return sheets
    return [_read_table(content, separator, notes, 1 if part else 2)]


def _read_sections(content: bytes, separator: str | None, notes: Notes) -> list[Sheet]:
    """Of tables with different headers between blank lines, keep the longest and those like it."""
    if b"\n\n" not in content[: 2**16]:
        return []
    headers = {
        found.start(1) - 2: found[1]
        for found in re.finditer(_SECTION, b"\n\n" + content)
        if says("time", found[1].decode(errors="ignore"))
        and not re.search(rb"\d[:-]\d\d", found[1])
    }
    if len(set(headers.values())) < 2 or len(headers) > _MOST_SECTIONS:
        return []
    starts, sheets = [*headers, len(content)], []
    for start, end in pairwise(starts):
        with suppress(NoTableError):
            sheets.append(
                _read_table(content[: starts[0]] + content[start:end], separator, notes, 1)
            )
            sheets[-1].name = f"section {len(sheets)}"
    if not sheets:
        return []

    def is_series(sheet: Sheet) -> bool:
        return sheet.n_rows > 1 and has_time_of_day(
            [one for one in sheet.columns if says("time", one.name)]
        )

    def has_sun(sheet: Sheet) -> bool:
        return any(says(t, one.name) for one in sheet.columns for t in ("irradiance", "power"))

    main = max(sheets, key=lambda one: (is_series(one), has_sun(one), one.n_rows))
    names, kept = {column.name for column in main.columns}, []
    for sheet in sheets:
        own = [column.name for column in sheet.columns]
        if sheet is main or (is_series(sheet) and (names <= set(own) or names >= set(own))):
            kept.append(sheet)
        else:
            note = f"Left out a section of {sheet.n_rows:,} row(s), with {quote(own[1:])}."
            advice = " To read it, save it as a file of its own." * is_series(sheet)
            notes.add(note + advice, loss=is_series(sheet), kind="left_out")
    return kept


def _read_table(content: bytes, separator: str | None, notes: Notes, fewest: int) -> Sheet:
    if declared := re.match(rb'"?sep=([^\n"])[^\n]*\n', content, re.IGNORECASE):
        separator, content = separator or declared[1].decode("latin-1"), content[declared.end() :]
    head = content[: 2**20].decode(errors="ignore").split("\n", HEAD_ROWS)[:HEAD_ROWS]
    present = [separator] if separator else [one for one in SEPARATORS if one in "".join(head)]
    for least, candidate in product(range(2, fewest - 1, -1), present):
        rows = [split_line(line, candidate) for line in head]
        start = find_data(rows, least)
        if start is not None and max(map(len, rows[start : start + 20])) > 1:
            break
    else:
        raise refuse_without_times()

    above = list(_parse("\n".join(head[:start]), candidate))
    if candidate == " ":
        above = _align_spaced_header(head[:start], rows[start])
    width = max(map(len, header_rows(above) or rows[start : start + 20]))
    if len(content) * width > MAX_CELLS:
        check_size(content.count(b"\n") * width, MAX_CELLS, "cells")
    offset = min(sum(len(line.encode()) + 1 for line in head[:start]), len(content))
    cells = _read_regular(content, offset, candidate, width) or _read_ragged(
        content[offset:].decode(), candidate, width, start + bool(declared), notes
    )
    return Sheet(name_columns(above, cells), "\n".join(head[:start]), candidate)


def _parse(text: str, separator: str) -> Iterator[list[str]]:
    lines = io.StringIO(re.sub(r"(?m)^ +| +$", "", text) if separator == " " else text)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def split_line(line: str, separator: str) -> list[str]:
    return next(_parse(line[:100_000], separator), [])


def _align_spaced_header(lines: list[str], first_row: list[str]) -> Rows:
    """Match names to values, where a space separates columns but also a date from its time."""
    line = next((line.strip() for line in reversed(lines) if line.strip()), "")
    if not line:
        return []
    for names in (split_line(line, " "), re.split(r" {2,}", line)):
        if len(names) == len(first_row):
            return [names]
        if len(names) == len(first_row) - 1 and ":" in first_row[1]:
            return [[names[0], "time of day", *names[1:]]]
    raise PlantFileError(
        "Either the times are written in an unknown way, or spaces separate the columns and also "
        "occur in their names. Export times like 2024-06-01 12:00, with commas or tabs."
    )


def _read_regular(content: bytes, offset: int, separator: str, width: int) -> list[Any] | None:
    """Read from an offset at full speed, or return ``None`` if the rows are not all alike."""
    has_quotes = content.find(b'"', offset) >= 0
    if (
        separator in " ，"
        or (has_quotes and content.count(b'"', offset) % 2)
        or f'{separator} "'.encode() in content[offset : offset + 4096]
    ):
        return None
    names = [str(k) for k in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(content).slice(offset)),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=has_quotes),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    if has_quotes and any(
        compute.any(compute.match_substring_regex(one, _SWALLOWED)).as_py() for one in columns
    ):
        return None
    return columns


def _read_ragged(body: str, separator: str, width: int, skipped: int, notes: Notes) -> list[Any]:
    """Read rows of any length. Short ones are padded, and a few damaged ones left out."""
    chunks: list[list[Any]] = [[] for _ in range(width)]
    damaged: list[str] = []
    counts = Counter[str]()

    def checked() -> Iterator[list[str]]:
        for number, row in _rows(body, separator):
            if row is None:
                damaged.append(
                    f"A quotation mark in line {skipped + number} is never closed. Remove it."
                )
            elif not any(map(str.strip, row[width:])) or row[0].startswith("#"):
                counts.update(rows=1, short=1 < len(row) < width)
                yield row[:width]
            else:
                counts.update(
                    numbers=all(re.fullmatch(r"[-+\d.\s]*", cell) for cell in row[width - 1 :])
                )
                damaged.append(
                    f"Line {skipped + number} has {len(row)} fields, but the header has {width}. "
                    f"If numbers contain the separator {separator!r}, export them quoted or with "
                    "another separator; otherwise mend that line."
                )

    rows = checked()
    while batch := list(islice(rows, 100_000)):
        columns = zip_longest(*batch, [""] * width, fillvalue="")
        for chunk, column in zip(chunks, columns, strict=True):
            chunk.append(pa.array([cell or None for cell in column[:-1]], pa.string()))
    # Many long rows of numbers are no damage: the separator is then also a decimal mark.
    if len(damaged) > counts["rows"] // 3 or counts["numbers"] > counts["rows"] // 20:
        raise PlantFileError(damaged[0])
    if damaged:
        first = damaged[0].partition(". ")[0]
        notes.add(
            f"Left out {len(damaged):,} damaged or log lines. {first}.", loss=True, kind="left_out"
        )
    if counts["short"]:
        notes.add(
            f"{counts['short']:,} rows are shorter than the header; their last cells are missing."
        )
    return [pa.concat_arrays(chunk) for chunk in chunks]


def _rows(body: str, separator: str) -> Iterator[tuple[int, list[str] | None]]:
    """Yield each row with its line number, or ``None`` for one whose quotation is left open."""
    lines, number = body.split("\n"), 0
    while number < len(lines):
        line, number = lines[number], number + 1
        # A quoted cell may go on for a few lines, but not into the next reading.
        while (
            line.count('"') % 2
            and number < len(lines)
            and not re.search(_SWALLOWED, "\n" + lines[number])
        ):
            line, number = f"{line} {lines[number]}", number + 1
        if '"' not in line and separator != " ":
            yield number, [cell.lstrip(" ") for cell in line.split(separator)] if line else []
        else:
            yield number, None if line.count('"') % 2 else split_line(line, separator)
