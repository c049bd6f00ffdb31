"""Whether a series follows the sun, and if so its daylight and its kinds of day."""

import pandas as pd

from pvdecomp._utils.series import robust_peak
from pvdecomp.solar import day_types, is_daylight

# Up to this share of the peak a reading is dark, which allows for a meter's offset at night.
_DARK_SHARE_OF_PEAK = 0.02
# A series is solar if over this share of it is dark: under 4 hours a day, for short summer nights.
_MIN_SHARE_OF_DARK_ROWS = 0.15
# And if some hour is dark on over this share of the days. A wind farm's calms come at any hour.
_MIN_SHARE_OF_DARK_NIGHTS = 0.9
# With a longer step, a day has too few readings to show its weather.
_MAX_STEP = pd.Timedelta(hours=3)


def is_solar(series: pd.Series) -> bool:
    """Tell whether a regular series has dates, nights, and a step that is short enough."""
    if not isinstance(series.index, pd.DatetimeIndex):
        return False
    if series.index[1] - series.index[0] > _MAX_STEP:
        return False
    peak = robust_peak(series.to_numpy())
    dark = series.isna() | (series.abs() <= _DARK_SHARE_OF_PEAK * peak)
    in_darkest_hour = dark.groupby(series.index.hour).mean().max()
    return bool(
        dark.mean() > _MIN_SHARE_OF_DARK_ROWS and in_darkest_hour > _MIN_SHARE_OF_DARK_NIGHTS
    )


def with_sun(rows: pd.DataFrame, series_by_plant: dict[str, pd.Series]) -> pd.DataFrame:
    """Return forecasts with their target's ``weather`` and ``daylight``, unless they have those.

    On a plant that is not solar, no time has a weather, and none is night.
    """
    weather = pd.Series(None, rows.index, dtype=object)
    daylight = pd.Series(True, rows.index)
    for plant, series in series_by_plant.items():
        if is_solar(series):
            in_plant = rows["plant"] == plant
            times = rows["time"][in_plant].infer_objects()
            weather[in_plant] = day_types(series).reindex(times).to_numpy()
            daylight[in_plant] = is_daylight(series).reindex(times).to_numpy()
    columns = {"weather": weather, "daylight": daylight}
    return rows.assign(**{name: values for name, values in columns.items() if name not in rows})
