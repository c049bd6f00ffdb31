"""Backtests of a plant and of a fleet, and the scorer that they share with the record."""

from ._costs import SCHEDULE, Settlement, plan_settlement
from ._fleet import daily_yield
from ._fleet_result import OWN_MODEL, FleetBacktestResult
from ._references import REFERENCES
from ._result import BacktestResult, is_scored, plant_days
from ._run import backtest
from ._scorer import Site, find_outcomes, score_forecasts
from ._total import score_total

__all__ = [
    "OWN_MODEL",
    "REFERENCES",
    "SCHEDULE",
    "BacktestResult",
    "FleetBacktestResult",
    "Settlement",
    "Site",
    "backtest",
    "daily_yield",
    "find_outcomes",
    "is_scored",
    "plan_settlement",
    "plant_days",
    "score_forecasts",
    "score_total",
]
