"""Reading a fleet: ``_sources`` finds the tables, ``_plants`` their plants, ``_align`` one grid."""

from ._read import read_fleet

__all__ = ["read_fleet"]
