"""Forecasting a plant from its own table: the forecaster, references, backtest and audit."""

from ._audit import AuditResult, audit
from ._backtest import backtest
from ._base import BaseForecaster
from ._forecaster import PVForecaster
from ._references import ClimatologyPersistence, Persistence, SameTimeYesterday, SmartPersistence
from ._result import BacktestResult
from ._storage import FORMAT_VERSION, load_model, save_model

__all__ = [
    "FORMAT_VERSION",
    "AuditResult",
    "BacktestResult",
    "BaseForecaster",
    "ClimatologyPersistence",
    "PVForecaster",
    "Persistence",
    "SameTimeYesterday",
    "SmartPersistence",
    "audit",
    "backtest",
    "load_model",
    "save_model",
]
