"""What happened at each time, judged with hindsight. It is for scoring, and no forecast sees it."""

from typing import Any

import numpy as np
import pandas as pd

from pvdecomp.data import clean
from pvdecomp.forecasting import BaseForecaster
from pvdecomp.plant import History, SolarFeatures
from pvdecomp.solar import day_types, is_daylight

SEASONS = ("spring", "summer", "autumn", "winter")
OPERATIONS = ("normal", "outage", "limit", "marked")


def find_outcomes(
    frame: pd.DataFrame, history: History | None, latitude: float | None
) -> pd.DataFrame:
    """Return the ``actual`` power, less faulty readings, and what scores can be grouped by."""
    power, operation = (
        clean(frame[["power"]], fill=False)[0]["power"],
        np.zeros(len(frame), dtype=int),
    )
    daylight = is_daylight(power)
    if history is not None:
        rows = history.times.get_indexer(frame.index)
        known, rows = rows >= 0, np.maximum(rows, 0)
        disturbed, dead = history.disturbed[rows] & known, ~(history.measured[rows] > 0.05)
        causes = [history.marked[rows], dead & ~history.limits.binding[rows]]
        operation = np.where(disturbed, np.select(causes, [3, 1], 2), 0)
        # A limit is no stuck sensor, and a long outage is no night.
        power = power.mask(operation == 2, history.measured[rows] * history.plant.peak)
        daylight |= disturbed & (history.seasonal[rows] > 0.1)
    seasons = (frame.index.month // 3 + (1 if (latitude or 0) < 0 else 3)) % 4
    return pd.DataFrame(
        {
            "actual": power,
            "daylight": daylight,
            "weather": pd.Categorical(day_types(power), ["sunny", "cloudy", "rainy"]),
            "season": pd.Categorical.from_codes(seasons, SEASONS),
            "operation": pd.Categorical.from_codes(operation, OPERATIONS),
        }
    )


def with_hindsight(model: BaseForecaster, frame: pd.DataFrame, start: Any) -> History:
    """Clean the scored period. If the model adapts, go by the plant as the whole frame shows it."""
    features = SolarFeatures(1, timezone=model.timezone, exclude=model.exclude)
    features.fit(frame if model.adapt else frame[frame.index <= start])
    start = max(start, frame.index[0])
    return next(features.pairs_at(frame, [start, frame["power"].last_valid_index()]))[1].history
