"""Daily operation: forecasts for the systems that use them, and a record of how they did."""

from ._database import RECORD_VERSION
from ._delivery import CONSUMERS, forecast_for
from ._delivery import deliver as deliver
from ._entries import is_fleet as is_fleet
from ._record import ForecastRecord
from ._runs import NO_RUN_COVERS as NO_RUN_COVERS
from ._runs import RunChoice, choose_runs

__all__ = [
    "CONSUMERS",
    "RECORD_VERSION",
    "ForecastRecord",
    "RunChoice",
    "choose_runs",
    "forecast_for",
]
