"""What every file format is reduced to, and the limits on its size."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.findings import Finding

from ._words import matches, normalise, without_unit

MAX_BYTES = 2 * 2**30
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 400_000_000
# Rows in which the header and the first data are looked for.
HEAD_ROWS = 400


@dataclass
class Dialect:
    """The options that say how a file is written. See ``read_plant``."""

    time: str | Sequence[str] | None = None
    timezone: Any = None
    dayfirst: bool | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | int | Sequence[str | int] | None = None
    missing: Sequence[str | float] = ()
    where: Mapping[str, Any] | None = None
    # The columns that the user has named are never taken for anything else.
    power: str | Sequence[str] | re.Pattern[str] | None = None
    plant: str | None = None
    sites: Collection[str] = ()  # the plants' names, which may head columns
    max_cells: int = MAX_CELLS
    used: set[str] = field(default_factory=set)  # the options that some file's format has needed

    def unused_options(self) -> list[Finding]:
        """Return a warning for each option that is given, but suits none of the files read."""
        formats = {"sheet": "workbook", "encoding": "text file", "separator": "delimited text"}
        return [
            Finding("unused_option", f"{name} has no effect: no {kind} was read.", options=(name,))
            for name, kind in formats.items()
            if getattr(self, name) is not None and name not in self.used
        ]


@dataclass
class Notes:
    """What the reader did. A loss is a note of which the user is also warned."""

    all: list[Finding] = field(default_factory=list)

    def add(
        self, note: str, *, loss: bool = False, kind: str = "reading", options: str = ""
    ) -> None:
        """Record one sentence, once."""
        if note not in self.all:
            self.all.append(Finding(kind, note, options=tuple(options.split()), warns=loss))


@dataclass(eq=False)
class Column:
    """One column's cells: Arrow strings, or Arrow numbers or times if the file has types.

    ``typed`` marks, among strings, the cells that a workbook held as numbers.
    """

    name: str
    cells: Any
    unit: str = ""
    header: str = ""  # every header cell above the column
    typed: Any = None
    mixed_units: tuple[str, ...] = ()  # if a column of units gives it several
    only_a_name: bool = False  # if the header says whose the values are, and not what
    named_by_user: bool = False  # if ``power`` or the sites name it as a plant's output
    completes_time: bool = False  # if the reader made it, from a title or the columns' names

    def is_in(self, plants: Collection[str]) -> bool:
        """Tell whether the column's name, with or without its unit, is one of the plants'."""
        return self.name in plants or without_unit(self.name) in plants

    def is_number(self) -> Any:
        """Mark the cells that the file held as numbers."""
        whole = pa.types.is_floating(self.cells.type)
        return np.full(len(self.cells), whole) if self.typed is None else self.typed


@dataclass
class Sheet:
    """The data rows of a file, column by column."""

    columns: list[Column]
    preamble: str = ""  # all text above the data, which may declare formats
    separator: str | None = None
    name: str = ""
    parts: Any = None  # each row's file or sheet, if there were several
    output: str = ""  # the column that the layout itself shows to be the readings
    time_header: str = ""
    filtered: list["Sheet"] = field(default_factory=list)  # what each ``where`` alone left out

    @property
    def n_rows(self) -> int:
        """The number of rows."""
        return len(self.columns[0].cells)

    def take(self, rows: Any) -> "Sheet":
        """Return the rows at these positions."""
        columns = [
            replace(
                one,
                cells=one.cells.take(rows),
                typed=None if one.typed is None else one.typed[rows],
            )
            for one in self.columns
        ]
        return replace(
            self, columns=columns, parts=None if self.parts is None else self.parts[rows]
        )


def find_column(columns: list[Column], name: str, option: str) -> Column:
    """Return the column that the user named, forgiving case, spacing and a unit row."""

    def spellings(column: Column) -> set[str]:
        unit = column.unit.strip("[]()")
        forms = ("{0}", "{0} {1}", "{0} [{1}]", "{0} ({1})")
        return {normalise(form.format(column.name, unit)) for form in forms}

    found = [column for column in columns if column.name == name]
    found = found or [column for column in columns if normalise(name) in spellings(column)]
    if len(found) != 1:
        names = quote((column.name for column in found or columns), 40)
        raise PlantFileError(
            f"{option} names no single usable column: {name!r}. Choose from {names}.",
            options=option,
        )
    return found[0]


def find_columns(
    columns: list[Column], names: str | Sequence[str] | re.Pattern[str], option: str
) -> list[Column]:
    """Return the columns that a name, a pattern or a list of them stands for."""
    listed = [names] if isinstance(names, str | re.Pattern) else names
    return [column for name in listed for column in _find_matching(columns, name, option)]


def _find_matching(columns: list[Column], name: str | re.Pattern[str], option: str) -> list[Column]:
    """Return the column of that name, or else all that it matches as a pattern."""
    if isinstance(name, str):
        try:
            return [find_column(columns, name, option)]
        except PlantFileError:
            if not re.search(r"[*?|^]|\\d|\.\+", name):
                raise
        found = [one for one in columns if matches(name, one.name)]
        if not found and re.search(r"[|^]|\\d|\.[*+]", name):
            with suppress(re.error):
                found = [one for one in columns if re.search(name, one.name)]
    else:
        found = [column for column in columns if name.search(column.name)]
    return found or [find_column(columns, name if isinstance(name, str) else name.pattern, option)]
