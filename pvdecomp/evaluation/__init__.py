"""Judging models. This is the only package that can look ahead, and it says so where it does."""

from ._audit import AuditResult, audit
from ._backtest import OWN_MODEL as OWN_MODEL
from ._backtest import REFERENCES as REFERENCES
from ._backtest import SCHEDULE as SCHEDULE
from ._backtest import BacktestResult, FleetBacktestResult, backtest
from ._backtest import Settlement as Settlement
from ._backtest import Site as Site
from ._backtest import daily_yield as daily_yield
from ._backtest import find_outcomes as find_outcomes
from ._backtest import is_scored as is_scored
from ._backtest import plan_settlement as plan_settlement
from ._backtest import plant_days as plant_days
from ._backtest import score_forecasts as score_forecasts
from ._backtest import score_total as score_total
from ._compare import PERSISTENCE as PERSISTENCE
from ._compare import PROTOCOL_NAMES as PROTOCOL_NAMES
from ._compare import PROTOCOLS, Comparison, compare
from ._compare import Convergence as Convergence
from ._compare import Period as Period
from ._compare import breakdown_tables as breakdown_tables
from ._compare import drop_repeated_times as drop_repeated_times
from ._compare import interval_level_names as interval_level_names
from ._compare import note_on_night as note_on_night
from ._compare import notes_on as notes_on
from ._compare import notes_on_inputs as notes_on_inputs
from ._compare import notes_on_metrics as notes_on_metrics
from ._compare import score_name as score_name
from ._compare import summary_table as summary_table
from ._compare import unit_of as unit_of
from ._optimizers import OptimizerComparison, compare_optimizers

__all__ = [
    "PROTOCOLS",
    "AuditResult",
    "BacktestResult",
    "Comparison",
    "FleetBacktestResult",
    "OptimizerComparison",
    "audit",
    "backtest",
    "compare",
    "compare_optimizers",
]
