"""The one reader of tables with times, under ``read_plant`` and ``read_weather``.

``read_table`` turns a file in some ``Dialect`` into a ``Table``, and adds to the ``Notes`` what it
did. It knows what headers say, but not which column is wanted.
"""

from ._duplicates import merge_duplicates, sum_parts
from ._encoding import to_utf8
from ._errors import NoTableError, OpenQuestion, Remedy, TooLargeError, check_size
from ._files import list_files
from ._formats import read_sheets
from ._sheet import MAX_CELLS, Column, Dialect, Notes, Sheet, find_column, find_columns
from ._small_table import SmallTable, read_small_table
from ._steps import average, drifts, find_step, has_mean, interpolate, without_strays
from ._table import Table, naming, parse_sheets, place_table, read_table, stated_label
from ._words import (
    as_pattern,
    normalise,
    says,
    split_humps,
    watt_unit,
    without_quantity,
    without_unit,
)
from ._zones import apply_zone, declared_zone

__all__ = [
    "MAX_CELLS",
    "Column",
    "Dialect",
    "NoTableError",
    "Notes",
    "OpenQuestion",
    "Remedy",
    "Sheet",
    "SmallTable",
    "Table",
    "TooLargeError",
    "apply_zone",
    "as_pattern",
    "average",
    "check_size",
    "declared_zone",
    "drifts",
    "find_column",
    "find_columns",
    "find_step",
    "has_mean",
    "interpolate",
    "list_files",
    "merge_duplicates",
    "naming",
    "normalise",
    "parse_sheets",
    "place_table",
    "read_sheets",
    "read_small_table",
    "read_table",
    "says",
    "split_humps",
    "stated_label",
    "sum_parts",
    "to_utf8",
    "watt_unit",
    "without_quantity",
    "without_strays",
    "without_unit",
]
