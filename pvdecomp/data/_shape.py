"""Whether a column's values look like solar output, whatever the clock's zone."""

import numpy as np
import pandas as pd

from pvdecomp._utils.numbers import percent
from pvdecomp._utils.random import scattered
from pvdecomp._utils.typing import Floats

ALWAYS_ZERO = "it is always 0"
_MOST_ROWS = 12_000
_DARK_HOURS, _DARK, _DEEP_DIP, _DAYS_FOR_A_SHAPE = 3, 0.1, 0.4, 5


def unlike_solar(values: pd.Series) -> str | None:
    """Say how the mean day differs from a solar plant's: ``""`` if not, ``None`` if it cannot tell.

    That is near 0 for some hours, or has no readings then, and has one hump.
    """
    readings, hours = values.to_numpy(), values.index.asi8
    if len(values) > _MOST_ROWS:
        rows = scattered(_MOST_ROWS, len(values))
        readings, hours = readings[rows], hours[rows]
    known, hour = ~np.isnan(readings), pd.Timedelta(hours=1) // pd.Timedelta(1, values.index.unit)
    readings, hours = readings[known], hours[known] // hour
    counts = np.bincount(hours % 24, minlength=24)
    if len(logged := np.flatnonzero(counts)) < 6 or np.ptp(hours) < 20:
        return None
    sums = np.bincount(hours % 24, readings.clip(*np.quantile(readings, [0.005, 0.995])))
    day = np.interp(np.arange(24), logged, sums[logged] / counts[logged], period=24)
    if not 0 < (peak := np.abs(day).max()) < np.inf:
        return None if readings.any() else ALWAYS_ZERO
    # A coarse step leaves single hours empty. Only a logger's night leaves several.
    gaps = np.diff(logged, append=logged[0] + 24)[logged.searchsorted(np.arange(24), "right") - 1]
    day = np.where((counts == 0) & (gaps > 3), 0.0, day / peak)
    around = np.abs(np.r_[day, day])
    darkest = np.lib.stride_tricks.sliding_window_view(around, _DARK_HOURS).max(axis=1)[:24]
    if day.max() < 0.5 * -day.min():
        return "it is mostly negative"
    if darkest.min() > _DARK:
        return f"even in its lowest hours it is {percent(darkest.min())} of its highest"
    has_days = len(np.unique(hours // 24)) >= _DAYS_FOR_A_SHAPE
    if has_days and _deepest_dip(np.roll(day, -darkest.argmin())) > _DEEP_DIP:
        return "its day has two humps"
    return ""


def _deepest_dip(day: Floats) -> float:
    rim = np.minimum(np.maximum.accumulate(day), np.maximum.accumulate(day[::-1])[::-1])
    return float((rim - day).max())
