"""Daily operation: forecasts for the systems that use them, and a record of how they did."""

from ._database import RECORD_VERSION
from ._delivery import CONSUMERS, forecast_for
from ._delivery import deliver as deliver
from ._record import ForecastRecord

__all__ = ["CONSUMERS", "RECORD_VERSION", "ForecastRecord", "forecast_for"]
