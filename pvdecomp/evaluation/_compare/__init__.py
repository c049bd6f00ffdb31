"""Any regressors on any series, causally and as papers publish them."""

from ._comparison import Comparison
from ._run import compare
from ._sources import PROTOCOLS

__all__ = ["PROTOCOLS", "Comparison", "compare"]
