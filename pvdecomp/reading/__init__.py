"""The one reader of tables with times, under ``read_plant`` and ``read_weather``.

``read_table`` turns a file in some ``Dialect`` into a ``Table``, and adds to the ``Notes`` what it
did. It knows what headers say, but not which column is wanted.
"""

from ._duplicates import merge_duplicates, sum_parts
from ._sheet import Column, Dialect, Notes, find_column, find_columns
from ._steps import average, drifts, find_step, has_mean, interpolate
from ._table import Table, naming, read_table, stated_label
from ._words import as_pattern, normalise, says, split_humps, watt_unit
from ._zones import apply_zone

__all__ = [
    "Column",
    "Dialect",
    "Notes",
    "Table",
    "apply_zone",
    "as_pattern",
    "average",
    "drifts",
    "find_column",
    "find_columns",
    "find_step",
    "has_mean",
    "interpolate",
    "merge_duplicates",
    "naming",
    "normalise",
    "read_table",
    "says",
    "split_humps",
    "stated_label",
    "sum_parts",
    "watt_unit",
]
