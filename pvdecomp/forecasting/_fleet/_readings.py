"""A group's readings side by side. Arrays have a row for each time and a column for each plant."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pvdecomp._utils.series import delay, trailing_sum
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import DAYLIGHT, DIM, History, Plant
from pvdecomp.solar import MOST_INDEX
from pvdecomp.weather import KnownWeather

from ._inputs import plant_frame

# Clear sky, as a share of the peak, from which an index tells of clouds and not of shade.
_HIGH_SUN = 0.2
# Share of the peak that counts as no power, even for a meter without noise at night.
_NO_POWER = 0.002
# Relative difference below which two readings in a row may be held by a limit.
_FLAT_TOLERANCE = 0.001
# Share of the peak below which a coarse meter repeats its readings by chance.
_MIN_FLAT_POWER = 0.08
# Share of the clear sky above which a limit hides little of the weather.
_LOW_LIMIT = 0.7


@dataclass
class Readings:
    """The cleaned power and clear sky of a group's plants, in units of each plant's peak.

    No value depends on a later reading.
    """

    times: pd.DatetimeIndex
    clock: Plant  # whose days and steps serve all
    measured: Floats  # without the faulty readings
    power: Floats  # also without those that an outage or a limit may have caused
    clear_sky: Floats

    @classmethod
    def of(cls, power: pd.DataFrame, plants: list[Plant]) -> Self:
        """Clean regular readings, by the plants as they were measured in training."""
        times = power.index
        no_weather = KnownWeather.of(times, {}, None, 1, times.asi8)
        unmarked = np.zeros(len(times), bool)
        measured, trusted, clear_sky = np.empty((3, *power.shape))
        for k, (name, plant) in enumerate(zip(power, plants, strict=True)):
            history = History(plant_frame(power, name), unmarked, no_weather, plant, respond=True)
            measured[:, k] = history.measured
            trusted[:, k] = _without_suspect_readings(history)
            clear_sky[:, k] = history.clear_sky
        return cls(times, middle_plant(plants), measured, trusted, clear_sky)

    @property
    def days(self) -> Integers:
        """Each time's day, counted from 0."""
        days = self.clock.days(self.times)
        return days - days[0]

    def index(self, power: Floats, hours: float = 0) -> Floats:
        """Return the clear-sky index of some ``power`` over the last hours, or NaN in the dark."""
        steps = self.clock.steps(hours)
        clear_sky = trailing_sum(np.where(np.isnan(power), 0.0, self.clear_sky), steps)
        index = trailing_sum(power, steps) / np.where(clear_sky > DIM, clear_sky, np.nan)
        return np.clip(index, 0, MOST_INDEX)


def under_high_sun(index: Floats, clear_sky: Floats) -> Floats:
    """Return the clear-sky index with NaN under a low sun, where it tells of shade or twilight."""
    return np.where(clear_sky > _HIGH_SUN, index, np.nan)


def middle_plant(plants: list[Plant]) -> Plant:
    """Return the plant whose noon is nearest to the circular mean of all plants' noons."""
    directions = np.exp(2j * np.pi * np.array([plant.noon for plant in plants]))
    return plants[int(np.argmax((directions * directions.mean().conjugate()).real))]


def _without_suspect_readings(history: History) -> Floats:
    """Return a plant's power with NaN for zeros in daylight and for readings held at a limit.

    They are dropped from the neighbours' inputs at once, before an outage or a limit is confirmed.
    """
    power = history.measured
    clear_sky = history.clear_sky
    is_dead = (power <= max(history.plant.night_level, _NO_POWER)) & (clear_sky > DAYLIGHT)
    is_flat = np.abs(power - delay(power, 1)) <= _FLAT_TOLERANCE * power
    is_flat &= (power > _MIN_FLAT_POWER) & (power < _LOW_LIMIT * clear_sky)
    # Under a low limit only the cloudy readings would be left, and the sky would seem always dark.
    is_limited = history.limits.binding | (history.limits.level < _LOW_LIMIT * clear_sky)
    return np.where(is_dead | is_flat | is_limited | history.down, np.nan, power)
