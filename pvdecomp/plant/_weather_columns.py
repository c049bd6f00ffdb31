"""The table's columns that come from measured and forecast weather.

A saved model picks its columns by name. So never change what a name means: add another. The numbers
in a name, as in ``_index_1h``, are the column's definition.
"""

import numpy as np

from pvdecomp._utils.series import delay, row_mean, trailing_sum
from pvdecomp._utils.typing import Floats
from pvdecomp.solar import MOST_INDEX

from ._history import History
from ._levels import DIM
from ._pairs import NEWEST_READINGS, WEATHER_FORECAST, Column, Pairs, Reader, columns_at_origin
from ._plant import WeatherColumn

# Times the column's peak. Irradiance outside this range is an error code, such as -99.
_POSSIBLE_LIGHT = (-0.1, 5)
# Share of the column's peak from which a sensor sees the first light, well before the plant does.
_FIRST_LIGHT = 0.002
# Standard deviations. A measurement beyond them is an error code, and a forecast is cut to them.
_MOST_DEVIATIONS = 6
# Days whose mean is the normal value at a time of day. A week is short against the seasons.
_NORMAL_DAYS = 7
# Standard deviations at which an anomaly is cut, so that rare weather does not sway a linear model.
_MOST_ANOMALY = 1.5
# Hours over which a measured anomaly's trend is taken, as that of air pressure usually is.
_TREND_HOURS = 3


def weather_columns(history: History, power_index: Floats) -> dict[str, Column]:
    """Return the definitions of the table's columns for all of a plant's weather, by name.

    ``power_index`` is the clear-sky index of power at each time of the history.
    """
    columns: dict[str, Column] = {}
    for weather in history.plant.weather:
        if weather.known_ahead and weather.follows_sun:
            columns |= _forecast_irradiance(history, weather, power_index)
        elif weather.known_ahead:
            columns |= _forecast_weather(history, weather)
        elif weather.follows_sun:
            columns |= _measured_irradiance(history, weather, power_index)
        else:
            columns |= _measured_weather(history, weather)
    return columns


def _scale_irradiance(values: Floats, weather: WeatherColumn) -> Floats:
    """Return irradiance over its peak in training, with NaN far outside the range seen there."""
    scaled = values / weather.scale
    low, high = _POSSIBLE_LIGHT
    return np.where((scaled > low) & (scaled < high), np.maximum(scaled, 0), np.nan)


def _standardise(values: Floats, weather: WeatherColumn) -> Floats:
    """Return weather in standard deviations from its mean. Extremes are cut, or NaN if measured."""
    scaled = (values - weather.mean) / weather.scale
    if weather.known_ahead:
        return np.clip(scaled, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
    return np.where(abs(scaled) < _MOST_DEVIATIONS, scaled, np.nan)


def _measured_irradiance(
    history: History, weather: WeatherColumn, power_index: Floats
) -> dict[str, Column]:
    """Return the columns for an irradiance sensor: its clear-sky index at the origin, and more."""
    hour = history.plant.steps(1)
    light = _scale_irradiance(history.weather[weather.name], weather)
    curve = history.earlier.curve(history.earlier.values(light))
    index = history.index(light, curve)
    hours_index = history.index(light, curve, hour)
    # A sensor sees a cloud a little before or after the array as a whole does.
    difference = index - power_index
    usual_difference = hours_index - history.index(history.power, history.clear_sky, hour)
    series = {
        "index_now": index,
        "index_1h": hours_index,
        "index_change": index - delay(index, 1),
        "mismatch": difference - usual_difference,
        # Before the plant wakes, the first light already tells of the sky.
        "index_dawn": np.clip(light / np.where(curve > _FIRST_LIGHT, curve, np.nan), 0, MOST_INDEX),
        "over_clear_sky": history.index(light, history.clear_sky),
    }
    return _name_measured(weather, series)


def _measured_weather(history: History, weather: WeatherColumn) -> dict[str, Column]:
    """Return the columns for a measurement such as temperature: its anomaly and its trend."""
    values = _standardise(history.weather[weather.name], weather)
    normal = row_mean(history.days_before(values, _NORMAL_DAYS))
    anomaly = np.clip(values - normal, -_MOST_ANOMALY, _MOST_ANOMALY)
    trend = anomaly - delay(anomaly, history.plant.steps(_TREND_HOURS))
    return _name_measured(weather, {"anomaly": anomaly, "trend": trend})


def _name_measured(weather: WeatherColumn, series: dict[str, Floats]) -> dict[str, Column]:
    """Return a column ``measured_NAME_KEY`` for each series, with its value at the origin."""
    named = {f"measured_{weather.name}_{key}": values for key, values in series.items()}
    return columns_at_origin(NEWEST_READINGS, named)


def _forecast_irradiance(
    history: History, weather: WeatherColumn, power_index: Floats
) -> dict[str, Column]:
    """Return the columns for forecast irradiance: its value and index at and around the target."""
    assert weather.seasonal is not None
    forecasts = history.forecasts
    curve = weather.seasonal.at(history.sun)[forecasts.grid_positions]
    light = _scale_irradiance(forecasts.values[weather.name], weather)
    light = np.minimum(light, MOST_INDEX * curve + DIM)
    index = history.index(light, curve)
    at_target = _near_target(history, light, hours=0)

    def error_at_origin(pairs: Pairs) -> Floats:
        return index[forecasts.shift[pairs.origins] + pairs.origins] - power_index[pairs.origins]

    readers: dict[str, Reader] = {
        "": at_target,
        "_over_clear_sky": lambda pairs: pairs.as_index(at_target(pairs)),
        "_index": _near_target(history, index, hours=0),
        "_index_before": _near_target(history, index, hours=-1),
        "_index_after": _near_target(history, index, hours=1),
        "_index_3h": _mean_around_target(history, light, curve, hours=1.5),
        "_index_7h": _mean_around_target(history, light, curve, hours=3),
        "_index_13h": _mean_around_target(history, light, curve, hours=6),
        "_error_now": error_at_origin,
    }
    return _name_forecast(weather, readers)


def _forecast_weather(history: History, weather: WeatherColumn) -> dict[str, Column]:
    """Return the columns for a forecast such as cloud cover: its value, mean and trend."""
    values = _standardise(history.forecasts.values[weather.name], weather)
    if weather.fills:  # the model has met its absence only when there was no weather at all
        vital = [history.forecasts.values[name] for name in history.plant.vital_weather]
        values = np.where(np.isnan(values) & ~np.isnan(vital).any(axis=0), 0.0, values)
    before = _near_target(history, values, hours=-1)
    after = _near_target(history, values, hours=1)
    readers: dict[str, Reader] = {
        "": _near_target(history, values, hours=0),
        "_7h": _mean_around_target(history, values, np.ones(len(values)), hours=3),
        "_trend": lambda pairs: after(pairs) - before(pairs),
    }
    return _name_forecast(weather, readers)


def _name_forecast(weather: WeatherColumn, readers: dict[str, Reader]) -> dict[str, Column]:
    """Return a column for each reader, named ``forecast_NAME`` plus the reader's suffix."""
    return {
        f"forecast_{weather.name}{suffix}": Column(WEATHER_FORECAST, read)
        for suffix, read in readers.items()
    }


def _near_target(history: History, values: Floats, hours: int) -> Reader:
    """Return the reader of a weather forecast some ``hours`` after the target, or before it.

    ``values`` are laid out as in ``KnownWeather``. The time stays from the origin to the last lead.
    """
    steps = int(np.sign(hours)) * history.plant.steps(abs(hours))

    def read(pairs: Pairs) -> Floats:
        positions = np.clip(pairs.targets + steps, pairs.origins, pairs.last_targets)
        return values[history.forecasts.shift[pairs.origins] + positions]

    return read


def _mean_around_target(history: History, values: Floats, curve: Floats, hours: float) -> Reader:
    """Return the reader of a forecast's sum over its curve's, within ``hours`` of the target.

    A mean is worth having, since forecast clouds are often early or late. It starts no earlier than
    the origin and stops at the last lead, so a forecast need not be given for any other time.
    """
    reach = history.plant.steps(hours)
    curve = np.where(np.isnan(values), 0.0, curve)
    running_sums = np.array([trailing_sum(values, len(values)), trailing_sum(curve, len(curve))])
    sums_before = np.pad(running_sums, ((0, 0), (1, 0)))

    def read(pairs: Pairs) -> Floats:
        shift = history.forecasts.shift[pairs.origins]
        first = shift + np.maximum(pairs.targets - reach, pairs.origins)
        last = shift + np.minimum(pairs.targets + reach, pairs.last_targets)
        value_sum, curve_sum = sums_before[:, last + 1] - sums_before[:, first]
        return value_sum / np.where(curve_sum > DIM, curve_sum, np.nan)

    return read
