"""What a plant gives under a clear sky, learnt from its own recent days."""

import math

import numpy as np
import pandas as pd
from scipy import ndimage

from pvdecomp._utils.clock import infer_step, on_grid
from pvdecomp._utils.series import DAY, earlier_days, robust_peak, row_quantile
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_count, check_number

from ._sun import day_numbers, day_shape, from_noon

# Below this share of the peak, a clear sky counts as dark.
DARK = 0.01


class EarlierDays:
    """The one clear sky: a high quantile of the values at the same point of the days before.

    Sunrise moves by half an hour in three weeks, so with a ``latitude`` that point is the same
    share of the daylight, and the curve is smoothed. Without one it is the same clock time.
    """

    def __init__(
        self,
        times: pd.DatetimeIndex,
        step: pd.Timedelta,
        n_days: int,
        latitude: float | None = None,
        noon: float = 0.5,
    ) -> None:
        self.step, self.n_days, self.follows_sun = step, n_days, latitude is not None
        if latitude is None:
            return
        per_day, back, days = DAY / step, np.arange(1, n_days + 1), day_numbers(times, noon)
        half, late = day_shape(np.arange(days[0] - n_days, days[-1] + 1), latitude)
        today = days - days[0] + n_days
        share = np.clip((from_noon(times, noon) - late[today]) / half[today], -1, 1)
        before = np.arange(len(half)) - back[:, None]
        shift = (late[before] - late)[:, today] + share * (half[before] - half)[:, today]
        # A curve never draws on less than a day ago, so that it is known a day ahead.
        steps = np.minimum((shift - back[:, None]) * per_day, -math.floor(per_day) - 1e-9)
        whole = np.floor(steps)
        self.part = steps - whole
        self.whole = whole.astype(np.int32) + np.arange(len(times), dtype=np.int32)
        self.part[self.whole < 0], self.whole[self.whole < 0] = 0.0, -1

    def values(self, series: Floats) -> Floats:
        """Return the series at that point of each earlier day: shape (n_times, n_days)."""
        found = earlier_days(series, DAY / self.step, self.n_days)
        padded = np.r_[series, np.nan]  # where positions before the start point
        for day, same_time in enumerate(found.T) if self.follows_sun else ():
            whole, part = self.whole[day, : len(series)], self.part[day, : len(series)]
            early, late = padded[whole], padded[whole + 1]
            between = early + part * (late - early)
            between = np.where(np.isnan(between), np.where(part < 0.5, early, late), between)
            # Interpolation must not carry light into a time of day that has always been dark.
            np.copyto(same_time, between, where=(same_time > 0) | ((early > 0) & (late > 0)))
        return found

    def curve(self, earlier: Floats, quantile: float = 0.9) -> Floats:
        """Return the clear sky from the ``values``."""
        curve = np.maximum(row_quantile(earlier, quantile), 0)
        return self.smooth(curve) if self.follows_sun else curve

    def smooth(self, curve: Floats) -> Floats:
        """Smooth, over a quarter of an hour each way, a curve that is known a day ahead."""
        curve = np.maximum(np.nan_to_num(curve), 0)
        if self.step > pd.Timedelta("20min"):
            return curve
        weights = np.bartlett(2 * max(1, round(pd.Timedelta("15min") / self.step)) + 3)[1:-1]
        return np.where(curve > 0, ndimage.convolve1d(curve, weights / weights.sum()), 0.0)


def clear_sky_power(power: pd.Series, *, days: int = 14, quantile: float = 0.9) -> pd.Series:
    """Estimate clear-sky output as a high quantile of the same time on the days before.

    It needs no site data, follows shading and soiling, and is known a day ahead. It works for
    irradiance too.

    Parameters
    ----------
    power : Series
        With a DatetimeIndex, in any unit.
    days : int, default=14
        Earlier days to look at.
    quantile : float, default=0.9
        Which of their values to take.

    Returns
    -------
    Series
        With the same index and unit. It is missing where no earlier day has that time.

    Examples
    --------
    >>> times = pd.date_range("2024-06-01 12:00", periods=4, freq="D")
    >>> clear_sky_power(pd.Series([8, 2, 10, 0], times), quantile=1).tolist()
    [nan, 8.0, 8.0, 10.0]
    """
    check_count(days, "days")
    check_number(quantile, "quantile", 0, 1)
    regular = on_grid(power.astype(float))
    earlier = EarlierDays(regular.index, infer_step(regular.index), days)
    curve = pd.Series(earlier.curve(earlier.values(regular.to_numpy()), quantile), regular.index)
    return curve.reindex(power.index).rename("clear_sky")


def clear_sky_index(power: pd.Series, clear_sky: pd.Series | None = None) -> pd.Series:
    """Divide power by its clear-sky value. The result is missing at night.

    Parameters
    ----------
    power : Series
        With a DatetimeIndex.
    clear_sky : Series, optional
        In the same unit. By default :func:`clear_sky_power`.

    Returns
    -------
    Series
        From 0 to 2, and about 1 under a clear sky.

    Examples
    --------
    >>> clear_sky_index(pd.Series([0.0, 3.0]), pd.Series([0.0, 4.0])).tolist()
    [nan, 0.75]
    """
    clear_sky = clear_sky_power(power) if clear_sky is None else clear_sky
    lit = clear_sky > DARK * clear_sky.cummax()
    return (power / clear_sky.where(lit)).clip(0, 2).rename("clear_sky_index")


def is_daylight(power: pd.Series) -> pd.Series:
    """Tell when a clear sky would give over 1 % of the plant's peak.

    It is for choosing what to score, and the same whatever the day's own weather. The peak is
    that of the whole series.

    Parameters
    ----------
    power : Series
        With a DatetimeIndex.

    Returns
    -------
    Series of bool

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> is_daylight(load_example()["power"]).loc["2016-08-01"].iloc[[0, 48]].tolist()
    [False, True]
    """
    clear_sky = clear_sky_power(power).fillna(power)
    return (clear_sky > DARK * robust_peak(power.to_numpy(dtype=float))).rename("daylight")
