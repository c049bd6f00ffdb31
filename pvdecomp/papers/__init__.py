"""Four published models as plain compositions, and their tables under two protocols.

This is the only place in pvdecomp that can look ahead, and it says so wherever it does.
"""

from . import liang, qu, yan, zeng
from ._paper import BUDGETS, Paper
from ._protocols import forecast_period
from ._reproduce import PAPERS, reproduce
from ._result import Reproduction

__all__ = [
    "BUDGETS",
    "PAPERS",
    "Paper",
    "Reproduction",
    "forecast_period",
    "liang",
    "qu",
    "reproduce",
    "yan",
    "zeng",
]
