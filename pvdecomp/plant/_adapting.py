"""Measuring a plant anew, from the weeks before a forecast.

That is done once a week, and daily for a new plant. The dates follow from the training period
alone, and only data from before them is read, so every call finds the same plant for an origin.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Integers
from pvdecomp.exceptions import CannotForecast

from ._plant import DAYS_TO_LEARN, Plant, WeatherColumn

WINDOW_DAYS = 63
_DAILY_UP_TO, _DAYS_TO_TURN = 21, 21
_MOST_KEPT, _DAYS_TO_KEEP_MOST = 0.5, 270
_ANOTHER_UNIT = 300  # times the peak, which no season brings


def renewals(plant: Plant, origins: pd.DatetimeIndex, n_days: int) -> Integers:
    """Return the nanosecond at which the plant was last measured, or 0 if that was in training."""
    days, last = plant.days(origins), plant.days(pd.to_datetime([plant.end_ns]))[0]
    regular = days - (days - last) % n_days
    days = np.maximum(regular, np.minimum(days, last + _DAILY_UP_TO - plant.n_days))
    midnights = plant.midnights(days)
    return np.where((days > last) & (midnights > plant.end_ns + 2 * plant.step_ns), midnights, 0)


def renew(plant: Plant, power: pd.Series, weather: list[pd.Series]) -> Plant:
    """Return the plant as training and these weeks show it, given each weather column's values.

    Its size only grows, since a dull season is no smaller plant. Its curves follow the weeks,
    unless those hold too little, as after a long outage.
    """
    power = _without_passing_levels(plant, power)
    # The sun's path is best told from the longer of the two.
    sky = (plant.noon, plant.seasons_latitude) if plant.n_days >= WINDOW_DAYS else None
    producing = power.index[(power > max(0.02, plant.night_level) * plant.peak).to_numpy()]
    days = np.unique(plant.days(producing))
    if len(days) < min(plant.n_days, DAYS_TO_LEARN):
        return plant
    try:
        lately = Plant.measure(power, plant.capacity, plant.latitude, plant.longitude, sky)
    except CannotForecast:  # one day has dwarfed all others
        return plant
    n_new = int(np.sum(days > plant.days(pd.to_datetime([plant.end_ns]))[0]))
    kept = 0.0
    if sky is not None:
        kept = _MOST_KEPT * min(plant.n_days / _DAYS_TO_KEEP_MOST, 1)
        kept = max(kept, 1 - n_new / _DAYS_TO_TURN)
    peak = max(plant.peak, lately.peak)
    old, new = plant.peak / peak, lately.peak / peak
    # Growth must stay in sight until the curves have caught up with it.
    settled = power.iloc[: -plant.steps(24 * 7)] if plant.n_days >= 2 * DAYS_TO_LEARN else power
    highest = settled[settled / lately.peak <= lately.highest].max() / peak
    found = replace(
        plant,
        peak=peak,
        highest=float(np.fmax(old * plant.highest, highest)),
        impossible=max(old * plant.impossible, new * lately.impossible),
        night_level=max(old * plant.night_level, new * lately.night_level),
        noon=lately.noon,
        usual_day=new * lately.usual_day,
        seasonal=plant.seasonal.scaled(old).mix(lately.seasonal.scaled(new), kept),
        seasonal_share=max(plant.seasonal_share, lately.seasonal_share),
        seasons_latitude=lately.seasons_latitude,
        n_days=plant.n_days + n_new,
        headroom=min(plant.headroom, lately.headroom),
    )

    def renewed(column: WeatherColumn, values: pd.Series) -> WeatherColumn:
        if len(np.unique(plant.days(values.dropna().index))) < min(len(days), 2 * DAYS_TO_LEARN):
            return column
        now = found.describe(values, column)
        scale, mean = max(column.scale, now.scale), kept * column.mean + (1 - kept) * now.mean
        if sky is not None and not column.follows_sun:  # a model of several seasons knows its range
            return column
        if column.seasonal is not None and now.seasonal is not None:
            earlier = column.seasonal.scaled(column.scale / scale)
            now.seasonal = earlier.mix(now.seasonal.scaled(now.scale / scale), kept)
        return replace(now, mean=mean, scale=scale)

    return replace(found, weather=list(map(renewed, plant.weather, weather)))


def _without_passing_levels(plant: Plant, power: pd.Series) -> pd.Series:
    """Blank the days that lie far above the plant's level, as when a meter has scaled wrongly.

    That level is the training's, unless most of three weeks or all of the last days are above it.
    """
    days = plant.days(power.index)
    highs = power.groupby(days).quantile(0.95)
    if not len(highs := highs[highs > 0.02 * plant.peak]):
        return power
    level = max(plant.peak * plant.headroom**2, 1.5 * highs.tail(21).median(), highs.tail(3).min())
    most = min(plant.impossible * level, _ANOTHER_UNIT * plant.peak)
    # A dull day among them is less far above.
    runs = ((raised := highs > most / 2) != raised.shift()).cumsum()
    return power.mask(np.isin(days, highs.index[highs.groupby(runs).transform("max") > most]))
