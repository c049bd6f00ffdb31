"""Faulty readings, recognised from earlier values alone."""

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Booleans, Floats
from pvdecomp.solar._trailing import DAY, earlier_days, trailing_sum

# Power above this multiple of capacity is no cloud enhancement or oversized array.
IMPOSSIBLE = 1.5


def time_unchanged(values: Floats, step: pd.Timedelta) -> Floats:
    """Return for how many hours each value has stood."""
    positions = np.arange(len(values))
    changed = np.r_[True, values[1:] != values[:-1]]
    since = np.maximum.accumulate(np.where(changed, positions, 0))
    return (positions - since) * (step / pd.Timedelta(hours=1))


def find_stuck(power: Floats, step: pd.Timedelta, peak: Floats | float) -> Booleans:
    """Mark power that has stood for over 2 hours, or near the peak (clipping) for over 10."""
    hours = np.where(power > 0.7 * peak, 10, 2)
    return (power > 0.02 * peak) & (time_unchanged(power, step) > hours)


def running_peak(power: Floats, step: pd.Timedelta) -> Floats:
    """Return the third highest daily maximum of the days before, or NaN in the first week."""
    steps_per_day = max(1, round(DAY / step))
    padded = np.pad(np.nan_to_num(power), (0, -len(power) % steps_per_day))
    maxima = padded.reshape(-1, steps_per_day).max(axis=1)
    peaks, highest, n_producing = np.full(len(maxima), np.nan), [0.0] * 3, 0
    for day, maximum in enumerate(maxima):
        if n_producing >= 7:
            peaks[day] = highest[0]
        highest = sorted([*highest, maximum])[1:]
        n_producing += maximum > 0
    return np.repeat(peaks, steps_per_day)[: len(power)]


def find_unlogged_nights(power: Floats, step: pd.Timedelta) -> Booleans:
    """Mark gaps at times that gave nothing in the last 14 days, though the logger ran."""
    steps_per_day = DAY / step
    produced = (power > 0).astype(float)
    running = (trailing_sum(produced, round(steps_per_day)) > 0).astype(float)
    ran_before = np.nansum(earlier_days(running, steps_per_day, 14), axis=1) > 0
    return (
        np.isnan(power) & ran_before & ~(earlier_days(produced, steps_per_day, 14) > 0).any(axis=1)
    )
