"""What a plant's readings say about the coordinates and the weather of the physical model."""

import pandas as pd

from pvdecomp._utils.clock import infer_step, on_grid
from pvdecomp._utils.series import DAY, robust_peak
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding
from pvdecomp.solar import check_place, check_timezone
from pvdecomp.weather import KnownWeather, check_foresight

# The readings that are looked at. A year has every length of day, and more would only cost time.
_LONGEST_PERIOD = 366 * DAY
# Fewer readings than span this time have no whole day to hold against the sun.
_SHORTEST_PERIOD = 2 * DAY
# Readings that are further apart do not show when a day starts.
_LONGEST_STEP = pd.Timedelta(hours=1)


def check_against_readings(
    readings: pd.Series, weather: pd.DataFrame, place: tuple[float, float], lead: pd.Timedelta
) -> list[Finding]:
    """Return findings if the readings contradict the ``place``, or the weather knows them too well.

    ``readings`` end at the last origin, and have the weather's zone. ``lead`` is the longest one.
    """
    readings = readings.dropna().astype(float)
    readings = readings[readings.index > readings.index.max() - _LONGEST_PERIOD]
    peak = robust_peak(readings.to_numpy())
    if not peak or readings.index.max() - readings.index.min() < _SHORTEST_PERIOD:
        return []
    try:
        power = on_grid(readings)
    except ValueError:  # this model needs no readings, so irregular ones must not stop it
        return []
    if infer_step(power.index) > _LONGEST_STEP:
        return []
    findings = check_place(power, peak, *place) or _check_noon(power, place)
    if weather.index.nlevels == 1:
        known = KnownWeather.of(power.index, {}, weather, 0, power.index.as_unit("ns").asi8)
        findings += check_foresight(pd.DataFrame(known.values, power.index), power, lead)
    return findings


def _check_noon(power: pd.Series, place: tuple[float, float]) -> list[Finding]:
    """Return a finding if the plant produces at other hours than the sun shines at the place."""
    try:
        check_timezone(power, *place)
    except CannotForecast as error:
        action = "The forecast goes by the sun at the coordinates."
        return [Finding("coordinates", str(error), action, options=(*error.options, "longitude"))]
    return []
