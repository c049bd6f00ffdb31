"""Any regressors and forecasters on any series, causally and as papers publish them."""

from ._comparison import Comparison, Convergence
from ._notes import note_on_night, notes_on, notes_on_inputs, notes_on_metrics, unit_of
from ._periods import Period
from ._protocols import PROTOCOLS
from ._run import compare
from ._scores import PERSISTENCE, drop_repeated_times, interval_level_names
from ._tables import PROTOCOL_NAMES, breakdown_tables, score_name, summary_table

__all__ = [
    "PERSISTENCE",
    "PROTOCOLS",
    "PROTOCOL_NAMES",
    "Comparison",
    "Convergence",
    "Period",
    "breakdown_tables",
    "compare",
    "drop_repeated_times",
    "interval_level_names",
    "note_on_night",
    "notes_on",
    "notes_on_inputs",
    "notes_on_metrics",
    "score_name",
    "summary_table",
    "unit_of",
]
