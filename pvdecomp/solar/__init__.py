"""The sun, the clear sky, daylight and day types."""

from typing import Any

import pvdecomp

from ._clear_sky import MOST_INDEX as MOST_INDEX
from ._clear_sky import clear_sky_index, clear_sky_power, is_daylight
from ._day_types import DAY_TYPES, day_types, recent_types
from ._place import check_clock_and_place as check_clock_and_place
from ._place import check_place as check_place
from ._sun import FASTEST_CLIMB as FASTEST_CLIMB
from ._sun import check_coordinates as check_coordinates
from ._sun import check_timezone, sun_height
from ._sun import day_slots as day_slots
from ._sun import from_noon as from_noon
from ._sun import mean_time_of_day as mean_time_of_day
from ._sun import orbit as orbit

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


def __getattr__(name: str) -> Any:
    """Serve the names that live in a higher layer, and may be imported from here too."""
    if name in ("SolarFeatures", "SolarRidge"):
        return getattr(pvdecomp, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
