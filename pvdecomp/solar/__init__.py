"""The clear sky, daylight and day types, and the table that forecasters learn from."""

from ._clear_sky import clear_sky_index, clear_sky_power, is_daylight
from ._day_types import DAY_TYPES, day_types, recent_types
from ._features._transformer import SolarFeatures
from ._ridge import SolarRidge
from ._sun import check_timezone, sun_height

__all__ = [
    "DAY_TYPES",
    "SolarFeatures",
    "SolarRidge",
    "check_timezone",
    "clear_sky_index",
    "clear_sky_power",
    "day_types",
    "is_daylight",
    "recent_types",
    "sun_height",
]
