"""What every file format is reduced to, and the limits on its size."""

from dataclasses import dataclass, field
from typing import Any

from pvdecomp.exceptions import PlantFileError

MAX_BYTES = 2 * 2**30
MAX_ROWS = 10_000_000
MAX_CELLS = 400_000_000
# Rows in which the header and the first data are looked for.
HEAD_ROWS = 400


@dataclass
class Notes:
    """What the reader did. ``losses`` are the notes on which the user is also warned."""

    all: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)

    def add(self, note: str, *, loss: bool = False) -> None:
        """Record one sentence."""
        self.all.append(note)
        if loss:
            self.losses.append(note)


@dataclass
class Column:
    """One column's cells: Arrow strings, or Arrow numbers or times if the file has types.

    ``typed`` marks, among strings, the cells that a workbook held as numbers.
    """

    name: str
    cells: Any
    unit: str = ""
    header: str = ""  # every header cell above the column
    typed: Any = None


@dataclass
class Sheet:
    """The data rows of a file, column by column."""

    columns: list[Column]
    preamble: str = ""  # all text above the data, which may declare formats
    separator: str | None = None


def check_size(amount: int, limit: int, what: str) -> None:
    """Refuse what is too large, before memory is spent on it."""
    if amount > limit:
        raise PlantFileError(
            f"There are {amount:,} {what}, and the limit is {limit:,}. "
            "Export a shorter period, a coarser step or fewer columns."
        )
