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

# Share of the peak below which a clear sky counts as dark, since an index would be mostly noise.
DARK = 0.01
# The highest clear-sky index. More comes only from dividing by a dim clear sky.
MOST_INDEX = 2
# The time either way over which a curve is smoothed. Longer would blur the edges of shade.
SMOOTHING = pd.Timedelta("15min")
# At longer steps, even the next row is too far away to smooth with.
_LONGEST_SMOOTHED_STEP = pd.Timedelta("20min")
# Steps. It keeps a look-up of exactly a day ago from being interpolated with the step after.
_ROUNDING = 1e-9


class EarlierDays:
    """The look-up of a series at the same point of earlier days, and the clear sky from that.

    Sunrise moves by half an hour in three weeks, so with a ``latitude`` that point is the same
    share of the daylight, and the curve is smoothed. Without one it is the same clock time.

    Parameters
    ----------
    times : DatetimeIndex
        A regular grid. A series starts with it, and may end before it.
    step : Timedelta
        The grid's step.
    n_days : int
        The number of earlier days.
    latitude : float, optional
        In degrees north.
    noon : float, default=0.5
        The plant's mean noon, as a fraction of the day.
    """

    def __init__(
        self,
        times: pd.DatetimeIndex,
        step: pd.Timedelta,
        n_days: int,
        latitude: float | None = None,
        noon: float = 0.5,
    ) -> None:
        self.step = step
        self.n_days = n_days
        self.follows_sun = latitude is not None
        if latitude is None:
            return
        steps_per_day = DAY / step
        offsets = _days_to_same_point(times, n_days, latitude, noon) * steps_per_day
        # A curve never draws on less than a day ago, so that it is known a day ahead.
        offsets = np.minimum(offsets, -math.floor(steps_per_day) - _ROUNDING)
        whole_steps = np.floor(offsets)
        # Each point lies a fraction of a step after a position. Both have shape (n_days, n_times).
        self._fractions = offsets - whole_steps
        self._positions = whole_steps.astype(np.int32) + np.arange(len(times), dtype=np.int32)
        before_start = self._positions < 0
        self._fractions[before_start] = 0.0
        self._positions[before_start] = -1

    def values(self, series: Floats) -> Floats:
        """Return a series at the same point of each earlier day: shape (len(series), n_days)."""
        earlier = earlier_days(series, DAY / self.step, self.n_days)
        if not self.follows_sun:
            return earlier
        padded = np.r_[series, np.nan]  # where positions before the start point
        for day, same_time in enumerate(earlier.T):
            positions = self._positions[day, : len(series)]
            fractions = self._fractions[day, : len(series)]
            before = padded[positions]
            after = padded[positions + 1]
            between = before + fractions * (after - before)
            between = np.where(np.isnan(between), np.where(fractions < 0.5, before, after), between)
            # Interpolation must not carry light into a time of day that has always been dark.
            np.copyto(same_time, between, where=(same_time > 0) | ((before > 0) & (after > 0)))
        return earlier

    def curve(self, earlier: Floats, quantile: float = 0.9) -> Floats:
        """Return the clear sky at each time: a high quantile of its row of earlier days' values."""
        curve = np.maximum(row_quantile(earlier, quantile), 0)
        return self.smooth(curve) if self.follows_sun else curve

    def smooth(self, curve: Floats) -> Floats:
        """Return a curve of power smoothed over a quarter of an hour each way, with 0 for NaN.

        Night stays 0. Each value draws on later ones, so the curve must be known a day ahead.
        """
        curve = np.maximum(np.nan_to_num(curve), 0)
        if self.step > _LONGEST_SMOOTHED_STEP:
            return curve
        reach = max(1, round(SMOOTHING / self.step))
        weights = np.bartlett(2 * reach + 3)[1:-1]  # a triangle, less the zeros at its ends
        return np.where(curve > 0, ndimage.convolve1d(curve, weights / weights.sum()), 0.0)


def _days_to_same_point(
    times: pd.DatetimeIndex, n_days: int, latitude: float, noon: float
) -> Floats:
    """Return the negative offset, in days, to the same share of the daylight on each earlier day.

    The result has shape (n_days, n_times).
    """
    days = day_numbers(times, noon)
    half_length, noon_delay = day_shape(np.arange(days[0] - n_days, days[-1] + 1), latitude)
    today = days - days[0] + n_days
    # From -1 at sunrise to 1 at sunset.
    share = np.clip((from_noon(times, noon) - noon_delay[today]) / half_length[today], -1, 1)
    days_back = np.arange(1, n_days + 1)[:, None]
    earlier = np.arange(len(half_length)) - days_back
    noon_shift = (noon_delay[earlier] - noon_delay)[:, today]
    return noon_shift + share * (half_length[earlier] - half_length)[:, today] - days_back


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
    return (power / clear_sky.where(lit)).clip(0, MOST_INDEX).rename("clear_sky_index")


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
