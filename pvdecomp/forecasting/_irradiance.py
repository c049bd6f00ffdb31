"""Global irradiance from whatever a weather forecast has, for the physical model."""

from collections.abc import Iterator

import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.typing import Floats
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding
from pvdecomp.solar import sun_height
from pvdecomp.weather import check_phase

# The columns that tell of the light, from the most to the least useful.
LIGHT_COLUMNS = ("ghi", "poa_global", "cloud_cover")
# The name of a cloud cover's unit, by its value under an overcast sky.
_COVER_UNITS = {100: "per cent", 10: "tenths", 8: "oktas", 1: "shares of 1"}
# Kasten and Czeplak's law: an overcast sky takes this share of the clear sky's irradiance,
_OVERCAST_LOSS = 0.75
# times the cloud cover to this power.
_COVER_EXPONENT = 3.4
# Share of a clear sky that is assumed where the forecast has a gap: an average day.
_ASSUMED_CLEARNESS = 2 / 3
# Hours by which the forecast's light may be early or late before its time zone is suspect.
_PHASE_TOLERANCE_HOURS = 1.5
# Irradiance in W/m² that no sky gives, so that the unit must be another, such as J/m².
_MAX_IRRADIANCE = 2500
# A highest irradiance below this number, or below this share of the clear sky, must be in kW/m²,
_MAX_IN_KILOWATTS = 1.5
_MIN_CLEARNESS = 0.006
# if the clear sky reaches this many W/m².
_DAYLIGHT_IRRADIANCE = 100
# Air temperature in °C above which the unit is more likely °F or kelvin.
_MAX_AIR_TEMPERATURE = 55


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
    cover = (given["cloud_cover"] / weather.attrs.get("overcast", [100])[0]).clip(0, 1)
    ghi = ghi.fillna(clear_sky * (1 - _OVERCAST_LOSS * cover**_COVER_EXPONENT))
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


def _check_units(light: pd.Series, weather: pd.DataFrame, clear_sky: Floats) -> Iterator[Finding]:
    """Refuse irradiance that cannot be in W/m², and yield findings on units that were guessed."""
    highest = light.max()
    brightest = clear_sky[light.notna()].max(initial=0)
    is_too_low = 0 < highest < max(_MAX_IN_KILOWATTS, _MIN_CLEARNESS * brightest)
    if highest > _MAX_IRRADIANCE or (is_too_low and brightest > _DAYLIGHT_IRRADIANCE):
        raise DataError(
            f"The weather's irradiance reaches {highest:.3g}, which cannot be W/m². Put its unit "
            "into the column's name, as in 'ghi (kW/m2)' or 'ghi (J/m2)'.",
            options="weather",
        )
    if "temp_air" in weather and (hottest := weather["temp_air"].max()) > _MAX_AIR_TEMPERATURE:
        message = f"The air temperature reaches {hottest:.3g}, and is taken to be in °C."
        yield Finding("guessed_unit", message, "Say its unit in its name, as in 'temp_air (°F)'.")
    overcast, is_stated = weather.attrs.get("overcast", (100, True))
    if not is_stated and "cloud_cover" in weather and (light.isna() & (clear_sky > 0)).any():
        message = f"The cloud cover states no unit, and is taken to be in {_COVER_UNITS[overcast]}."
        action = "Say which in its name: 'cloud_cover (%)', '(0-1)', '(tenths)' or '(oktas)'."
        yield Finding("guessed_unit", message, action)
