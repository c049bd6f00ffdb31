"""Sunny, cloudy and rainy days."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step, on_grid
from pvdecomp._utils.series import DAY

from ._clear_sky import clear_sky_index, clear_sky_power
from ._sun import day_numbers, find_noon

DAY_TYPES = ("sunny", "cloudy", "rainy")

# The mean clear-sky index from which a day may be sunny: clouds have taken little of its energy.
_SUNNY_INDEX = 0.8
# The mean clear-sky index under which a day is rainy, or overcast.
_RAINY_INDEX = 0.45
# The index's mean change under which a day is steady. Broken clouds may give as much energy.
_STEADY_CHANGE = 0.08
# The time over which that change is taken, so that it is alike at every step up to this.
_CHANGE_OVER = pd.Timedelta("15min")
# Share of the highest clear sky. A sum under it is only what a rolling sum's rounding has left.
_ROUNDING = 1e-9


def day_types(power: pd.Series, clear_sky: pd.Series | None = None) -> pd.Series:
    """Label each time with the measured type of its whole day, to break down a score.

    The label uses the rest of the day, so no forecast or interval may depend on it: see
    :func:`recent_types`. A day is rainy (overcast) below 45 % of its clear-sky energy. It is
    sunny from 80 %, if its clear-sky index changes by under 0.08 in 15 minutes on average.
    Otherwise it is cloudy. Days are cut at the plant's own midnight.

    Parameters
    ----------
    power : Series
        Power or irradiance, with a DatetimeIndex.
    clear_sky : Series, optional
        In the same unit. By default :func:`clear_sky_power`.

    Returns
    -------
    Series of str
        With the same index, and missing where the day cannot be judged.

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> sorted(day_types(load_example()["power"]).dropna().unique())
    ['cloudy', 'rainy', 'sunny']
    """
    noon = find_noon(power)

    def over_the_day(parts: pd.DataFrame) -> pd.DataFrame:
        return parts.groupby(day_numbers(parts.index, noon)).transform("sum")

    return _classify(power, clear_sky, over_the_day)


def recent_types(power: pd.Series, clear_sky: pd.Series | None = None) -> pd.Series:
    """Label each time with the type of the 24 hours up to it, which is known at that time.

    Parameters, thresholds and result are as for :func:`day_types`. Use this to group intervals.

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> recent_types(load_example()["power"]).iloc[-1] in DAY_TYPES
    True
    """
    return _classify(power, clear_sky, lambda parts: parts.rolling(DAY).sum())


def _classify(
    power: pd.Series, clear_sky: pd.Series | None, total: Callable[[pd.DataFrame], pd.DataFrame]
) -> pd.Series:
    """Return the type of day at each time, from the mean and the changes of the clear-sky index.

    ``total`` gives each row of a table the sums over the period that its label stands for.
    """
    regular = on_grid(power.astype(float))
    clear_sky = clear_sky_power(regular) if clear_sky is None else clear_sky.reindex(regular.index)
    index = clear_sky_index(regular, clear_sky)
    change = index.diff(max(1, round(_CHANGE_OVER / infer_step(regular.index)))).abs()
    weight = clear_sky.where(index.notna())
    parts = pd.DataFrame({"index": index * weight, "change": change * weight, "weight": weight})
    sums = total(parts.fillna(0.0))
    mean = sums.div(sums["weight"].where(sums["weight"] > _ROUNDING * clear_sky.cummax()), axis=0)
    sunny = (mean["index"] >= _SUNNY_INDEX) & (mean["change"] < _STEADY_CHANGE)
    labels = np.select([sunny, mean["index"] < _RAINY_INDEX], ["sunny", "rainy"], "cloudy")
    types = pd.Series(labels, regular.index, name="weather").where(mean["index"].notna())
    return types.reindex(power.index)
