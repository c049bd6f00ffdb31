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
# The days that show what is usual at a time of day. The sun's path changes little in two weeks.
_RECENT_DAYS = 14

# Power above this many times the capacity is no cloud enhancement or oversized array.
_SPIKE_TIMES_CAPACITY = 1.5
# Without a capacity the limit is a multiple of the peak so far, which may stem from a dark season.
_SPIKE_TIMES_PEAK = 3
# The peak so far is the daily maximum of this rank, so that spikes on two days cannot move it.
_PEAK_RANK = 3
# There is no peak before this many days of production, since fewer may all be dull.
_MIN_PEAK_DAYS = 7

# Twilight is the times of day whose best recent power is under this share of noon's.
_TWILIGHT_SHARE = 0.35
# A time of day needs readings on this many recent days, so that one cloudy day makes no twilight.
_MIN_TWILIGHT_DAYS = 5
# Nor does a dull spell: the recent best at noon must be over this share of the peak.
_MIN_NOON_SHARE = 0.5
# A twilight spike is over this many times the recent best at its time of day ...
_TWILIGHT_TIMES_BEST = 3
# ... and over this many times the best within an hour, since the sun's path or the clock may move,
_TWILIGHT_TIMES_NEARBY_BEST = 1.2
# ... both by this share of the peak, since a multiple of nearly 0 is no spike.
_TWILIGHT_MARGIN_SHARE = 0.1

# Sunlight changes, so a reading that stands for over this many hours is stuck or limited.
STUCK_HOURS = 2
# Below this share of the peak, power may stand for any time, as standby power does at night.
_STANDBY_SHARE = 0.02
# Above this share of the peak, standing power may be an inverter that clips ...
_CLIPPING_SHARE = 0.7
# ... for up to this many hours, the bright part of a long day.
_MAX_CLIPPING_HOURS = 10
# A level is a limit if power last stood for an hour at just that level, within this many days ...
_LIMIT_MEMORY_DAYS = 7
# ... and has stood there for under this many hours. Longer, it would reach into the night.
_MAX_LIMIT_HOURS = 14

# Peak power may be as little as this share of the capacity, as in winter. Less is another unit.
_MIN_PEAK_TO_CAPACITY = 1 / 30
# It may be this many times the capacity, which may be the inverter's or the array's. More cannot.
_MAX_PEAK_TO_CAPACITY = 1.8
# A reading exceeds the capacity from this many times it on. Cloud enhancement gives a little more.
_EXCESS_TIMES_CAPACITY = 1.1
# The capacity is often exceeded if this share of the readings above 0 do so ...
_OFTEN_SHARE = 0.003
# ... and more than this many, which single spikes would not.
_OFTEN_READINGS = 5


def highest_possible(peak: Floats | float, capacity: float | None) -> Floats | float:
    """Return the power above which a reading is a spike, in the unit of the peak and capacity."""
    if capacity is None:
        return _SPIKE_TIMES_PEAK * peak
    return _SPIKE_TIMES_CAPACITY * np.fmax(capacity, peak)


def find_twilight_spikes(power: Floats, step: pd.Timedelta, peak: Floats | float) -> Booleans:
    """Return a mask of the readings at dawn, dusk or night that are far too high for their time.

    They are over three times the highest power at that time of day in the last two weeks. Some
    loggers put what the night has drawn, or a wrong scale, into the first reading of a day.
    """
    steps_per_day = DAY / step
    smooth = without_spikes(power, step)
    best: Floats = np.zeros(len(power))  # at each reading's time of day, over the recent days
    n_days_seen = np.zeros(len(power))
    for days in range(1, _RECENT_DAYS + 1):
        earlier = delay(smooth, round(days * steps_per_day))
        best = np.fmax(best, earlier)
        n_days_seen += ~np.isnan(earlier)
    best_at_noon = trailing_max(best, round(steps_per_day))
    is_twilight = (
        (n_days_seen >= _MIN_TWILIGHT_DAYS)
        & (best_at_noon > _MIN_NOON_SHARE * peak)
        & (best < _TWILIGHT_SHARE * best_at_noon)
    )
    best_within_hour = ndimage.maximum_filter1d(best, 2 * max(1, _HOUR // step) + 1)
    ceiling = np.maximum(
        _TWILIGHT_TIMES_BEST * best, _TWILIGHT_TIMES_NEARBY_BEST * best_within_hour
    )
    return is_twilight & (power > _TWILIGHT_MARGIN_SHARE * peak + ceiling)


def without_spikes(power: Floats, step: pd.Timedelta) -> Floats:
    """Return the running median of power, which removes spikes of up to half an hour.

    The window is centred, so each value draws on half an hour, or one step, of the future.
    """
    smooth = ndimage.median_filter(np.nan_to_num(power), 2 * max(1, _HOUR // 2 // step) + 1)
    return np.where(np.isnan(power), np.nan, smooth)


def hours_unchanged(values: Floats, step: pd.Timedelta) -> Floats:
    """Return for each value of a regular series the hours since the series last changed."""
    last_change = last_true(np.r_[True, values[1:] != values[:-1]])
    return (np.arange(len(values)) - last_change) * (step / _HOUR)


def find_stuck_and_limited(
    power: Floats, step: pd.Timedelta, peak: Floats | float
) -> tuple[Booleans, Booleans]:
    """Return two masks of unchanging power: the stuck readings, and those held at a limit.

    Both have stood for over 2 hours, or near the peak (clipping) for over 10. A stuck sensor stays
    where it happened to be, while a limit returns to the level at which power last stood.
    """
    hours = hours_unchanged(power, step)
    is_producing = power > _STANDBY_SHARE * peak
    allowed_hours = np.where(power > _CLIPPING_SHARE * peak, _MAX_CLIPPING_HOURS, STUCK_HOURS)
    is_flat = is_producing & (hours > allowed_hours)
    if not is_flat.any():
        return is_flat, is_flat
    run_start = np.arange(len(power)) - np.rint(hours * (_HOUR / step)).astype(int)
    # The position of the last reading before each run that had stood for an hour, or -1.
    previous_run = last_true((hours >= 1) & is_producing)[np.maximum(run_start - 1, 0)]
    level_recurs = (
        (previous_run >= 0)
        & (previous_run < run_start)
        & (power[previous_run] == power)
        & (run_start - previous_run < _LIMIT_MEMORY_DAYS * (DAY / step))
    )
    at_limit = is_flat & level_recurs & (hours < _MAX_LIMIT_HOURS)
    return is_flat & ~at_limit, at_limit


def running_peak(power: Floats, step: pd.Timedelta) -> Floats:
    """Return at each reading the third highest daily maximum of earlier days; NaN for a week."""
    steps_per_day = max(1, round(DAY / step))
    padded = np.pad(np.nan_to_num(power), (0, -len(power) % steps_per_day))
    daily_maxima = padded.reshape(-1, steps_per_day).max(axis=1)
    peaks = np.full(len(daily_maxima), np.nan)
    highest = [0.0] * _PEAK_RANK  # in rising order
    n_producing_days = 0
    for day, maximum in enumerate(daily_maxima):
        if n_producing_days >= _MIN_PEAK_DAYS:
            peaks[day] = highest[0]
        highest = sorted([*highest, maximum])[1:]
        if maximum > 0:
            n_producing_days += 1
    return np.repeat(peaks, steps_per_day)[: len(power)]


def find_unlogged_nights(power: Floats, step: pd.Timedelta) -> Booleans:
    """Return a mask of the missing readings at night, which some loggers leave out.

    Night is a time of day without production in the last 14 days, in which the plant did produce.
    """
    steps_per_day = DAY / step
    produced = (power > 0).astype(float)
    produced_within_day = (trailing_sum(produced, round(steps_per_day)) > 0).astype(float)
    was_running = (earlier_days(produced_within_day, steps_per_day, _RECENT_DAYS) > 0).any(axis=1)
    is_daytime = (earlier_days(produced, steps_per_day, _RECENT_DAYS) > 0).any(axis=1)
    return np.isnan(power) & was_running & ~is_daytime


def check_capacity(power: Floats, capacity: float) -> Finding | None:
    """Return a finding if power often exceeds the stated capacity, or else ``None``.

    A capacity so far from the peak power that it is likely in another unit raises an error.
    """
    check_number(capacity, "capacity", above=True)
    peak = robust_peak(power)
    if not peak:
        return None
    reaches = f"Power, which reaches {peak:.4g},"
    if not _MIN_PEAK_TO_CAPACITY <= peak / capacity <= _MAX_PEAK_TO_CAPACITY:
        problem = "is far above" if peak > capacity else "stays far below"
        raise CannotForecast(
            f"{reaches} {problem} the capacity of {capacity:g}. Give the capacity in the same "
            "unit (W, kW or MW), or leave it out.",
            options="capacity",
        )
    n_above = np.sum(power > _EXCESS_TIMES_CAPACITY * capacity)
    if n_above <= max(_OFTEN_READINGS, _OFTEN_SHARE * np.sum(power > 0)):
        return None
    message = f"{reaches} is often above the capacity of {capacity:g}."
    return Finding("capacity", message, "The measured peak is used instead.", options=("capacity",))
