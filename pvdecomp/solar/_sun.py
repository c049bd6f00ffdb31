"""Where the sun is, and whether a plant's clock agrees."""

from numbers import Real

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.series import DAY, robust_peak
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp._utils.validation import check_number
from pvdecomp.exceptions import CannotForecast

# Share of the peak. Power or light above it shows that the sun is up.
_FIRST_LIGHT = 0.01
# Part of a slot. It keeps a time at a slot's very start from being rounded into the one before.
_ROUNDING = 1e-6
# In a shorter series, part of a day would weigh too much in the mean time of day.
_SHORT_SERIES = 6 * DAY
# Sun's height per hour. The Earth turns by 0.26 radians in an hour, so the sun climbs no faster.
FASTEST_CLIMB = 0.26
# The length of the mean unit vector of the lit times of day. Under it, 22 hours or more are lit.
_ALWAYS_LIT = 0.1
# The quantile of the power that then parts the day from its darkest hours.
_DARKEST_SHARE = 0.25
# The mean length of a year, in days.
_YEAR_DAYS = 365.2422
# The cosine of the hour angle at sunset is cut at this, which means days of 4 to 20 hours. That
# is short of polar day and night, so that the length changes slowly everywhere.
_MOST_SUNSET_COSINE = 0.85

# Spencer's series in the year's angle: a constant, and the terms of its first three multiples.
# The sun's declination, in radians.
_DECLINATION_CONSTANT = 0.006918
_DECLINATION_COSINES = (-0.399912, -0.006758, -0.002697)
_DECLINATION_SINES = (0.070257, 0.000907, 0.00148)
# The equation of time, in radians of the Earth's turn.
_EQUATION_CONSTANT = 0.0000075
_EQUATION_COSINES = (0.001868, -0.014615, 0)
_EQUATION_SINES = (-0.032077, -0.040849, 0)

# Share of the peak at which a day starts and ends. It is low, to be near sunrise and sunset.
_EDGE_OF_DAY = 0.005
# Days of which the longest stands for all, since dull days start late.
_LONGEST_OF_DAYS = 5
# Degrees. Latitudes are tried up to the polar circles, beyond which a day may have no length.
_MOST_LATITUDE = 66
# The weight of a misfit that all days share. Shade and an inverter's threshold shorten all alike.
_SHARED_MISFIT_WEIGHT = 0.1
# Days of misfit for each degree. It settles the tie around an equinox, when all days are alike.
_LATITUDE_COST = 3e-5

# Hours by which a plant's noon may miss the sun's, beyond half a step. It is under an hour, since
# a time zone that is wrong by one must be noticed.
_CLOCK_TOLERANCE_HOURS = 0.7
# Hours. No cloud or shade moves the middle of a day further than this.
_SURELY_WRONG_HOURS = 4
# The quantile of the lit times that is the edge of the day, so that a few spikes do not count.
_EDGE_QUANTILE = 0.995
# Days after which the weather has averaged out of the mean time of production.
_DAYS_TO_TRUST_A_MEAN = 60
# The times in a day at which the sun is looked at: every 20 minutes.
_SUN_SAMPLES_PER_DAY = 72
# Share of the time. With more daylight than this it is polar day, which has no middle.
_POLAR_DAY = 0.9
# The time by which twilight may make production last longer than the daylight.
_TWILIGHT = pd.Timedelta("15min")
# Share of the peak that only the sun gives, and no battery.
_BRIGHT = 0.6
# Hours of further tolerance for the middle of such bright power, which goes by the array's azimuth.
_AZIMUTH_HOURS = 2
# Hours from UTC of the westernmost zone that is suggested. The 24 zones end at +12.
_FIRST_ZONE = -11


def day_fraction(times: pd.DatetimeIndex) -> Floats:
    """Return the time of day from 0 to 1, in UTC if the times have a zone."""
    return times.as_unit("ns").asi8 % DAY.value / DAY.value


def day_numbers(times: pd.DatetimeIndex, noon: float) -> Integers:
    """Return each time's day since 1970, with days cut at the plant's own midnight."""
    return (times.as_unit("ns").asi8 - round((noon - 0.5) * DAY.value)) // DAY.value


def from_noon(times: pd.DatetimeIndex, noon: float) -> Floats:
    """Return each time's distance from the plant's noon, in days from -0.5 to 0.5."""
    return (day_fraction(times) - noon + 0.5) % 1 - 0.5


def day_slots(times: pd.DatetimeIndex, n_slots: int) -> Integers:
    """Return which of ``n_slots`` equal parts of the day each time is in, despite rounding."""
    return (day_fraction(times) * n_slots + _ROUNDING).astype(int)


def find_noon(power: pd.Series) -> float:
    """Return the middle of the producing hours as a day fraction, whichever way the array faces."""
    values = power.to_numpy(dtype=float)
    lit = power.index[values > _FIRST_LIGHT * robust_peak(values)]
    if len(lit) and abs(np.exp(2j * np.pi * day_fraction(lit)).mean()) < _ALWAYS_LIT:
        # Under the midnight sun the producing hours have no middle, but the brighter ones do.
        return mean_time_of_day(power.index[values > np.nanquantile(values, _DARKEST_SHARE)])
    if len(lit) and lit.max() - lit.min() < _SHORT_SERIES:  # each time of day then counts once
        lit = lit[np.unique(day_fraction(lit), return_index=True)[1]]
    return mean_time_of_day(lit)


def hours_between(noon: float, other: float) -> float:
    """Return the hours, from -12 to 12, by which ``noon`` follows ``other``, both day fractions."""
    return 24 * ((noon - other + 0.5) % 1 - 0.5)


def lies_beyond(light: pd.Series, daylight: pd.DatetimeIndex, late: float) -> bool:
    """Tell whether light that seems some hours ``late`` also comes outside the daylight.

    Clouds and shade can move the middle of a day's light, but only by taking light away.
    """
    lit = light.index[light.to_numpy() > _FIRST_LIGHT * robust_peak(light.to_numpy())]
    noon = mean_time_of_day(daylight)
    light_edge = np.quantile(np.sign(late) * from_noon(lit, noon), _EDGE_QUANTILE)
    daylight_edge = np.quantile(np.sign(late) * from_noon(daylight, noon), _EDGE_QUANTILE)
    hours_beyond = 24 * (light_edge - daylight_edge)
    return bool(abs(late) > _SURELY_WRONG_HOURS or hours_beyond > abs(late) / 2)


def orbit(day_of_year: Floats) -> tuple[Floats, Floats]:
    """Return the sun's declination in radians, and the equation of time in days.

    These are the series of Spencer, "Fourier series representation of the position of the sun",
    as pvlib has them. Importing pvlib would take longer than a forecast does.
    """
    angle = 2 * np.pi / 365 * (day_of_year - 1)
    multiples = np.multiply.outer(angle, [1, 2, 3])
    cosines = np.cos(multiples)
    sines = np.sin(multiples)
    declination = (cosines * _DECLINATION_COSINES + sines * _DECLINATION_SINES).sum(axis=-1)
    equation = (cosines * _EQUATION_COSINES + sines * _EQUATION_SINES).sum(axis=-1)
    return _DECLINATION_CONSTANT + declination, (_EQUATION_CONSTANT + equation) / (2 * np.pi)


def sun_height(times: pd.DatetimeIndex, latitude: float, longitude: float) -> Floats:
    """Return the sine of the sun's elevation, by the analytical formulas that pvlib uses.

    Parameters
    ----------
    times : DatetimeIndex of shape (n_samples,)
        Without a zone they are taken as UTC.
    latitude, longitude : float
        Degrees north and east.

    Returns
    -------
    ndarray of shape (n_samples,)
        From -1 to 1, and negative at night.

    Examples
    --------
    >>> sun_height(pd.DatetimeIndex(["2024-03-20 12:07"]), 60, 0).round(2)
    array([0.5])
    """
    check_coordinates(latitude, longitude)
    return sun_direction(times, latitude, 0.5 - longitude / 360)[2]


def check_coordinates(latitude: float, longitude: float) -> None:
    """Refuse a latitude or longitude, in degrees north and east, that is out of range."""
    check_number(longitude, "longitude", -180, 360)
    try:
        check_number(latitude, "latitude", -90, 90)
    except ValueError as error:
        if isinstance(latitude, Real) and abs(float(latitude)) <= 360 and abs(longitude) <= 90:
            error.args = (f"{error} Are latitude and longitude swapped?",)
        raise


def sun_direction(times: pd.DatetimeIndex, latitude: float, noon: float) -> Floats:
    """Return the unit vector to the sun (east, north, up), with shape (3, n_times).

    ``latitude`` is in degrees north, and ``noon`` is the mean noon as a fraction of the day.
    """
    days = (times if times.tz is None else times.tz_convert("UTC")).day_of_year.to_numpy()
    declinations, equations_of_time = orbit(np.arange(367.0))  # a table by day of the year
    hour_angle = 2 * np.pi * (day_fraction(times) - noon + equations_of_time[days])
    polar = np.sin(declinations[days])
    equatorial = np.cos(declinations[days])
    angle = np.radians(latitude)
    east = -equatorial * np.sin(hour_angle)
    north = np.cos(angle) * polar - np.sin(angle) * equatorial * np.cos(hour_angle)
    up = np.sin(angle) * polar + np.cos(angle) * equatorial * np.cos(hour_angle)
    return np.array([east, north, up])


def day_shape(days: Floats | Integers, latitude: float | Floats) -> tuple[Floats, Floats]:
    """Return half the daylight's length, and noon's delay on its mean, both as day fractions.

    ``days`` count from 1970, and ``latitude`` is in degrees north.
    """
    declination, equation_of_time = orbit(days % _YEAR_DAYS + 1)
    sunset_cosine = -np.tan(np.radians(latitude)) * np.tan(declination)
    sunset_angle = np.arccos(np.clip(sunset_cosine, -_MOST_SUNSET_COSINE, _MOST_SUNSET_COSINE))
    return sunset_angle / (2 * np.pi), -equation_of_time


def estimate_latitude(power: pd.Series) -> float:
    """Return the latitude whose day lengths fit the producing hours, or 0 if they cannot tell."""
    lit = power.index[(power > _EDGE_OF_DAY * robust_peak(power.to_numpy())).to_numpy()]
    days = day_numbers(lit, find_noon(power))
    edges = pd.Series(lit.as_unit("ns").asi8 / DAY.value).groupby(days).agg(["min", "max"])
    half_lengths = (edges["max"] - edges["min"] + infer_step(power.index) / DAY) / 2
    half_lengths = half_lengths.rolling(_LONGEST_OF_DAYS, center=True, min_periods=1).max()
    candidates = np.arange(-_MOST_LATITUDE, _MOST_LATITUDE + 1, dtype=float)
    expected, _ = day_shape(edges["min"].to_numpy(), candidates[:, None])
    misfits = half_lengths.to_numpy() - expected
    shared = np.median(misfits, axis=1)
    costs = np.abs(misfits - shared[:, None]).mean(axis=1) + _SHARED_MISFIT_WEIGHT * np.abs(shared)
    return float(candidates[np.argmin(costs + _LATITUDE_COST * np.abs(candidates))])


def check_timezone(power: pd.Series, latitude: float, longitude: float) -> None:
    """Raise a ``ValueError`` that names the likely offset if the plant produces at wrong hours.

    Parameters
    ----------
    power : Series
        Some days of power, with a DatetimeIndex. Without a zone it is taken as UTC.
    latitude, longitude : float
        Degrees north and east.

    Examples
    --------
    >>> from pvdecomp import load_example
    >>> check_timezone(load_example()["power"].tz_localize(None), 39.742, -105.173)
    Traceback (most recent call last):
    pvdecomp.exceptions.CannotForecast: ... The times are likely at UTC-07:00. ...
    """
    times = power.index
    step = infer_step(times)
    n_days = (times.max() - times.min()) // DAY + 1
    whole_days = pd.date_range(
        times.min(), periods=_SUN_SAMPLES_PER_DAY * n_days, freq=DAY / _SUN_SAMPLES_PER_DAY
    )
    sun_is_up = sun_height(whole_days, latitude, longitude) > 0
    if sun_is_up.mean() > _POLAR_DAY or not sun_is_up.any():
        return
    daylight = whole_days[sun_is_up]
    # A time may start or end its interval.
    tolerance = _CLOCK_TOLERANCE_HOURS + step / pd.Timedelta(hours=2)
    peak = robust_peak(power.to_numpy())
    producing_time = ((power > _FIRST_LIGHT * peak).sum() / n_days - 1) * step
    # No clock makes a day longer, but a battery does. Then only the bright hours tell the time.
    if producing_time > sun_is_up.mean() * DAY + _TWILIGHT:
        power = power.where(power > _BRIGHT * peak, 0.0)
        tolerance += _AZIMUTH_HOURS
    late = hours_between(find_noon(power), mean_time_of_day(daylight))
    if abs(late) <= tolerance:
        return
    if n_days > _DAYS_TO_TRUST_A_MEAN or lies_beyond(power, daylight, late):
        labelled = times[0].utcoffset().total_seconds() / 3600 if times.tz else 0.0
        likely = (round(labelled + late) - _FIRST_ZONE) % 24 + _FIRST_ZONE
        raise CannotForecast(
            f"The plant's day is {abs(late):.1f} hours {'later' if late > 0 else 'earlier'} than "
            f"the sun's at {latitude}, {longitude}. The times are likely at UTC{likely:+03d}:00. "
            "Give that timezone, or check the coordinates (east and north are positive).",
            options="timezone",
        )


def mean_time_of_day(times: pd.DatetimeIndex) -> float:
    """Return the mean time of day, on the circle, as a day fraction."""
    return float(np.angle(np.exp(2j * np.pi * day_fraction(times)).sum()) / (2 * np.pi) % 1)
