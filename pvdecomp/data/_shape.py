"""Whether a column's values look like solar output, whatever the clock's zone."""

import numpy as np
import pandas as pd

from pvdecomp._utils.numbers import percent
from pvdecomp._utils.typing import Floats

_MOST_ROWS, _HOUR = 40_000, 3600 * 10**9
_DARK_HOURS, _DARK, _DEEP_DIP, _DAYS_FOR_A_SHAPE = 3, 0.1, 0.4, 5


def unlike_solar(values: pd.Series) -> str | None:
    """Say how the mean day differs from a solar plant's: ``""`` if not, ``None`` if it cannot tell.

    That is near 0 for some hours, or has no readings then, and has one hump.
    """
    if len(values) > _MOST_ROWS:  # stretches from all seasons
        starts = np.linspace(0, len(values) - _MOST_ROWS // 8, 8).astype(int)
        values = values.iloc[(starts[:, None] + np.arange(_MOST_ROWS // 8)).ravel()]
    values = values.dropna()
    hours = values.index.as_unit("ns").asi8 // _HOUR
    if len(np.unique(hours % 24)) < 6 or np.ptp(hours) < 20:
        return None
    values = values.clip(*values.quantile([0.005, 0.995]))
    day = values.groupby(hours % 24).mean().reindex(range(24))
    if not (peak := day.abs().max()):
        return None
    # A coarse step leaves single hours empty. Only a logger's night leaves several.
    day = pd.concat([day] * 3, ignore_index=True)
    gaps = day.isna().groupby(day.notna().cumsum()).transform("sum")
    day = day.interpolate().mask(day.isna() & (gaps > 2), 0.0)[24:48].to_numpy() / peak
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
