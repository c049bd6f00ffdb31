"""Reading a fleet's exports into one table.

``_sources`` finds the tables, ``_layout`` the columns that are plants, and ``_plants`` reads each.
``_align`` puts the plants on one time grid, and ``_checks`` looks for what would make their total
wrong.
"""

from ._checks import check_names, check_sizes
from ._read import read_fleet

__all__ = ["check_names", "check_sizes", "read_fleet"]
