"""Plants that were not in training. Each is measured from the weeks before its forecasts.

That is done on fixed days of the calendar, from earlier readings alone, so that every call finds
the same plant for an origin.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pvdecomp.exceptions import DataError
from pvdecomp.findings import gathered
from pvdecomp.plant import WINDOW_DAYS, Plant, SolarFeatures

from ._readings import under_high_sun

_DAILY_UP_TO = 21  # days of readings. After those, a plant is measured once a week.


@dataclass
class Stay:
    """A plant as measured for the origins from one time until before another."""

    since: pd.Timestamp
    until: pd.Timestamp
    features: SolarFeatures
    index: pd.Series  # of the weeks before, under a high sun


def find_stays(
    power: pd.Series, origins: pd.DatetimeIndex, features: SolarFeatures, weather: Any, clock: Plant
) -> Iterator[Stay | tuple[pd.Timestamp, ValueError]]:
    """Yield the stays that cover the origins, or the end of one that failed, and why."""
    producing = np.unique(clock.days(power.index[(power > 0).to_numpy()]))

    def midnight(day: int) -> pd.Timestamp:
        return pd.Timestamp(clock.midnights(day), tz="UTC").tz_convert(power.index.tz)

    def span(day: int) -> tuple[int, int]:
        week = day - day % 7
        n_days = np.sum((producing < week) & (producing >= week - WINDOW_DAYS))
        return (day, day + 1) if n_days < _DAILY_UP_TO else (week, week + 7)

    for first, stop in dict.fromkeys(map(span, np.unique(clock.days(origins)).tolist())):
        start, since, until = map(midnight, (first - WINDOW_DAYS, first, stop))
        frame = power[(power.index >= start) & (power.index < since)].to_frame("power")
        try:
            with gathered():
                own = _measure(frame, clone(features), weather)
                history = next(
                    own.pairs_at(frame, frame.index[[0, -1]], weather=weather, horizon=1)
                )[1].history
        except ValueError as error:
            yield until, error
            continue
        index = under_high_sun(history.index(history.power, history.clear_sky), history.clear_sky)
        yield Stay(since, until, own, pd.Series(index, history.times).dropna())


def _measure(frame: pd.DataFrame, features: SolarFeatures, weather: Any) -> SolarFeatures:
    first = frame["power"].first_valid_index()
    if first is None or not (frame["power"] > 0).any():
        raise ValueError("It has given no power in the weeks before.")
    try:
        features.fit(frame[first:], weather=weather)
    except DataError as error:
        if weather is None or "weather" not in error.options:
            raise
        features.fit(frame[first:])  # the current forecast alone does not show how it follows that
    # No model has learnt these weeks, so their errors may calibrate the intervals.
    features.plant_.end_ns = features.plant_.start_ns
    return features
