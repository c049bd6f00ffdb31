"""Weather forecasts: from files, with their runs kept apart, or from a service on request."""

from ._open_meteo import OPEN_METEO_CREDIT, fetch_weather
from ._read import read_weather

__all__ = ["OPEN_METEO_CREDIT", "fetch_weather", "read_weather"]
