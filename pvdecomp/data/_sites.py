"""The table of sites: what is known of each plant beside its readings."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import DataError, PlantFileError
from pvdecomp.reading import SmallTable, naming, read_small_table

# Columns with one number: the capacity in the plant's unit of power, and coordinates in degrees.
SITE_NUMBERS = ("capacity", "latitude", "longitude")
# Columns with a number for each array of the physical model, with spaces between them.
SITE_LISTS = ("tilt", "azimuth", "share")
# Columns that say how the plant's files are read, as the options of these names do.
SITE_TEXTS = ("timezone", "power", "weather", "unit", "where")
# Columns that name a plant. The first that is filled counts.
_NAME_COLUMNS = ("plant", "name", "file")


def as_sites(sites: pd.DataFrame | Mapping[Any, Any] | FilePath | None) -> pd.DataFrame:
    """Return a checked table of sites, indexed by the plants' names as text.

    ``sites`` is a table, a dict of rows by plant, or the path of a CSV file. A name is in the
    column ``plant`` or ``name``, or is that of the ``file``, or is the index.
    """
    if sites is None:
        return pd.DataFrame()
    if isinstance(sites, pd.DataFrame):
        table = sites.copy()
    elif isinstance(sites, Mapping):  # pandas 2 would drop the plants of which nothing is said
        table = pd.DataFrame.from_dict(dict(sites), "index").reindex(list(sites))
    elif isinstance(sites, str | os.PathLike):
        table = read_sites(sites)
    else:
        raise TypeError(f"sites must be a table, a dict by plant or a file's path, not {sites!r}.")
    _check_columns(table.columns)
    table.index = _name_plants(table)
    if table.index.has_duplicates:
        repeated = table.index[table.index.duplicated()].unique()
        raise DataError(f"sites lists {quote(repeated)} more than once.", options="sites")
    for column in table.columns.intersection(SITE_NUMBERS):
        numbers = pd.to_numeric(table[column], errors="coerce")
        wrong = table[column][numbers.isna() & table[column].notna()]
        if len(wrong):
            message = f"The {column} of {wrong.index[0]!r} is {wrong.iloc[0]!r}, and no number."
            raise DataError(message, options="sites")
        table[column] = numbers
    return table


def read_sites(path: FilePath) -> pd.DataFrame:
    """Return the rows of a CSV file of sites, numbered from 0, with empty cells missing.

    The ``SITE_NUMBERS`` are floats, and all else is text. The ``SITE_LISTS`` have decimal points.
    """
    with naming(path):
        table = read_small_table(path)
        columns = table.cells.columns
        _check_columns(columns)
        sites = table.cells.copy()
        for column in columns.intersection(SITE_TEXTS):  # unlike these, a name may be "NA"
            sites[column] = table.texts(column)
        for column in columns.intersection(SITE_LISTS):
            sites[column] = _read_lists(table, column)
        numbers = table.numbers(columns.intersection(SITE_NUMBERS), ("latitude", "longitude"))
    return sites.assign(**numbers).reset_index(drop=True)


def plant_name(path: FilePath) -> str:
    """Return the name that a file, or a folder, gives its plant."""
    name = Path(path).name
    return name if Path(path).is_dir() else Path(name.removesuffix(".gz")).stem


def name_within_file(file_name: str, site: Mapping[str, Any]) -> str:
    """Return the name of one of a file's several plants, such as ``"meters_east"``.

    The site's ``power`` column and ``where`` condition, if it has them, follow the file's name.
    """
    return "_".join([file_name, *(str(site[key]) for key in ("power", "where") if key in site)])


def _check_columns(columns: Iterable[Any]) -> None:
    """Refuse a table of sites that has a column with an unknown name."""
    allowed = (*_NAME_COLUMNS, *SITE_NUMBERS, *SITE_TEXTS, *SITE_LISTS)
    if unknown := [column for column in columns if column not in allowed]:
        raise DataError(
            f"sites has {quote(unknown)}, but may have only {quote(allowed, 20)}.", options="sites"
        )


def _name_plants(table: pd.DataFrame) -> pd.Index:
    """Return the name of each row's plant, as text."""
    columns = table.reindex(columns=[*_NAME_COLUMNS, "power", "where"]).astype(object)
    shares_file = columns["file"].duplicated(keep=False)
    names = []
    for label, row, is_shared in zip(
        table.index, columns.to_dict("records"), shares_file, strict=True
    ):
        site = {key: value for key, value in row.items() if pd.notna(value)}
        if "file" in site:
            label = plant_name(site["file"])
            label = name_within_file(label, site) if is_shared else label
        name = site.get("plant", site.get("name", label))
        # A blank cell turns a column of whole numbers into floats.
        names.append(str(int(name) if isinstance(name, float) and name.is_integer() else name))
    return pd.Index(names, dtype=object)


def _read_lists(table: SmallTable, column: str) -> pd.Series:
    """Return a column whose cells are numbers with spaces between them, with decimal points."""
    lists = table.texts(column)
    for line, text in lists.dropna().items():
        # Where commas separate the cells, a quoted "30,40" is more likely two numbers than one.
        parts = (text if table.separator == "," else re.sub(r",(?=\d)", ".", text)).split()
        if any(pd.isna(pd.to_numeric(part, "coerce")) for part in parts):
            raise PlantFileError(
                f"Line {line} has {text!r} in column {column!r}. Write a number for each array, "
                "with only spaces between them."
            )
        lists[line] = " ".join(parts)
    return lists
