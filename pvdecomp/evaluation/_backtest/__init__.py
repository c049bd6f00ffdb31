"""Forecasters on a plant's history, as they would have run or as they did."""

from ._fleet_result import ALONE, FleetBacktestResult
from ._issued import score_issued
from ._result import BacktestResult
from ._run import backtest

__all__ = ["ALONE", "BacktestResult", "FleetBacktestResult", "backtest", "score_issued"]
