"""Forecasters on a plant's history, as they would have run."""

from ._result import BacktestResult
from ._run import backtest

__all__ = ["BacktestResult", "backtest"]
