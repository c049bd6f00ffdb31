"""Backtests of a plant and of a fleet, and the scorer that they share with the record."""

from ._fleet_result import OWN_MODEL, FleetBacktestResult
from ._references import REFERENCES
from ._result import BacktestResult, is_scored, plant_days
from ._run import backtest
from ._scorer import Site, find_outcomes, score_forecasts

__all__ = [
    "OWN_MODEL",
    "REFERENCES",
    "BacktestResult",
    "FleetBacktestResult",
    "Site",
    "backtest",
    "find_outcomes",
    "is_scored",
    "plant_days",
    "score_forecasts",
]
