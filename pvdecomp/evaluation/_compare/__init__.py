"""Any regressors on any series, causally and as papers publish them."""

from ._comparison import Comparison, Convergence
from ._periods import Period
from ._protocols import PROTOCOLS
from ._run import compare
from ._scores import PERSISTENCE, levels_of, once
from ._tables import PROTOCOL_NAMES, breakdown_tables, score_name, summary_table, unit_of

__all__ = [
    "PERSISTENCE",
    "PROTOCOLS",
    "PROTOCOL_NAMES",
    "Comparison",
    "Convergence",
    "Period",
    "breakdown_tables",
    "compare",
    "levels_of",
    "once",
    "score_name",
    "summary_table",
    "unit_of",
]
