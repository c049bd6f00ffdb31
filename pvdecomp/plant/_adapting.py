"""Measuring a plant anew, from the weeks before a forecast.

That is done once a week, and daily for a new plant. The dates follow from the training period
alone, and only data from before them is read, so every call finds the same plant for an origin.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pvdecomp._utils.cache import compute_once
from pvdecomp._utils.typing import Integers
from pvdecomp.exceptions import CannotForecast

from ._levels import PRODUCING
from ._plant import DAYS_TO_LEARN, Plant, WeatherColumn

# Days between the measurements of a plant that adapts. The seasons change little in a week.
RENEWAL_DAYS = 7
# Days that a new measurement reads: nine weeks hold some clear days, and only one season.
RENEWAL_WINDOW_DAYS = 63
# Up to this age in days a plant is measured daily, since each day still adds much.
_DAILY_UP_TO_DAYS = 21
# Steps after the training's end within which a midnight is not worth a new measurement.
_FEWEST_NEW_STEPS = 2
# Days of new production over which the training's curves give way, so that nothing jumps.
_TRANSITION_DAYS = 21
# The weight that the training's curves keep at most. The rest follows the present season.
_MOST_TRAINING_WEIGHT = 0.5
# Days of training for that weight. Nine months have shown nearly every path of the sun.
_DAYS_FOR_MOST_WEIGHT = 270
# The last days, whose readings do not yet raise the plant's highest: growth must stay in sight
# until the curves have caught up with it.
_UNSETTLED_DAYS = 7
# Days that suffice to measure a weather column, or to spare the unsettled ones.
_AMPLE_DAYS = 2 * DAYS_TO_LEARN

# A day's high is this quantile of its readings, so that a spike does not count.
_DAILY_HIGH_QUANTILE = 0.95
# Days. A level that has held on most of so many is the plant's own.
_LASTING_DAYS = 21
# A clear day's high over the median day's, which allows for dull weeks.
_CLEAR_OVER_MEDIAN = 1.5
# Days. A level that has held on all of the last so many has not passed.
_ONGOING_DAYS = 3
# Times the peak. No season brings that, but a change from kW to W does.
_ANOTHER_UNIT = 300


def renewal_times(plant: Plant, origins: pd.DatetimeIndex, renewal_days: int) -> Integers:
    """Return for each origin the last midnight at which the plant is measured anew.

    The times are in nanoseconds since 1970, and 0 where the training's measurement still holds.
    """
    days = plant.days(origins)
    last_trained = _last_training_day(plant)
    regular = days - (days - last_trained) % renewal_days
    daily = np.minimum(days, last_trained + _DAILY_UP_TO_DAYS - plant.n_days)
    renewed_on = np.maximum(regular, daily)
    midnights = plant.midnights(renewed_on)
    has_new_readings = midnights > plant.end_ns + _FEWEST_NEW_STEPS * plant.step_ns
    return np.where((renewed_on > last_trained) & has_new_readings, midnights, 0)


def renew(plant: Plant, power: pd.Series, weather: list[pd.Series]) -> Plant:
    """Return a trained plant, updated by the power and the weather of some recent weeks.

    ``weather`` has the values of each of ``plant.weather``. The plant's size only grows, since a
    dull season is no smaller plant. Its curves follow the weeks. If those hold too little, as after
    a long outage, the trained plant itself is returned.
    """
    # All forecasts of a week, and every reference in a backtest, ask for the same measurement.
    return compute_once(_measure_again, plant, power, weather) or plant


def _measure_again(plant: Plant, power: pd.Series, weather: list[pd.Series]) -> Plant | None:
    """Return a plant as its training and some recent weeks show it, or ``None`` for too little."""
    power = _without_passing_levels(plant, power)
    producing = power > max(PRODUCING, plant.night_level) * plant.peak
    days = np.unique(plant.days(power.index[producing.to_numpy()]))
    if len(days) < min(plant.n_days, DAYS_TO_LEARN):
        return None
    # The sun's path is best told from the longer of the two periods.
    trained_long = plant.n_days >= RENEWAL_WINDOW_DAYS
    sun_path = (plant.noon, plant.seasons_latitude) if trained_long else None
    try:
        recent = Plant.measure(power, plant.capacity, plant.latitude, plant.longitude, sun_path)
    except CannotForecast:  # one day has dwarfed all others
        return None

    n_new_days = int(np.sum(days > _last_training_day(plant)))
    training_weight = _training_weight(plant.n_days, n_new_days) if trained_long else 0.0
    renewed = _blend_plants(plant, recent, power, training_weight)
    columns = []
    for column, values in zip(plant.weather, weather, strict=True):
        n_days_given = len(np.unique(plant.days(values.dropna().index)))
        knows_range = trained_long and not column.follows_sun  # from several seasons
        if knows_range or n_days_given < min(len(days), _AMPLE_DAYS):
            columns.append(column)
        else:
            recent_column = renewed.measure_column(values, column)
            columns.append(_blend_columns(column, recent_column, training_weight))
    return replace(renewed, n_days=plant.n_days + n_new_days, weather=columns)


def _last_training_day(plant: Plant) -> int:
    """Return the day number of the training's last reading."""
    return int(plant.days(pd.to_datetime([plant.end_ns]))[0])


def _training_weight(n_training_days: int, n_new_days: int) -> float:
    """Return the weight, from 0 to 1, that the training's curves keep against recent ones."""
    lasting = _MOST_TRAINING_WEIGHT * min(n_training_days / _DAYS_FOR_MOST_WEIGHT, 1)
    return max(lasting, 1 - n_new_days / _TRANSITION_DAYS)


def _blend_plants(trained: Plant, recent: Plant, power: pd.Series, training_weight: float) -> Plant:
    """Return a plant with the larger size of two measurements, and a mix of their curves.

    ``power`` is what ``recent`` was measured from.
    """
    peak = max(trained.peak, recent.peak)
    # These bring each measurement to units of the common peak.
    trained_scale = trained.peak / peak
    recent_scale = recent.peak / peak
    settled = power
    if trained.n_days >= _AMPLE_DAYS:
        settled = power.iloc[: -trained.steps(24 * _UNSETTLED_DAYS)]
    recent_highest = settled[settled / recent.peak <= recent.highest].max() / peak
    trained_curve = trained.seasonal.scaled(trained_scale)
    return replace(
        trained,
        peak=peak,
        highest=float(np.fmax(trained_scale * trained.highest, recent_highest)),
        impossible=max(trained_scale * trained.impossible, recent_scale * recent.impossible),
        night_level=max(trained_scale * trained.night_level, recent_scale * recent.night_level),
        noon=recent.noon,
        usual_day=recent_scale * recent.usual_day,
        seasonal=trained_curve.mix(recent.seasonal.scaled(recent_scale), training_weight),
        seasonal_share=max(trained.seasonal_share, recent.seasonal_share),
        seasons_latitude=recent.seasons_latitude,
        headroom=min(trained.headroom, recent.headroom),
    )


def _blend_columns(
    trained: WeatherColumn, recent: WeatherColumn, training_weight: float
) -> WeatherColumn:
    """Return a weather column with the larger scale of two, and a mix of their means and curves."""
    scale = max(trained.scale, recent.scale)
    mean = training_weight * trained.mean + (1 - training_weight) * recent.mean
    seasonal = recent.seasonal
    if trained.seasonal is not None and recent.seasonal is not None:
        trained_curve = trained.seasonal.scaled(trained.scale / scale)
        seasonal = trained_curve.mix(recent.seasonal.scaled(recent.scale / scale), training_weight)
    return replace(recent, mean=mean, scale=scale, seasonal=seasonal)


def _without_passing_levels(plant: Plant, power: pd.Series) -> pd.Series:
    """Return the power with NaN on days far above the plant's level, as from a wrong meter scale.

    That level is the training's, unless most of three weeks or all of the last days are above it.
    """
    days = plant.days(power.index)
    highs = power.groupby(days).quantile(_DAILY_HIGH_QUANTILE)
    highs = highs[highs > PRODUCING * plant.peak]
    if not len(highs):
        return power
    level = max(
        plant.peak * plant.headroom**2,
        _CLEAR_OVER_MEDIAN * highs.tail(_LASTING_DAYS).median(),
        highs.tail(_ONGOING_DAYS).min(),
    )
    too_high = min(plant.impossible * level, _ANOTHER_UNIT * plant.peak)
    # A dull day among such days is less far above, so a whole run of raised days goes together.
    raised = highs > too_high / 2
    runs = (raised != raised.shift()).cumsum()
    wrong_days = highs.index[highs.groupby(runs).transform("max") > too_high]
    return power.mask(np.isin(days, wrong_days))
