"""A group's readings side by side. Arrays have a row for each time and a column for each plant."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pvdecomp._utils.series import delay, trailing_sum
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import DIM, History, Plant
from pvdecomp.weather import KnownWeather

_SAME = 0.001  # readings that differ by a smaller share may be held by a limit
_LOW = 0.7  # of the clear sky. A limit above it hides little of the weather.


@dataclass
class Readings:
    """Power in units of each plant's peak. No value depends on a later reading."""

    times: pd.DatetimeIndex
    clock: Plant  # whose days and steps serve all
    measured: Floats  # less the faulty readings
    power: Floats  # less also those that may not be the weather's doing
    clear_sky: Floats

    @classmethod
    def of(cls, power: pd.DataFrame, plants: list[Plant]) -> Self:
        """Clean regular readings, by the plants as they were measured in training."""
        times, shape = power.index, (3, *power.shape)
        no_weather = KnownWeather.of(times, {}, None, 1, times.asi8)
        found, unmarked = np.empty(shape), np.zeros(len(times), bool)
        for k, plant in enumerate(plants):
            frame = power.iloc[:, [k]].set_axis(["power"], axis=1)
            history = History(frame, unmarked, no_weather, plant, True)
            found[:, :, k] = history.measured, _by_the_weather(history), history.clear_sky
        return cls(times, middle_plant(plants), *found)

    @property
    def days(self) -> Integers:
        """Each time's day, counted from 0."""
        days = self.clock.days(self.times)
        return days - days[0]

    def index(self, power: Floats, hours: float = 0) -> Floats:
        """Return the clear-sky index of some ``power`` over the last hours, or NaN in the dark."""
        steps = self.clock.steps(hours)
        lit = trailing_sum(np.where(np.isnan(power), 0.0, self.clear_sky), steps)
        return np.clip(trailing_sum(power, steps) / np.where(lit > DIM, lit, np.nan), 0, 2)


def under_high_sun(index: Floats, clear_sky: Floats) -> Floats:
    """Keep the index only where it tells of clouds, and not of shade or twilight."""
    return np.where(clear_sky > 0.2, index, np.nan)


def middle_plant(plants: list[Plant]) -> Plant:
    """Return the plant whose noon is nearest to the mean one."""
    turns = np.exp(2j * np.pi * np.array([plant.noon for plant in plants]))
    return plants[int(np.argmax((turns * turns.mean().conjugate()).real))]


def _by_the_weather(history: History) -> Floats:
    """Leave out zeros and flat tops at once. Others need not wait for proof, as the plant does."""
    power = history.measured
    dead = (power <= max(history.plant.night_level, 0.002)) & (history.clear_sky > 0.1)
    flat = (np.abs(power - delay(power, 1)) <= _SAME * power) & (power > 0.08)
    flat &= power < _LOW * history.clear_sky
    # Under a low limit only the cloudy readings would be left, and the sky would seem always dark.
    limited = history.limits.binding | (history.limits.level < _LOW * history.clear_sky)
    return np.where(dead | flat | limited | history.down, np.nan, power)
