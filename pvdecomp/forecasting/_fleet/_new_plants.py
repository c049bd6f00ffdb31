"""Plants that were not in training. Each is measured from the weeks before its forecasts.

That is done on fixed days of the calendar, from earlier readings alone, so that every call finds
the same plant for an origin.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from pvdecomp._utils.typing import Booleans
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import gathered
from pvdecomp.plant import (
    RENEWAL_DAYS,
    RENEWAL_WINDOW_DAYS,
    Orders,
    Plant,
    SolarFeatures,
    delay_of,
    known_by,
    label_of,
    with_label,
)

from ._readings import under_high_sun
from ._splitting import cloud_signatures

# Days of production below which a plant is measured daily, since each day still adds much.
_MEASURED_DAILY_UP_TO = 21
# Plants of each group that a new one is compared with. A group's plants have much the same clouds.
_N_COMPARED = 8


@dataclass(frozen=True)
class Period:
    """The days whose origins share one measurement of a new plant."""

    history_start: pd.Timestamp  # the measurement reads from here up to ``start``
    start: pd.Timestamp
    stop: pd.Timestamp

    def holds(self, times: pd.DatetimeIndex) -> Booleans:
        """Tell which times lie from the start up to, but not at, the stop."""
        return (times >= self.start) & (times < self.stop)


@dataclass
class NewPlantFit:
    """A new plant's features, fitted to the weeks before the period that they serve."""

    period: Period
    features: SolarFeatures
    index: pd.Series  # the clear-sky index of those weeks, under a high sun


def measurement_periods(power: pd.Series, origins: pd.DatetimeIndex, clock: Plant) -> list[Period]:
    """Return the periods that the origins lie in: single days for a young plant, and else weeks."""
    producing_days = np.unique(clock.days(power.index[(power > 0).to_numpy()]))

    def midnight(day: int) -> pd.Timestamp:
        return pd.Timestamp(clock.midnights(day), tz="UTC").tz_convert(power.index.tz)

    def period_of(day: int) -> Period:
        first = day - day % RENEWAL_DAYS
        stop = first + RENEWAL_DAYS
        n_days = np.sum((producing_days < first) & (producing_days >= first - RENEWAL_WINDOW_DAYS))
        if n_days < _MEASURED_DAILY_UP_TO:
            first, stop = day, day + 1
        return Period(midnight(first - RENEWAL_WINDOW_DAYS), midnight(first), midnight(stop))

    return list(dict.fromkeys(map(period_of, np.unique(clock.days(origins)).tolist())))


def fit_new_plant(
    power: pd.Series, period: Period, features: SolarFeatures, weather: Any, orders: Orders
) -> NewPlantFit:
    """Fit a copy of the features to the plant's readings before a period.

    Raises ``CannotForecast`` if those readings are too few.
    """
    known = known_by(period.start, power)
    is_before = (known.index >= period.history_start) & (known.index < period.start)
    frame = with_label(known[is_before].to_frame("power"), label_of(power))
    if not (frame["power"] > 0).any():
        raise CannotForecast("It has given no power in the weeks before.")
    features = clone(features)
    readings = frame[frame["power"].first_valid_index() :]
    with gathered():
        try:
            features.fit(readings, weather=weather, **orders.keywords)
        except CannotForecast as error:
            if weather is None or "weather" not in error.options:
                raise
            # The current forecast alone cannot show how power follows it.
            features.fit(readings, **orders.keywords)
        ends = frame.index[[0, -1]] + delay_of(frame)
        _, pairs = next(features.pairs_at(frame, ends, weather=weather, horizon=1, orders=orders))
    history = pairs.history
    index = under_high_sun(history.index(history.power, history.clear_sky), history.clear_sky)
    return NewPlantFit(period, features, pd.Series(index, history.times).dropna())


def choose_group(groups: list[list[Any]], power: pd.DataFrame, name: Any, fit: NewPlantFit) -> int:
    """Return the number of the group whose clouds were most like those of the new plant."""
    if len(groups) == 1 or not len(fit.index):
        return 0
    samples = [[plant for plant in group if plant in power][:_N_COMPARED] for group in groups]
    compared = [plant for sample in samples for plant in sample]
    rows = (power.index >= fit.index.index[0]) & (power.index < fit.period.start)
    signatures = cloud_signatures(power.loc[rows, [name, *compared]])
    likeness = dict(zip(compared, signatures[1:] @ signatures[0], strict=True))
    means = [np.mean([likeness[plant] for plant in sample]) if sample else -1 for sample in samples]
    return int(np.argmax(means))
