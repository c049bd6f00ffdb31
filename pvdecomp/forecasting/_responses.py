"""What a forecast does about the plant's state. Power is in units of the peak."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_number
from pvdecomp._utils.zones import as_times
from pvdecomp.exceptions import DataError
from pvdecomp.plant import Pairs

WIDENING = 1.25


def respond(pairs: Pairs, point: Floats, quantiles: Floats, probabilities: Floats) -> None:
    """Change the forecast and its quantiles, in place, for what was known at each origin."""
    history, origins = pairs.history, pairs.origins
    blind = pairs.lacks_weather | pairs.lacks_readings
    quantiles[blind] += (WIDENING - 1) * (quantiles[blind] - point[blind, None])

    # The clear sky takes three days to catch up with a plant that has grown.
    lately = history.index(history.power, history.clear_sky, history.plant.steps(3))
    lately = np.where(np.isnan(lately), history.recent_index, lately)[origins]
    behind = history.grown[origins] & (lately > 1.25)
    lift = np.maximum(0.9 * lately * pairs.clear_sky / np.maximum(point, 1e-9), 1)[behind]
    point[behind] *= lift
    quantiles[behind] *= lift[:, None]

    # An outage tends to last about as long again as it has lasted.
    age = np.where(history.down[origins], origins - history.down_since[origins] + 1, 0)
    point *= 1 - np.minimum(age / pairs.leads, 1)
    quantiles[probabilities <= (age / (age + pairs.leads))[:, None]] = 0.0

    level = history.limits.level[origins]
    np.fmin(point, level, out=point)
    # A limit that has hardly bound may be chance, so the highest quantiles do without it.
    bound, since = np.r_[0, history.limits.binding.cumsum()], history.limits.since[origins]
    hours = 1 + (bound[origins + 1] - bound[since]) / history.plant.steps(1)
    capped = (
        probabilities <= 1 - np.minimum(hours[:, None] ** -1.5, 0.5) * history.plant.doubts_limits
    )
    np.fmin(quantiles, level[:, None], out=quantiles, where=capped)


def given_limit(limit: Any, times: pd.DatetimeIndex) -> Floats:
    """Return the user's limit at the times, in power's unit, and NaN where there is none."""
    if limit is None:
        return np.full(len(times), np.nan)
    if isinstance(limit, numbers.Real):
        check_number(limit, "limit")
        return np.full(len(times), float(limit))
    schedule = pd.Series(limit) if isinstance(limit, dict) else limit
    if (
        not isinstance(schedule, pd.Series)
        or schedule.index.dtype.kind in "iuf"
        or (schedule < 0).any()
    ):
        raise DataError(
            "limit must be a number from 0 up, or a Series of such by time: each holds from its "
            "time until the next, and NaN lifts the limit.",
            options="limit",
        )
    schedule = schedule.astype(float).set_axis(as_times(schedule.index, times.tz, "limit"))
    schedule = schedule.sort_index(kind="stable")
    newest = schedule.index.as_unit("ns").asi8.searchsorted(times.as_unit("ns").asi8, "right")
    return np.r_[np.nan, schedule][newest]
