"""The columns of the tables that forecasters return, and their sums by day."""

from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.tables import interval_names
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp._utils.zones import local_dates

from ._uncertainty._errors import KNOT_SCORES

# In a table of summands, the distances from the forecast to the error model's quantiles.
OFFSET_COLUMNS = [f"offset_{k}" for k in range(len(KNOT_SCORES))]


def interval_columns(point: Floats, bounds: Floats, levels: Floats) -> dict[str, Floats]:
    """Name a forecast and its bounds as ``forecast``, ``lower_90``, ``upper_90`` and so on.

    ``bounds`` has a column for each level's lower bound, and then one for each upper bound. An
    interval is widened to hold its forecast, which weeks of errors to one side could prevent.
    """
    columns = {"forecast": point}
    for k, level in enumerate(levels):
        lower, upper = interval_names(level)
        columns[lower] = np.minimum(bounds[:, k], point)
        columns[upper] = np.maximum(bounds[:, len(levels) + k], point)
    return columns


def sum_by_day(steps: pd.DataFrame, step: pd.Timedelta, zone: Any) -> pd.DataFrame:
    """Sum a table of power into the energy of each origin and local day, with its ``hours``.

    An origin that is listed twice counts once. Each row keeps the index of its first step.
    """
    origins = pd.DatetimeIndex(steps["origin"])
    times = pd.DatetimeIndex(steps["time"])
    days = local_dates(times, zone)
    rows = _first_rows(origins, times)[0]
    first_rows, day_numbers = _first_rows(origins[rows], days[rows])
    first_rows = rows[first_rows]
    hours = step / pd.Timedelta(hours=1)
    columns = {"origin": origins[first_rows], "day": days[first_rows]}
    for name in steps.columns.drop(["origin", "time", "lead"]):
        sums = np.bincount(day_numbers, steps[name].to_numpy()[rows])
        columns["energy" if name == "forecast" else name] = hours * sums
    columns["hours"] = hours * np.bincount(day_numbers)
    return pd.DataFrame(columns, steps.index[first_rows])


def _first_rows(first: pd.DatetimeIndex, second: pd.DatetimeIndex) -> tuple[Integers, Integers]:
    """Return the row where each distinct pair of times first occurs, and each row's pair number."""
    codes = pd.factorize(first.asi8)[0] * len(first) + pd.factorize(second.asi8)[0]
    numbers = pd.factorize(codes)[0]
    return np.unique(numbers, return_index=True)[1], numbers
