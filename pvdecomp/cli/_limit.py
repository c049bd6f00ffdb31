"""What ``--limit`` stands for: a number, or a file with a schedule."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from typer import BadParameter

from pvdecomp._utils.numbers import power_unit
from pvdecomp.exceptions import DataError, PlantFileError
from pvdecomp.reading import naming, normalise, read_small_table, watt_unit


@dataclass(frozen=True)
class Limit:
    """The most power that each plant may give: a number, or a Series by time from a file.

    ``header`` is the name of the file's column of limits.
    """

    value: float | pd.Series
    header: str = ""

    def check_unit(self, unit: str) -> None:
        """Refuse a header that states a percentage, or another unit than the power's ``unit``."""
        stated = "%" if "%" in self.header else watt_unit(self.header)
        if stated == "%" or (stated and unit and stated != power_unit(unit)):
            raise DataError(
                f"The limit's column {self.header!r} is in {stated}, and is not converted. Write "
                f"the limits in {unit or 'the unit of the power'}.",
                options="limit",
            )

    def check_plants(self, names: Sequence[str]) -> None:
        """Refuse a header that names one of several plants, since the limit would hold for all."""
        without_unit = re.sub(r"\s*[(\[].*[)\]]$", "", self.header)
        named = [
            name
            for name in names
            if normalise(name) == normalise(self.header) or _words(name) in _words(without_unit)
        ]
        if self.header and named and len(names) > 1:
            raise DataError(
                f"The limit's column is named after the plant {named[0]!r}, but a limit holds for "
                "every plant. If that is meant, name the column 'limit'.",
                options="limit",
            )


def _words(text: str) -> str:
    """Return a name's words in lower case, with one space between them and at each end."""
    return " " + " ".join(re.findall(r"[^\W_]+", normalise(text))) + " "


def read_limit(text: str, dayfirst: bool | None) -> Limit:
    """Return the limit that the flag's text gives: a number, or a file of times and limits."""
    if not Path(text).is_file():
        try:
            return Limit(float(text))
        except ValueError:
            raise BadParameter(f"--limit must be a number or a file, not {text!r}.") from None
    with naming(text):
        table = read_small_table(text)
        if table.cells.shape[1] != 2:
            raise PlantFileError("A limit's file must have two columns: the time, and the limit.")
        time_column, limit_column = table.cells.columns
        if re.search(r"\d[-./:]\d|\d{4}", time_column):
            raise PlantFileError("The first line must name the columns, as in time,limit.")
        if table.cells.empty:
            raise PlantFileError("It has no rows. For no limit, leave out --limit.")
        limits = table.numbers([limit_column])[limit_column]
        return Limit(limits.set_axis(table.times(time_column, dayfirst)), limit_column)
