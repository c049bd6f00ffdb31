"""Forecasters on a plant's history, as they would have run or as they did."""

from ._issued import score_issued
from ._result import BacktestResult
from ._run import backtest

__all__ = ["BacktestResult", "backtest", "score_issued"]
