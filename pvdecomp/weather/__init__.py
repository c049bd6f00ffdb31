"""Weather forecasts: from files, with their runs kept apart, or from a service on request.

For the packages above, ``prepare_weather`` is the door through which all weather passes, and
``KnownWeather`` says what had been forecast by each origin.
"""

from ._known import KnownWeather as KnownWeather
from ._known import runs_arrive_late as runs_arrive_late
from ._names import IRRADIANCES as IRRADIANCES
from ._names import as_written as as_written
from ._names import standard_name as standard_name
from ._open_meteo import DEFAULT_WEATHER_MODEL as DEFAULT_WEATHER_MODEL
from ._open_meteo import OPEN_METEO_CREDIT, fetch_weather
from ._prepare import check_phase as check_phase
from ._prepare import prepare_weather as prepare_weather
from ._quantities import COVER_UNITS as COVER_UNITS
from ._quantities import LEAST_CLEARNESS as LEAST_CLEARNESS
from ._quantities import MOST_AIR_TEMPERATURE as MOST_AIR_TEMPERATURE
from ._quantities import MOST_IN_KILOWATTS as MOST_IN_KILOWATTS
from ._quantities import MOST_IRRADIANCE as MOST_IRRADIANCE
from ._quantities import clearness_under as clearness_under
from ._quantities import names_irradiance as names_irradiance
from ._quantities import quantity_of as quantity_of
from ._read import read_weather
from ._read_incumbent import factor_to_power as factor_to_power
from ._read_incumbent import read_incumbent
from ._sources import join_weather as join_weather
from ._sources import split_weather as split_weather
from ._sources import with_issue_times as with_issue_times
from ._too_good import check_foresight as check_foresight
from ._weather_models import with_weather_models as with_weather_models

__all__ = ["OPEN_METEO_CREDIT", "fetch_weather", "read_incumbent", "read_weather"]
