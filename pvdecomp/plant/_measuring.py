"""The single measurements that ``Plant.measure`` takes from regular power."""

import math

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_step
from pvdecomp._utils.series import DAY, robust_peak
from pvdecomp._utils.typing import Booleans, Floats
from pvdecomp.data import _faults
from pvdecomp.exceptions import CannotForecast, DataError
from pvdecomp.solar import _sun

from ._levels import DAYLIGHT, PRODUCING

# The clear sky comes from earlier days, so even the pre-trained model needs a day before.
FEWEST_DAYS = 2
# Coarser steps hide the clouds of the next hours.
_LONGEST_STEP = pd.Timedelta(hours=1)
# Finer steps only multiply the rows.
_SHORTEST_STEP = pd.Timedelta(minutes=1)

# Share of the highest reading, after one day. A few days may all have been dull.
_DULL_DAYS_HEADROOM = 2
# That headroom shrinks with this power of the days: it is 11 % after a week.
_DULL_DAYS_EXPONENT = 1.5
# Sun's height, which is 27 degrees. A noon sun below it gains much within a week.
_LOW_SUN_HEIGHT = 0.45
# The most by which the height of a low sun is expected to multiply.
_MOST_SUN_GAIN = 3
# Sun's height. It keeps the division finite in the polar night.
_LEAST_SUN_HEIGHT = 0.01

# The best power at a time of day is this quantile, so that a few spikes do not count.
_BEST_QUANTILE = 0.97
# A spike is this many times the best at its time of day, which no cloud's edge brings.
_SPIKE_TIMES_BEST = 2
# Share of the best noon, added to that bound so that faint light at night is no spike.
_SPIKE_MARGIN = 0.1

# Hours from noon. The three hours around midnight are dark at almost any plant.
_MIDNIGHT_HOURS = 10.5
# Hours from noon. From here to those hours, a plant produces only near the polar day.
_LATE_HOURS = 9
# Share of the peak that it then gives on average, and twilight does not.
_LATE_LIGHT = 0.015
# Times the power around midnight. The sun is then that much higher, even at 78° N.
_MIDNIGHT_DIP = 1.05
# The meter's noise is this quantile of the readings then, so that a few spikes do not count.
_NOISE_QUANTILE = 0.98
# The night level is this multiple of the noise, so that noise seldom exceeds it.
_TIMES_NOISE = 1.3
# Share of the peak. Even a meter without noise needs a level at which the day starts.
_LOWEST_NIGHT_LEVEL = 0.001
# Share of the peak. More at midnight is real power, as from a battery or the midnight sun.
_HIGHEST_NIGHT_LEVEL = 0.03

# Days. The usual day is that of the last month, since the sun's path changes.
_USUAL_DAYS = 30
# The quantile of those days, which is high so that it stands for a clear one.
_USUAL_DAY_QUANTILE = 0.8


def check_step(step: pd.Timedelta) -> None:
    """Refuse a time step of over an hour or under a minute."""
    if step > _LONGEST_STEP:
        raise DataError(
            f"A step of {describe_step(step)} is too coarse for a short-term forecast. "
            "Export the data at 1 hour or finer."
        )
    if step < _SHORTEST_STEP:
        raise DataError(
            f"A step of {describe_step(step)} is too fine. Average to 1 minute or more.",
            options="step",
        )


def count_production_days(power: pd.Series) -> int:
    """Return the number of days with production. Raise if they are too few for any forecast."""
    producing = power.index[(power > PRODUCING * robust_peak(power.to_numpy())).to_numpy()]
    n_days = len(np.unique(_sun.day_numbers(producing, _sun.find_noon(power))))
    if n_days < FEWEST_DAYS:
        raise CannotForecast(
            f"The history has production on {n_days} day(s), and the minimum is {FEWEST_DAYS} "
            "days. PhysicalForecaster needs none."
        )
    return n_days


def estimate_headroom(n_days: int, highest_sun: float) -> float:
    """Return the factor, from 1 up, by which power may soon exceed its highest reading so far.

    The factor is large after few days of production, and if the sun has stayed low.
    ``highest_sun`` is the sine of the sun's highest elevation on those days.
    """
    for_dull_days = 1 + _DULL_DAYS_HEADROOM / n_days**_DULL_DAYS_EXPONENT
    sun_gain = np.clip(_LOW_SUN_HEIGHT / max(highest_sun, _LEAST_SUN_HEIGHT), 1, _MOST_SUN_GAIN)
    return float(for_dull_days * sun_gain**0.5)


def without_twilight_spikes(power: pd.Series, step: pd.Timedelta) -> pd.Series:
    """Return the power with NaN for the readings that are far too high for their time of day."""
    n_slots = math.floor(DAY / step)
    slots = _sun.day_slots(power.index, n_slots)
    smooth = pd.Series(_faults.without_spikes(power.to_numpy(), step), power.index)
    best = _quantile_by_time_of_day(smooth, n_slots, _BEST_QUANTILE)
    return power.mask(power > _SPIKE_MARGIN * best.max() + _SPIKE_TIMES_BEST * best[slots])


def estimate_night_level(power: pd.Series, noon: float) -> float:
    """Return a level just above what the meter shows around midnight, from 0.1 % to 3 %.

    The power and the level are in units of the peak, and ``noon`` is a fraction of the day.
    """
    around_midnight = np.abs(_sun.from_noon(power.index, noon)) > _MIDNIGHT_HOURS / 24
    around_midnight &= ~_under_midnight_sun(power, noon)
    level = np.nan_to_num(_TIMES_NOISE * power[around_midnight].quantile(_NOISE_QUANTILE))
    return float(np.clip(level, _LOWEST_NIGHT_LEVEL, _HIGHEST_NIGHT_LEVEL))


def _under_midnight_sun(power: pd.Series, noon: float) -> Booleans:
    """Mark the weeks in which the plant produces until late and from early, and least in between.

    A meter's noise, or a battery, has no such dip at midnight.
    """
    hours = 24 * _sun.from_noon(power.index, noon)
    nights = _sun.day_numbers(power.index, noon + 0.5)

    def weekly_mean(marks: Booleans) -> Floats:
        nightly = power.where(marks).groupby(nights).mean()
        return nightly.rolling(7, center=True, min_periods=1).mean()[nights].to_numpy()

    at_midnight = abs(hours) > _MIDNIGHT_HOURS
    beside = (abs(hours) > _LATE_HOURS) & ~at_midnight
    dimmer_side = np.minimum(weekly_mean(beside & (hours > 0)), weekly_mean(beside & (hours < 0)))
    return dimmer_side > np.maximum(_LATE_LIGHT, _MIDNIGHT_DIP * weekly_mean(at_midnight))


def estimate_usual_day(power: pd.Series, step: pd.Timedelta, noon: float) -> Floats:
    """Return a high quantile of power at each time of day, over the last 30 days that had any.

    The power is in units of the peak, and the result has shape (steps_per_day,).
    """
    days = _sun.day_numbers(power.index, noon)
    running_days = np.unique(days[(power > DAYLIGHT).to_numpy()])
    recent = power[np.isin(days, running_days[-_USUAL_DAYS:])]
    return _quantile_by_time_of_day(recent, math.floor(DAY / step), _USUAL_DAY_QUANTILE)


def _quantile_by_time_of_day(power: pd.Series, n_slots: int, quantile: float) -> Floats:
    """Return a quantile of power in each of ``n_slots`` equal parts of the day, or 0 if empty."""
    by_slot = power.groupby(_sun.day_slots(power.index, n_slots)).quantile(quantile)
    return by_slot.reindex(range(n_slots)).fillna(0.0).to_numpy()
