"""Reading and cleaning plant files, and the bundled example."""

from ._clean import clean
from ._example import load_example
from ._read import read_plant
from ._sites import as_sites as as_sites

__all__ = ["clean", "load_example", "read_plant"]
