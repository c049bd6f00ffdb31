"""The forecasters of one plant and of a fleet, and the reference forecasts that they must beat."""

from typing import Any

import pvdecomp
from pvdecomp.storage import FORMAT_VERSION, load_model, save_model

from ._base import BaseForecaster
from ._drift import describe_drift as describe_drift
from ._fleet import OTHER_SITE as OTHER_SITE
from ._fleet import FleetForecaster
from ._fleet import add_sites as add_sites
from ._fleet import by_plant as by_plant
from ._fleet import check_power as check_power
from ._fleet import check_sites as check_sites
from ._fleet import common_label as common_label
from ._fleet import labels_by_plant as labels_by_plant
from ._fleet import orders_by_plant as orders_by_plant
from ._fleet import sparse_stride as sparse_stride
from ._forecaster import PVForecaster
from ._models._default import make_default_model, make_fleet_model
from ._models._voting import PretrainedVotingRegressor
from ._physical import PhysicalForecaster
from ._references import ClimatologyPersistence, Persistence, SameTimeYesterday, SmartPersistence
from ._replay import REPLAY_DAYS as REPLAY_DAYS
from ._schedule import Cost as Cost
from ._schedule import Curve as Curve
from ._schedule import DeviationCost
from ._schedule import ScheduleOptions as ScheduleOptions
from ._schedule import Steps as Steps
from ._schedule import cost_in_intervals as cost_in_intervals
from ._schedule import interval_edges as interval_edges
from ._views import forecast_views as forecast_views

__all__ = [
    "FORMAT_VERSION",
    "AuditResult",
    "BacktestResult",
    "BaseForecaster",
    "ClimatologyPersistence",
    "DeviationCost",
    "FleetForecaster",
    "PVForecaster",
    "Persistence",
    "PhysicalForecaster",
    "PretrainedVotingRegressor",
    "SameTimeYesterday",
    "SmartPersistence",
    "audit",
    "backtest",
    "load_model",
    "make_default_model",
    "make_fleet_model",
    "save_model",
]


def __getattr__(name: str) -> Any:
    """Serve the names that live in a higher layer, and may be imported from here too."""
    if name in ("AuditResult", "BacktestResult", "audit", "backtest"):
        return getattr(pvdecomp.evaluation, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
