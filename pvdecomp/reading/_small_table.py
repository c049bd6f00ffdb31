"""Small tables that people write by hand, such as the sites or a schedule of limits.

A logger's export may be damaged, and is read as far as it goes. Here every cell counts, so
whatever cannot be read is an error.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError

from ._encoding import to_utf8
from ._errors import NoTableError
from ._numbers import decimal_marks, parse_cells, tidy_cells
from ._sheet import Column, Notes
from ._text import SEPARATORS, split_line
from ._times import parse_times

# What spreadsheets, databases and pandas write for a missing value.
_MISSING = ("NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None")


@dataclass
class SmallTable:
    """The cells of a small table as text, and the separator that stood between them.

    ``cells`` has the header's names as its columns, each row's line number as its index, and a
    missing value for each empty cell.
    """

    cells: pd.DataFrame
    separator: str

    def texts(self, name: str) -> pd.Series:
        """Return a column's cells, with marks such as ``N/A`` taken as missing."""
        cells = [np.nan if cell in _MISSING else cell for cell in self.cells[name]]
        return pd.Series(cells, self.cells.index, object)

    def numbers(self, names: Sequence[str], below_thousand: Sequence[str] = ()) -> pd.DataFrame:
        """Return the named columns as floats, whether they have decimal points or commas.

        A cell such as 1.500 is settled by the other cells of these columns. In the columns
        ``below_thousand``, such as degrees, every mark is a decimal one.
        """
        marks = {name: self._proven_marks(name, name in below_thousand) for name in names}
        in_file = set().union(*marks.values())
        columns = {name: self._parse_numbers(name, marks[name] or in_file) for name in names}
        return pd.DataFrame(columns, self.cells.index)

    def times(self, name: str, dayfirst: bool | None = None) -> pd.DatetimeIndex:
        """Return a column's dates and times. ``dayfirst`` says if 01/02/2024 is in February."""
        texts = self.cells[name].map(lambda cell: cell if isinstance(cell, str) else "")
        notes = Notes()
        times = parse_times([Column("time", _as_arrow(texts))], "", dayfirst, notes)
        if any(note.kind == "intervals" for note in notes.all):
            raise PlantFileError(
                f"Column {name!r} has ranges of time. Write their starts and ends in two columns, "
                "start and end."
            )
        if times.hasnans:
            line = texts.index[times.isna()][0]
            raise PlantFileError(
                f"Line {line} has {texts[line]!r} for a time. Write one like 2024-06-01 12:00."
            )
        return times

    def _proven_marks(self, name: str, is_below_thousand: bool) -> set[str]:
        """Return those of the point and the comma that a column's own cells show to be decimal."""
        texts = self.texts(name).dropna()
        used = set("".join(texts)) & {".", ","}
        if is_below_thousand or (self.separator == "," and used == {"."}):
            return used
        return decimal_marks(tidy_cells(_as_arrow(texts)))

    def _parse_numbers(self, name: str, marks: set[str]) -> pd.Series:
        """Return a column's numbers, given the decimal marks that it may have."""
        texts = self.texts(name).dropna()
        marked = [text for text in texts if re.fullmatch(r"[-+]?\d+[.,][\d.,]+", text)]
        if marked and len(marks) != 1:
            raise PlantFileError(
                f"In column {name!r}, {marked[0]!r} may have a decimal or a thousands mark. Use "
                "one decimal mark throughout and no thousands mark, and write 1.500 as 1500 or 1.5."
            )
        column = Column(name, _as_arrow(texts))
        values, _ = parse_cells(column, "," if marks == {","} else ".", [])
        is_wrong = texts.str.endswith(column.unit) if column.unit else np.isnan(values)
        if is_wrong.any():
            line = texts.index[is_wrong][0]
            raise PlantFileError(
                f"Line {line} has {texts[line]!r} in column {name!r}. Write a number without a "
                "unit, or leave the cell empty."
            )
        return pd.Series(values, texts.index)


def read_small_table(path: FilePath) -> SmallTable:
    """Read delimited text with one line of column names, in any encoding.

    Commas, semicolons, tabs or bars may separate the cells. Empty lines and columns are skipped,
    and so are the spaces around a cell.
    """
    lines = _read_lines(Path(path))
    # A spreadsheet may name the separator in a line of its own.
    declared = re.match(r'(?i)"?sep=([^"])', next(iter(lines.values()), ""))
    if declared:
        del lines[min(lines)]
    if not lines:
        raise PlantFileError("The file is empty. Write a line of column names, and the rows below.")
    separator = declared[1] if declared else _find_separator(list(lines.values()))

    rows = {number: _split(line, separator) for number, line in lines.items()}
    header = rows.pop(min(rows))
    for number, row in rows.items():
        if any(row[len(header) :]):
            raise PlantFileError(
                f"Line {number} has {len(row)} cells, but the header has {len(header)}. Put a cell "
                f"that contains {separator!r} into quotation marks."
            )
    padded = [(row + [""] * len(header))[: len(header)] for row in rows.values()]
    values = [[cell or np.nan for cell in row] for row in padded]
    cells = pd.DataFrame(values, list(rows), header, dtype=object)
    cells = cells.loc[:, cells.notna().any().to_numpy() | (cells.columns != "")]
    if cells.columns.has_duplicates:
        repeated = cells.columns[cells.columns.duplicated()].unique()
        raise PlantFileError(f"Several columns are named {quote(repeated)}. Keep one of each.")
    return SmallTable(cells, separator)


def _read_lines(path: Path) -> dict[int, str]:
    """Return a text file's lines by their numbers from 1, except those without a filled cell."""
    notes = Notes()
    try:
        text = to_utf8(path.read_bytes(), None, notes).decode()
    except NoTableError:
        raise PlantFileError("This is not a text file. Save the table as CSV.") from None
    if any(note.warns for note in notes.all):
        raise PlantFileError("Some lines are damaged. Save the table again.")
    lines = dict(enumerate(text.split("\n"), start=1))
    for number, line in lines.items():
        if line.count('"') % 2:
            raise PlantFileError(f"A quotation mark in line {number} is never closed. Remove it.")
    filler = "".join(SEPARATORS) + '"'
    return {number: line for number, line in lines.items() if line.strip(filler)}


def _find_separator(lines: list[str]) -> str:
    """Return the separator that splits the header, and of several the one that splits most rows."""
    # A space is none here, since names, times and lists of angles contain spaces.
    candidates = [mark for mark in SEPARATORS if mark != " " and len(_split(lines[0], mark)) > 1]
    return max(candidates, key=lambda mark: sum(mark in line for line in lines), default=",")


def _split(line: str, separator: str) -> list[str]:
    """Return a line's cells, without the spaces around them."""
    return [cell.strip() for cell in split_line(line, separator)]


def _as_arrow(texts: pd.Series) -> pa.Array:
    """Return cells as the Arrow strings that the parsers of numbers and times take."""
    return pa.array(texts.tolist(), pa.string())
