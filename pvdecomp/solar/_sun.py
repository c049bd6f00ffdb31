"""Where the sun is, and whether a plant's clock agrees."""

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.series import DAY, robust_peak
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp._utils.validation import check_number
from pvdecomp.exceptions import CannotForecast

_DAYS_TO_TRUST_A_MEAN = 60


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
    return (day_fraction(times) * n_slots + 1e-6).astype(int)


def find_noon(power: pd.Series) -> float:
    """Return the middle of the producing hours as a day fraction, whichever way the array faces."""
    values = power.to_numpy(dtype=float)
    lit = power.index[values > 0.01 * robust_peak(values)]
    if len(lit) and lit.max() - lit.min() < 6 * DAY:  # part of a day would weigh too much
        lit = lit[np.unique(day_fraction(lit), return_index=True)[1]]
    return middle_of(lit)


def hours_between(noon: float, other: float) -> float:
    """Return how many hours later one noon is than another, from -12 to 12."""
    return 24 * ((noon - other + 0.5) % 1 - 0.5)


def lies_beyond(light: pd.Series, daylight: pd.DatetimeIndex, late: float) -> bool:
    """Tell whether light that seems some hours ``late`` also comes outside the daylight.

    Clouds and shade can move the middle of a day's light, but only by taking light away.
    """
    lit = light.index[light.to_numpy() > 0.01 * robust_peak(light.to_numpy())]
    own, allowed = (
        np.quantile(np.sign(late) * from_noon(times, middle_of(daylight)), 0.995)
        for times in (lit, daylight)
    )
    return bool(abs(late) > 4 or 24 * (own - allowed) > 0.5 * abs(late))


def orbit(day_of_year: Floats) -> tuple[Floats, Floats]:
    """Return the sun's declination in radians, and the equation of time in days.

    These are the series of Spencer, "Fourier series representation of the position of the sun",
    as pvlib has them. Importing pvlib would take longer than a forecast does.
    """
    angle = 2 * np.pi / 365 * (day_of_year - 1)
    cos, sin = (
        np.cos(np.multiply.outer(angle, [1, 2, 3])),
        np.sin(np.multiply.outer(angle, [1, 2, 3])),
    )
    declination = 0.006918 + (
        cos * [-0.399912, -0.006758, -0.002697] + sin * [0.070257, 0.000907, 0.00148]
    ).sum(axis=-1)
    ahead = 0.0000075 + (cos * [0.001868, -0.014615, 0] + sin * [-0.032077, -0.040849, 0]).sum(
        axis=-1
    )
    return declination, ahead / (2 * np.pi)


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
    check_number(latitude, "latitude", -90, 90)
    check_number(longitude, "longitude", -180, 360)


def sun_direction(times: pd.DatetimeIndex, latitude: float, noon: float) -> Floats:
    """Return the unit vector to the sun (east, north, up), for a mean noon as a day fraction."""
    days = (times if times.tz is None else times.tz_convert("UTC")).day_of_year.to_numpy()
    declination, ahead = (one[days] for one in orbit(np.arange(367.0)))
    hour, north = 2 * np.pi * (day_fraction(times) - noon + ahead), np.radians(latitude)
    polar, equatorial = np.sin(declination), np.cos(declination)
    return np.array(
        [
            -equatorial * np.sin(hour),
            np.cos(north) * polar - np.sin(north) * equatorial * np.cos(hour),
            np.sin(north) * polar + np.cos(north) * equatorial * np.cos(hour),
        ]
    )


def day_shape(days: Floats | Integers, latitude: float) -> tuple[Floats, Floats]:
    """Return half the daylight's length, and how late noon is on its average, as day fractions."""
    declination, ahead = orbit(days % 365.2422 + 1)
    sunset = -np.tan(np.radians(latitude)) * np.tan(declination)
    # Short of polar day and night, so that the length changes slowly everywhere.
    return np.arccos(np.clip(sunset, -0.85, 0.85)) / (2 * np.pi), -ahead


def estimate_latitude(power: pd.Series) -> float:
    """Return the latitude whose day lengths fit the producing hours, or 0 if they cannot tell."""
    lit = power.index[(power > 0.005 * robust_peak(power.to_numpy())).to_numpy()]
    days = day_numbers(lit, find_noon(power))
    edges = pd.Series(lit.as_unit("ns").asi8 / DAY.value).groupby(days).agg(["min", "max"])
    half = (edges["max"] - edges["min"] + infer_step(power.index) / DAY) / 2
    half = half.rolling(5, center=True, min_periods=1).max().to_numpy()  # dull days start late
    candidates = np.arange(-66.0, 67.0)
    misfits = half - day_shape(edges["min"].to_numpy(), candidates[:, None])[0]  # type: ignore[arg-type]
    # Shade and an inverter's threshold shorten all days alike, which says little of latitude.
    shared = np.median(misfits, axis=1)
    costs = np.abs(misfits - shared[:, None]).mean(axis=1) + 0.1 * np.abs(shared)
    # The small charge on latitude settles the tie around an equinox, when all days are alike.
    return float(candidates[np.argmin(costs + 3e-5 * np.abs(candidates))])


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
    times, step = power.index, infer_step(power.index)
    n_days = (times.max() - times.min()) // DAY + 1
    whole_days = pd.date_range(times.min(), periods=72 * n_days, freq="20min")
    lit = sun_height(whole_days, latitude, longitude) > 0
    if lit.mean() > 0.9 or not lit.any():  # polar day or night has no middle
        return
    late = hours_between(find_noon(power), middle_of(whole_days[lit]))
    tolerance = 0.7 + step / pd.Timedelta(hours=2)  # a stamp may end or start its interval
    peak = robust_peak(power.to_numpy())
    # No clock makes a day longer, but a battery does. Then only the bright hours tell the time.
    if ((power > 0.01 * peak).sum() / n_days - 1) * step > lit.mean() * DAY + pd.Timedelta("15min"):
        power, tolerance = power.where(power > 0.6 * peak, 0.0), tolerance + 2
        late = hours_between(find_noon(power), middle_of(whole_days[lit]))
    if abs(late) > tolerance and (
        n_days > _DAYS_TO_TRUST_A_MEAN or lies_beyond(power, whole_days[lit], late)
    ):
        labelled = times[0].utcoffset().total_seconds() / 3600 if times.tz else 0.0
        likely = (round(labelled + late) + 11) % 24 - 11
        raise CannotForecast(
            f"The plant's day is {abs(late):.1f} hours {'later' if late > 0 else 'earlier'} than "
            f"the sun's at {latitude}, {longitude}. The times are likely at UTC{likely:+03d}:00. "
            "Give that timezone, or check the coordinates (east and north are positive).",
            options="timezone",
        )


def middle_of(times: pd.DatetimeIndex) -> float:
    """Return the mean time of day, on the circle, as a day fraction."""
    return float(np.angle(np.exp(2j * np.pi * day_fraction(times)).sum()) / (2 * np.pi) % 1)
