"""Judging models. This is the only package that can look ahead, and it says so where it does."""

from ._audit import AuditResult, audit
from ._backtest import BacktestResult, backtest
from ._compare import PROTOCOLS, Comparison, compare

__all__ = [
    "PROTOCOLS",
    "AuditResult",
    "BacktestResult",
    "Comparison",
    "audit",
    "backtest",
    "compare",
]
