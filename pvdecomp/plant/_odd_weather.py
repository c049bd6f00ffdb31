"""The finding that a weather column is far from what the model has learnt, as in another unit.

A model knows only a column's mean and scale, perhaps from two weeks of one season. So the bounds
come from physics, and the mean and the scale only tell which unit was learnt.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.series import trailing_max
from pvdecomp._utils.typing import Booleans, Floats, Integers
from pvdecomp.findings import Finding
from pvdecomp.weather import (
    COVER_UNITS,
    LEAST_CLEARNESS,
    MOST_AIR_TEMPERATURE,
    MOST_IN_KILOWATTS,
    MOST_IRRADIANCE,
    names_irradiance,
    quantity_of,
)

from ._history import History
from ._levels import DAYLIGHT
from ._pairs import Pairs
from ._plant import Plant, WeatherColumn
from ._sky import weather_at_the_time

# Hours of values up to an origin that are judged together. Of light, only bright hours count.
_PAST_HOURS = 24
_PAST_BRIGHT_HOURS = 6
# Days before an origin in which those values must lie.
_PAST_DAYS = 7
# Hours of values that it takes to doubt what may be true for a while, such as 0 °C.
_LASTING_HOURS = 12
# Share of the values that must be odd. A sensor's error codes are fewer, as a rule.
_MOST = 0.5
# Days of training after which a model has met nearly every season.
_ALL_SEASONS_DAYS = 270

# Share of the day's highest clear sky from which an hour is bright, even on a clock an hour off.
_BRIGHT_HOUR = 0.5
# Sun's height, which is 5 degrees. Under a lower sun, an overcast may leave next to no light.
_LOW_SUN = 0.09
# Share of the clear sky that a plant gives only in direct sunlight.
_SUNNY = 0.7
# A peak of irradiance above this is not in kW/m². Even a dull fortnight has more W/m².
_LEAST_IN_WATTS = 20
# Times the learnt peak. A whole year's peak is not doubled,
_MOST_GAIN = 2
# but the light of a northern summer is many times that of two weeks in winter.
_MOST_SEASONAL_GAIN = 100
# Light that is this many times the learnt peak in W/m² is in J/m², and less is in kJ/m².
_JOULES_GAIN = 10

# No temperature on Earth has this value, in °C, °F or kelvin.
_NO_TEMPERATURE = 170
# A mean temperature under this is in °C and not in °F, if it is that of all seasons,
_MOST_YEAR_CELSIUS = 35
# or of any one.
_MOST_SEASON_CELSIUS = 20
# Standard deviations above the mean that a temperature does not stay, not even a module's.
_MOST_WARMTH = 3
# Times full cover or saturation. Fog has 9 oktas, and a weather model's air may be supersaturated.
_ABOVE_FULL = 1.3
# Cloud cover between this and 1, for half a day, is in shares. A clear day in per cent has 0.
_LEAST_COVER = 0.05
# The units of air pressure, by its value at sea level.
_PRESSURE_UNITS = {1: "bar", 30: "inHg", 101: "kPa", 760: "mmHg", 1013: "hPa", 101_325: "Pa"}
# Share of its mean by which air pressure does not change, even if it is reduced to sea level.
_MOST_PRESSURE_CHANGE = 0.2
# A column is steady, as air pressure and kelvin are, if its mean is so many standard deviations.
_STEADY = 20
# Standard deviations from the mean within which nearly all learnt values lie.
_USUAL_DEVIATIONS = 3
# Times the highest of those values, which no season brings.
_FAR_ABOVE = 5
# Share of the mean, under which a column does not stay that has never been near 0.
_FAR_BELOW = 0.02

_ANOTHER_UNIT = "is likely in another unit"


@dataclass
class _Windows:
    """For each origin, a stretch of one column's values. Those that tell nothing are NaN."""

    values: Floats
    clear_sky: Floats  # at each value, in units of the peak, or 0 where no light is due
    starts: Integers
    stops: Integers
    step_hours: float

    def hours(self, marks: Booleans) -> Floats:
        """Return the hours of marked values in each window."""
        totals = np.r_[0, np.cumsum(marks)]
        return (totals[self.stops] - totals[self.starts]) * self.step_hours

    def mostly(self, marks: Booleans) -> Booleans:
        """Tell in which windows most values are marked."""
        return self.hours(marks) > _MOST * self.hours(~np.isnan(self.values))

    def always(self, marks: Booleans, least_hours: float = 0) -> Booleans:
        """Tell which windows have over ``least_hours`` of values, all of them marked."""
        return (self.hours(marks) > least_hours) & (
            self.hours(~marks & ~np.isnan(self.values)) == 0
        )

    def of(self, number: int) -> Floats:
        """Return the values of one window."""
        return self.values[self.starts[number] : self.stops[number]]


class _Doubt(NamedTuple):
    """The windows in which a column is odd, and the likely cause."""

    holds: Booleans
    cause: str


class OddWeather:
    """A collector of the weather columns that are unlike those of the ``trained`` plant.

    A plant that is measured anew would take a wrong unit for its own, so it is not the yardstick.
    """

    def __init__(self, trained: Plant) -> None:
        self._trained = trained
        self._sentences: dict[str, str] = {}
        self._times: list[pd.Timestamp] = []

    def add(self, pairs: Pairs) -> None:
        """Note the odd columns at the origins of some pairs."""
        for name, origins, sentence in find_odd_weather(pairs, self._trained):
            self._times += list(pairs.history.times[origins[[0, -1]]])
            self._sentences.setdefault(name, sentence)

    def findings(self) -> Iterator[Finding]:
        """Yield one finding for all odd columns."""
        if self._times:
            since, until = min(self._times), max(self._times)
            lead = (
                f"At {describe_time(since)}, the weather is unlike all that the model has learnt."
            )
            message = " ".join([lead, *self._sentences.values()])
            action = "The forecast may be far off. Give the weather as in training, or fit again."
            yield Finding("odd_weather", message, action, since, until, ("weather",))


def find_odd_weather(pairs: Pairs, trained: Plant) -> Iterator[tuple[str, Integers, str]]:
    """Yield each doubt about a column: its name, the origins at which it holds, and a sentence.

    Each origin judges by what it knew: the newest values before it, and the forecast after it.
    """
    history = pairs.history
    origins, first_pairs = np.unique(pairs.origins, return_index=True)
    last_targets = np.zeros(len(history), int)
    np.maximum.at(last_targets, pairs.origins, pairs.targets)
    spans = pairs.targets[first_pairs], last_targets[origins]
    for column in trained.weather:
        ahead = [_windows_ahead(history, column, origins, *spans)] if column.known_ahead else []
        for windows in [*ahead, _windows_before(history, column, origins)]:
            for holds, cause in _find_doubts(windows, column, trained.n_days):
                if holds.any():
                    values = windows.of(int(holds.argmax()))
                    yield column.name, origins[holds], _describe(column, values, cause)


def _describe(column: WeatherColumn, values: Floats, cause: str) -> str:
    """Return a sentence on a column's odd values, beside the learnt ones."""
    learnt = f"peak of {column.scale:.4g}" if column.follows_sun else f"mean of {column.mean:.4g}"
    given = f"{np.nanmin(values):.4g} to {np.nanmax(values):.4g}"
    return f"{column.name!r} {cause} ({given}, against a {learnt} in training)."


def _telling_times(history: History, column: WeatherColumn, knows_power: bool) -> Booleans:
    """Mark the times at which a column can be judged: for light, the day's bright hours.

    Direct light is due only in sunshine, which the power shows if the origin ``knows_power``.
    """
    if not column.follows_sun:
        return np.ones(len(history), bool)
    days_highest = trailing_max(history.seasonal, history.plant.steps(24))
    bright = history.seasonal > np.maximum(DAYLIGHT, _BRIGHT_HOUR * days_highest)
    bright &= history.sun[2] > _LOW_SUN
    if quantity_of(column.name) == "beam" and knows_power:
        return bright & (history.measured > _SUNNY * history.seasonal)
    return bright


def _windows_before(history: History, column: WeatherColumn, origins: Integers) -> _Windows:
    """Return the newest telling values up to each origin, or none if they are too few."""
    plant = history.plant
    values = weather_at_the_time(history, column)
    telling = _telling_times(history, column, knows_power=True) & ~np.isnan(values)
    oldest = np.maximum(origins - plant.steps(24 * _PAST_DAYS), 0)
    rows = oldest[0] + np.flatnonzero(telling[oldest[0] : origins[-1] + 1])
    is_light = column.follows_sun and quantity_of(column.name) != "beam"
    length = plant.steps(_PAST_BRIGHT_HOURS if is_light else _PAST_HOURS)
    stops = rows.searchsorted(origins, "right")
    starts = np.maximum(stops - length, rows.searchsorted(oldest))
    starts = np.where(stops - starts < plant.steps(_PAST_BRIGHT_HOURS), stops, starts)
    return _Windows(values[rows], history.seasonal[rows], starts, stops, plant.step_hours)


def _windows_ahead(
    history: History, column: WeatherColumn, origins: Integers, first: Integers, last: Integers
) -> _Windows:
    """Return the forecast from each origin's ``first`` target to its ``last``."""
    forecasts = history.forecasts
    starts, stops = forecasts.shift[origins] + first, forecasts.shift[origins] + last + 1
    used = slice(starts.min(), stops.max())
    positions = forecasts.grid_positions[used]
    telling = _telling_times(history, column, knows_power=False)[positions]
    values = np.where(telling, forecasts.values[column.name][used], np.nan)
    clear_sky = history.seasonal[positions]
    if quantity_of(column.name) == "beam":  # under clouds, none of it need arrive
        clear_sky = np.zeros(len(positions))
    step_hours = history.plant.step_hours
    return _Windows(values, clear_sky, starts - used.start, stops - used.start, step_hours)


def _find_doubts(windows: _Windows, column: WeatherColumn, n_days: int) -> Iterator[_Doubt]:
    """Yield each way in which a column may be odd, given the ``n_days`` of its training."""
    quantity = quantity_of(column.name)
    knows_seasons = n_days >= _ALL_SEASONS_DAYS
    if column.follows_sun:
        yield from _doubt_light(windows, column, knows_seasons)
        return
    is_usually_there = abs(column.mean) > column.scale  # unlike rain, or wind from the east
    if quantity == "temperature" or (is_usually_there and quantity != "cloud_cover"):
        yield _Doubt(windows.always(windows.values == 0, _LASTING_HOURS), "is always 0")
    if quantity == "temperature":
        yield from _doubt_temperature(windows, column, knows_seasons)
    elif quantity in ("cloud_cover", "humidity"):
        yield from _doubt_share(windows, column)
    elif quantity == "pressure" and column.mean > _STEADY * column.scale:
        yield from _doubt_pressure(windows, column)
    elif is_usually_there:
        yield from _doubt_size(windows, column)


def _doubt_light(windows: _Windows, column: WeatherColumn, knows_seasons: bool) -> Iterator[_Doubt]:
    """Yield the doubts about light that is darker than any cloud, or brighter than any sun."""
    values, peak = windows.values, column.scale
    is_named = names_irradiance(column.name)
    may_be_watts = _LEAST_IN_WATTS < peak < MOST_IRRADIANCE
    least = np.maximum(LEAST_CLEARNESS * peak * windows.clear_sky, MOST_IN_KILOWATTS * may_be_watts)
    is_dark = windows.always((values < least) & (windows.clear_sky > 0))
    is_zero = windows.always(values <= 0)
    yield _Doubt(is_dark & is_zero, "shows no light by day, as a failed source does")
    smaller = "is likely in kW/m² or MJ/m², not W/m²"
    if not may_be_watts:
        smaller = "is likely in W/m², not J/m²" if is_named else _ANOTHER_UNIT
    yield _Doubt(is_dark & ~is_zero, smaller)

    most = peak * (_MOST_GAIN if knows_seasons else _MOST_SEASONAL_GAIN)
    if is_named and may_be_watts:
        most = min(most, max(MOST_IRRADIANCE, _MOST_GAIN * peak))
    is_bright = windows.mostly(values > most)
    if may_be_watts:
        in_joules = windows.mostly(values > _JOULES_GAIN * peak)
        yield _Doubt(is_bright & in_joules, "is likely in J/m², not W/m²")
        yield _Doubt(is_bright & ~in_joules, "is likely in kJ/m², not W/m²")
    else:
        was_kilowatts = is_named and peak < MOST_IN_KILOWATTS
        yield _Doubt(is_bright, "is likely in W/m², not kW/m²" if was_kilowatts else _ANOTHER_UNIT)


def _doubt_temperature(
    windows: _Windows, column: WeatherColumn, knows_seasons: bool
) -> Iterator[_Doubt]:
    """Yield the doubts about a temperature in kelvin, °C or °F."""
    values = windows.values
    if column.mean > _NO_TEMPERATURE:
        yield _Doubt(windows.mostly(values < _NO_TEMPERATURE), "is likely in °C or °F, not kelvin")
        return
    yield _Doubt(windows.mostly(values > _NO_TEMPERATURE), "is likely in kelvin")
    if column.mean < (_MOST_YEAR_CELSIUS if knows_seasons else _MOST_SEASON_CELSIUS):
        hottest = max(MOST_AIR_TEMPERATURE, column.mean + _MOST_WARMTH * column.scale)
        # A module gets that hot by day, but cools at night.
        is_hot = windows.mostly(values > hottest)
        is_hot &= windows.always(values > _MOST_YEAR_CELSIUS, _LASTING_HOURS)
        yield _Doubt(is_hot, "is likely in °F, not °C")


def _doubt_share(windows: _Windows, column: WeatherColumn) -> Iterator[_Doubt]:
    """Yield the doubts about cloud cover or humidity, in per cent or in shares of 1."""
    values, full = windows.values, column.full_cover
    if full is None:
        return
    learnt = COVER_UNITS[full]
    if full < max(COVER_UNITS):
        # A clear sky is 0 in any unit, and oktas are too like tenths to be told from them.
        above = windows.hours(values > _ABOVE_FULL * (1 if full == 1 else 10))
        is_above = above > _MOST * windows.hours(values > 0)
        yield _Doubt(is_above, f"is likely in per cent, not {learnt}")
    if full > 1:
        is_share = windows.always(values <= _ABOVE_FULL, _LASTING_HOURS)
        is_share &= windows.mostly((values > _LEAST_COVER) & (values != 1))
        if full == max(COVER_UNITS) and quantity_of(column.name) == "humidity":
            is_share = windows.mostly(values <= _ABOVE_FULL)  # no air is that dry
        yield _Doubt(is_share, f"is likely in shares of 1, not {learnt}")


def _doubt_pressure(windows: _Windows, column: WeatherColumn) -> Iterator[_Doubt]:
    """Yield the doubts about air pressure, with one for each unit that it may be in."""
    levels = np.log(list(_PRESSURE_UNITS))
    units = list(_PRESSURE_UNITS.values())
    bounds = np.exp((levels[1:] + levels[:-1]) / 2)
    is_off = abs(windows.values / column.mean - 1) > _MOST_PRESSURE_CHANGE
    if not is_off.any():
        return
    nearest = bounds.searchsorted(windows.values)
    learnt = bounds.searchsorted(column.mean)
    for number, unit in enumerate(units):
        if number != learnt:
            is_unit = windows.mostly(is_off & (nearest == number) & (windows.values > 0))
            yield _Doubt(is_unit, f"is likely in {unit}, not {units[learnt]}")
    yield _Doubt(windows.mostly(is_off), "cannot be the air's pressure there")


def _doubt_size(windows: _Windows, column: WeatherColumn) -> Iterator[_Doubt]:
    """Yield the doubts about a column of any other kind, by its size alone."""
    sizes, mean = abs(windows.values), abs(column.mean)
    spread = _USUAL_DEVIATIONS * column.scale
    yield _Doubt(windows.mostly(sizes > _FAR_ABOVE * (mean + spread)), _ANOTHER_UNIT)
    if mean > max(_STEADY * column.scale, _NO_TEMPERATURE):  # as an unnamed kelvin or pressure
        yield _Doubt(windows.mostly(sizes < mean / _FAR_ABOVE), _ANOTHER_UNIT)
    elif mean > spread:
        yield _Doubt(windows.always(sizes < _FAR_BELOW * mean, _LASTING_HOURS), _ANOTHER_UNIT)
