"""Any regressors on any series, causally and as papers publish them."""

from ._comparison import Comparison
from ._protocols import PROTOCOLS
from ._run import compare

__all__ = ["PROTOCOLS", "Comparison", "compare"]
