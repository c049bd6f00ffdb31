"""The columns of the tables that forecasters return, and their sums by day."""

from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.tables import interval_names
from pvdecomp._utils.typing import Floats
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
    steps = steps[~steps.duplicated(["origin", "time"])]
    dates = local_dates(pd.DatetimeIndex(steps["time"]), zone)
    steps = steps.drop(columns=["time", "lead"]).assign(day=dates, hours=1.0)
    sums = steps.groupby(["origin", "day"], sort=False).sum() * (step / pd.Timedelta(hours=1))
    energy = sums.rename(columns={"forecast": "energy"}).reset_index()
    return energy.set_axis(steps.index[~steps.duplicated(["origin", "day"])])
