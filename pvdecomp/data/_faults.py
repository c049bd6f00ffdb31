"""Faulty readings, recognised from earlier values alone. ``clean`` and forecasters share these."""

import numpy as np
import pandas as pd
from scipy import ndimage

from pvdecomp._utils.series import (
    DAY,
    delay,
    earlier_days,
    last_true,
    robust_peak,
    trailing_max,
    trailing_sum,
)
from pvdecomp._utils.typing import Booleans, Floats
from pvdecomp._utils.validation import check_number
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding

_HOUR = pd.Timedelta(hours=1)
# Power above these multiples is no cloud enhancement or oversized array.
_TIMES_CAPACITY, _TIMES_PEAK = 1.5, 3
# A nameplate may be the inverter's or the array's, but these are another unit's ratios.
_LEAST_RATIO, _MOST_RATIO = 1 / 30, 1.8
TWILIGHT = 0.35  # times of day that give less than this share of the day's best


def highest_possible(peak: Floats | float, capacity: float | None) -> Floats | float:
    """Return the power above which a reading is a spike."""
    return _TIMES_PEAK * peak if capacity is None else _TIMES_CAPACITY * np.fmax(capacity, peak)


def find_twilight_spikes(power: Floats, step: pd.Timedelta, peak: Floats | float) -> Booleans:
    """Mark readings at dawn, dusk or night that are thrice the most of two weeks at that time.

    Some loggers put what the night has drawn, or a wrong scale, into the first reading of a day.
    """
    per_day = DAY / step
    best: Floats = np.zeros(len(power))
    days_seen, smooth = np.zeros(len(power)), without_spikes(power, step)
    for days in range(1, 15):
        earlier = delay(smooth, round(days * per_day))
        best, days_seen = np.fmax(best, earlier), days_seen + ~np.isnan(earlier)
    noon = trailing_max(best, round(per_day))
    dim = (days_seen >= 5) & (noon > 0.5 * peak) & (best < TWILIGHT * noon)  # not one cloudy day
    # The sun's path moves, and so may the clock, by up to an hour.
    soon = ndimage.maximum_filter1d(best, 2 * max(1, _HOUR // step) + 1)
    return dim & (power > 0.1 * peak + np.maximum(3 * best, 1.2 * soon))


def without_spikes(power: Floats, step: pd.Timedelta) -> Floats:
    """Remove what lasts half an hour or less. Each value draws on that much of the future."""
    smooth = ndimage.median_filter(np.nan_to_num(power), 2 * max(1, _HOUR // 2 // step) + 1)
    return np.where(np.isnan(power), np.nan, smooth)


def time_unchanged(values: Floats, step: pd.Timedelta) -> Floats:
    """Return for how many hours each value has stood."""
    since = last_true(np.r_[True, values[1:] != values[:-1]])
    return (np.arange(len(values)) - since) * (step / _HOUR)


def find_flat(power: Floats, step: pd.Timedelta, peak: Floats | float) -> tuple[Booleans, Booleans]:
    """Mark power that has stood for over 2 hours, or near the peak (clipping) for over 10.

    Return the readings that are stuck, and those that are held at a limit. A stuck sensor stays
    where it happened to be, while a limit returns to the level at which power stood a day ago.
    """
    hours = time_unchanged(power, step)
    flat = (power > 0.02 * peak) & (hours > np.where(power > 0.7 * peak, 10, 2))
    if not flat.any():
        return flat, flat
    start = np.arange(len(power)) - np.rint(hours * (_HOUR / step)).astype(int)
    before = last_true((hours >= 1) & (power > 0.02 * peak))[np.maximum(start - 1, 0)]
    recurs = (before >= 0) & (power[before] == power) & (start - before < 7 * (DAY / step))
    limited = flat & recurs & (before < start) & (hours < 14)
    return flat & ~limited, limited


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


def check_capacity(power: Floats, capacity: float) -> Finding | None:
    """Refuse a capacity that is likely in another unit, and report one that is often exceeded."""
    check_number(capacity, "capacity", above=True)
    peak, producing = robust_peak(power), power[power > 0]
    if not peak:
        return None
    reaches = f"Power, which reaches {peak:.4g},"
    if not _LEAST_RATIO <= peak / capacity <= _MOST_RATIO:
        problem = "is far above" if peak > capacity else "stays far below"
        raise CannotForecast(
            f"{reaches} {problem} the capacity of {capacity:g}. Give the capacity in the same "
            "unit (W, kW or MW), or leave it out.",
            options="capacity",
        )
    if np.sum(producing > 1.1 * capacity) <= max(5, 0.003 * len(producing)):
        return None
    message = f"{reaches} is often above the capacity of {capacity:g}."
    return Finding("capacity", message, "The measured peak is used instead.", options=("capacity",))
