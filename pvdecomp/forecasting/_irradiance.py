"""Global irradiance from whatever a weather forecast has, for the physical model."""

from collections.abc import Iterator

import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding
from pvdecomp.solar import sun_height
from pvdecomp.weather import (
    COVER_UNITS,
    IRRADIANCES,
    LEAST_CLEARNESS,
    MOST_AIR_TEMPERATURE,
    MOST_IN_KILOWATTS,
    MOST_IRRADIANCE,
    check_phase,
    clearness_under,
)

# The columns that tell of the light, from the most to the least useful.
LIGHT_COLUMNS = ("ghi", "poa_global", "cloud_cover")
# Share of a clear sky that is assumed where the forecast has a gap: an average day.
_ASSUMED_CLEARNESS = 2 / 3
# Hours by which the forecast's light may be early or late before its time zone is suspect.
_PHASE_TOLERANCE_HOURS = 1.5
# Irradiance of a clear sky, in W/m², from which too little light shows another unit,
_DAYLIGHT_IRRADIANCE = 100
# and from which even one dark value is a fault: the sun has then been up for an hour.
_BRIGHT_IRRADIANCE = 250
# Share of the clear sky that needs direct sunlight.
_SUNNY = 0.8


class NoLightError(Exception):
    """The weather forecast has neither irradiance nor clouds for any daylight target."""


def global_irradiance(
    times: pd.DatetimeIndex, weather: pd.DataFrame, clear_sky: Floats, place: tuple[float, float]
) -> tuple[pd.Series, list[Finding]]:
    """Return the global horizontal irradiance in W/m² for each row, and findings on the weather.

    ``clear_sky`` is that irradiance without clouds, and ``place`` the latitude and longitude.
    """
    given = weather.reindex(columns=[*LIGHT_COLUMNS, "dhi", "bhi"])
    ghi = given["ghi"].fillna(given["dhi"] + given["bhi"])
    light = ghi.fillna(given["poa_global"])
    _check_time_zone(pd.Series(light.to_numpy(), times, name="ghi"), place)
    findings = list(_check_units(light, weather, clear_sky))
    findings += _check_dark_days(times, light, weather, clear_sky)
    cover = given["cloud_cover"] / weather.attrs.get("overcast", [100])[0]
    ghi = ghi.fillna(clear_sky * clearness_under(cover))
    is_gap = (ghi.isna() & given["poa_global"].isna()).to_numpy() & (clear_sky > 0)
    if is_gap.any():
        since = times[is_gap].min()
        until = times[is_gap].max()
        span = f"from {describe_time(since)} to {describe_time(until)}"
        message = f"The weather forecast has no irradiance {span}."
        if is_gap.sum() == (clear_sky > 0).sum():
            raise NoLightError(message)
        action = "Two thirds of a clear sky are assumed there."
        findings.append(Finding("weather_gap", message, action, since, until))
    return ghi.fillna(pd.Series(_ASSUMED_CLEARNESS * clear_sky)).clip(lower=0), findings


def _check_time_zone(light: pd.Series, place: tuple[float, float]) -> None:
    """Refuse irradiance by time that comes at other hours than the sun at that place."""
    light = light[~light.index.duplicated()].sort_index()
    if len(light) > 1:
        day = pd.date_range(light.index[0], periods=24 * 6, freq="10min")
        is_lit = sun_height(day, *place) > 0
        check_phase(light, day[is_lit & ~is_lit.all()], _PHASE_TOLERANCE_HOURS)


def _check_dark_days(
    times: pd.DatetimeIndex, light: pd.Series, weather: pd.DataFrame, clear_sky: Floats
) -> Iterator[Finding]:
    """Yield a finding if irradiance is darker than any cloud through some day's bright hours."""
    is_bright = clear_sky > _BRIGHT_IRRADIANCE
    dark_times = {}
    for name, values in weather.filter(["ghi", "poa_global", "dhi", "dni"]).items():
        is_due = is_bright & (light > _SUNNY * clear_sky) if name == "dni" else is_bright
        days_highest = values.where(is_due).groupby(times.date).transform("max")
        if (is_dark := (is_due & (days_highest < MOST_IN_KILOWATTS)).to_numpy()).any():
            dark_times[name] = times[is_dark]
    if dark_times:
        since = min(dark.min() for dark in dark_times.values())
        until = max(dark.max() for dark in dark_times.values())
        message = (
            f"The weather's {quote(dark_times)} shows no light by day, first at "
            f"{describe_time(since)}. Its source has failed, or it is in kW/m²."
        )
        action = "The forecast is too low there. Give W/m², and leave unknown values empty."
        yield Finding("odd_weather", message, action, since, until, ("weather",))


def _check_units(light: pd.Series, weather: pd.DataFrame, clear_sky: Floats) -> Iterator[Finding]:
    """Refuse irradiance that cannot be in W/m², and yield findings on units that were guessed."""
    highest = light.max()
    brightest = clear_sky[light.notna()].max(initial=0)
    is_too_low = 0 < highest < max(MOST_IN_KILOWATTS, LEAST_CLEARNESS * brightest)
    if (highest_part := weather.reindex(columns=IRRADIANCES).max().max()) > MOST_IRRADIANCE:
        highest = highest_part
    if highest > MOST_IRRADIANCE or (is_too_low and brightest > _DAYLIGHT_IRRADIANCE):
        raise DataError(
            f"The weather's irradiance reaches {highest:.3g}, which cannot be W/m². Put its unit "
            "into the column's name, as in 'ghi (kW/m2)' or 'ghi (J/m2)'.",
            options="weather",
        )
    if "temp_air" in weather and (hottest := weather["temp_air"].max()) > MOST_AIR_TEMPERATURE:
        message = f"The air temperature reaches {hottest:.3g}, and is taken to be in °C."
        yield Finding("guessed_unit", message, "Say its unit in its name, as in 'temp_air (°F)'.")
    overcast, is_stated = weather.attrs.get("overcast", (100, True))
    if not is_stated and "cloud_cover" in weather and (light.isna() & (clear_sky > 0)).any():
        message = f"The cloud cover states no unit, and is taken to be in {COVER_UNITS[overcast]}."
        action = "Say which in its name: 'cloud_cover (%)', '(0-1)', '(tenths)' or '(oktas)'."
        yield Finding("guessed_unit", message, action)
