"""Whether a column's values look like solar output, whatever the clock's zone."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from pvdecomp._utils.numbers import percent
from pvdecomp._utils.random import scattered
from pvdecomp._utils.typing import Floats, Integers

LOOKS_SOLAR = ""
ALWAYS_ZERO = "it is always 0"
NEGATIVE_PRODUCTION = "it is logged as negative"

# A longer column is sampled, for speed. This leaves about 500 rows for each hour of the day.
_MAX_ROWS = 12_000
# A mean day needs readings in this many different hours of the day, or it has no shape.
_MIN_LOGGED_HOURS = 6
# The readings must also span nearly a whole day, or the night may be missing from them.
_MIN_SPAN_HOURS = 20
# Readings are clipped to these quantiles, so that a few spikes do not shape the mean day.
_CLIP_QUANTILES = (0.005, 0.995)
# A coarse step leaves gaps of up to this many hours. A longer one is a night that is not logged.
_MAX_STEP_HOURS = 3
# A solar day has at least this many dark hours in a row. It is short, to allow for long summers.
_NIGHT_HOURS = 3
# An hour is dark below this share of the mean day's peak, which allows for standby power.
_MAX_DARK_SHARE = 0.1
# A dip deeper than this share of the peak divides two humps.
_MAX_DIP_SHARE = 0.4
# A household's two humps are over this many hours apart. An upright east-west array's are about 8.
_MAX_HOURS_BETWEEN_HUMPS = 10
# In a mean of fewer days than this, clouds alone may make such a dip.
_MIN_DAYS_FOR_HUMPS = 5


def why_not_solar(values: pd.Series) -> str | None:
    """Return how a series' mean day differs from a solar plant's, as a clause for a message.

    A solar day has one hump or two close ones, and some hours that are near 0 or have no readings.
    The result is ``LOOKS_SOLAR``, the empty string, for such a day, and ``None`` if there is too
    little data.
    """
    readings, hours = _sample_readings(values)
    counts = np.bincount(hours % 24, minlength=24)
    logged = np.flatnonzero(counts)
    if len(logged) < _MIN_LOGGED_HOURS or np.ptp(hours) < _MIN_SPAN_HOURS:
        return None
    sums = np.bincount(hours % 24, readings.clip(*np.quantile(readings, _CLIP_QUANTILES)))
    mean_day = np.interp(np.arange(24), logged, sums[logged] / counts[logged], period=24)
    peak = np.abs(mean_day).max()
    if not 0 < peak < np.inf:
        return None if readings.any() else ALWAYS_ZERO

    gap_after = np.diff(logged, append=logged[0] + 24)
    last_logged = logged.searchsorted(np.arange(24), "right") - 1
    is_unlogged_night = (counts == 0) & (gap_after[last_logged] > _MAX_STEP_HOURS)
    mean_day = np.where(is_unlogged_night, 0.0, mean_day / peak)
    if mean_day.max() < 0.5 * -mean_day.min():
        return "it is mostly negative"

    two_days = np.abs(np.r_[mean_day, mean_day])  # the night may span midnight
    window_maxima = sliding_window_view(two_days, _NIGHT_HOURS).max(axis=1)[:24]
    if window_maxima.min() > _MAX_DARK_SHARE:
        return f"even in its lowest hours it is {percent(window_maxima.min())} of its highest"

    n_days = len(np.unique(hours // 24))
    from_night_on = np.roll(mean_day, -window_maxima.argmin())
    distance = _hours_between_humps(from_night_on.clip(0))
    if n_days >= _MIN_DAYS_FOR_HUMPS and distance > _MAX_HOURS_BETWEEN_HUMPS:
        return f"its day has two humps, {distance:.0f} hours apart"
    return LOOKS_SOLAR


def _sample_readings(values: pd.Series) -> tuple[Floats, Integers]:
    """Return up to ``_MAX_ROWS`` readings without NaN, and their times in hours since 1970."""
    readings = values.to_numpy()
    ticks = values.index.asi8
    if len(values) > _MAX_ROWS:
        rows = scattered(_MAX_ROWS, len(values))
        readings = readings[rows]
        ticks = ticks[rows]
    is_known = ~np.isnan(readings)
    ticks_per_hour = pd.Timedelta(hours=1) // pd.Timedelta(1, values.index.unit)
    return readings[is_known], ticks[is_known] // ticks_per_hour


def _hours_between_humps(day: Floats) -> float:
    """Return the distance between the centres of a mean day's two humps, or 0 if it has one."""
    highest_before = np.maximum.accumulate(day)
    highest_after = np.maximum.accumulate(day[::-1])[::-1]
    depths = np.minimum(highest_before, highest_after) - day
    if depths.max() <= _MAX_DIP_SHARE:
        return 0.0
    hours = np.arange(len(day))
    morning = np.average(hours, weights=day * (hours < depths.argmax()))
    evening = np.average(hours, weights=day * (hours > depths.argmax()))
    return float(evening - morning)
