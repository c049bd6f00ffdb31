"""What a plant gives under a clear sky, learnt from its own recent days."""

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step, on_grid
from pvdecomp._utils.validation import check_count, check_number

from ._sun import robust_peak
from ._trailing import DAY, earlier_days, row_quantile

# Below this share of the peak, a clear sky counts as dark.
DARK = 0.01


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
    earlier = earlier_days(regular.to_numpy(), DAY / infer_step(regular.index), days)
    curve = pd.Series(np.maximum(row_quantile(earlier, quantile), 0), regular.index)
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
