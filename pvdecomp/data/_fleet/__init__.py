"""Reading a fleet: ``_sources`` finds the tables, ``_plants`` their plants, ``_align`` one grid."""

from ._doubts import check_names, check_sizes
from ._read import read_fleet

__all__ = ["check_names", "check_sizes", "read_fleet"]
