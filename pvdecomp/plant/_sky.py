"""How clear the sky has been, by a plant's weather columns and not by its power."""

import numpy as np

from pvdecomp._utils.series import trailing_sum
from pvdecomp._utils.typing import Booleans, Floats
from pvdecomp.weather import clearness_under, quantity_of

from ._history import History
from ._levels import DIM
from ._plant import WeatherColumn

# A clear-sky index under this takes clouds, and a forecast may be far off on how thick they are.
_CLOUDY_INDEX = 0.7
# Share of the power that brighter weather suggests. It is seldom further off for days on end.
_EXPLAINED_SHARE = 0.7
# A clear-sky index under this, for days, comes from a failed source or another unit.
_LEAST_INDEX = 0.03
# Share of the days' clear sky for which a column must have values.
_LEAST_COVERAGE = 0.5


def weather_at_the_time(history: History, column: WeatherColumn) -> Floats:
    """Return a weather column at each time of a history: the reading, or the newest run's value."""
    if not column.known_ahead:
        return history.weather[column.name]
    rows = np.arange(len(history))
    return history.forecasts.at(column.name, rows, rows)


def weather_explains_power(history: History, steps: int) -> Booleans:
    """Mark the times at which the last ``steps`` were cloudy, or gave about the weather's power.

    The brightest column of irradiance speaks for the weather, or else the cloud cover.
    """
    weather = history.plant.weather
    # Diffuse light is low under a clear sky too.
    columns = [one for one in weather if one.follows_sun and quantity_of(one.name) != "diffuse"]
    columns = columns or [
        one for one in weather if quantity_of(one.name) == "cloud_cover" and one.full_cover
    ]
    power_index = history.index(history.power, history.seasonal, steps)
    brightest = np.full(len(history), np.nan)
    for column in columns:
        light, curve = _light_and_clear_sky(history, column)
        light = np.where(np.isnan(history.power), np.nan, light)
        covered = trailing_sum(np.where(np.isnan(light), 0.0, history.seasonal), steps)
        is_covered = covered > np.maximum(
            _LEAST_COVERAGE * trailing_sum(history.seasonal, steps), DIM
        )
        brightest = np.fmax(
            brightest, np.where(is_covered, history.index(light, curve, steps), np.nan)
        )
    is_explained = (brightest < _CLOUDY_INDEX) | (power_index > _EXPLAINED_SHARE * brightest)
    return is_explained & (brightest > _LEAST_INDEX)


def _light_and_clear_sky(history: History, column: WeatherColumn) -> tuple[Floats, Floats]:
    """Return the light that a column shows, and that of a clear sky, both of about unit size."""
    values = weather_at_the_time(history, column)
    if not column.follows_sun:
        return history.seasonal * clearness_under(
            values / (column.full_cover or 1)
        ), history.seasonal
    light = np.where(values < -DIM * column.scale, np.nan, values) / column.scale  # error codes
    if column.seasonal is not None:
        return light, column.seasonal.at(history.sun)
    return light, history.earlier.curve(history.earlier.values(light))
