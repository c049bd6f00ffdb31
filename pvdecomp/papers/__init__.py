"""Four published models as plain compositions, and their tables under two protocols."""

from . import liang, qu, yan, zeng
from ._forecast import forecast_period
from ._paper import BUDGETS, Paper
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
