"""What happened at each time, judged with hindsight. It is for scoring, and no forecast sees it."""

import numpy as np
import pandas as pd

from pvdecomp.data import clean
from pvdecomp.plant import History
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
