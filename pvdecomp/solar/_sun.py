"""Where the sun is, and whether a plant's clock agrees."""

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp._utils.validation import check_number

from ._trailing import DAY


def day_fraction(times: pd.DatetimeIndex) -> Floats:
    """Return the time of day from 0 to 1, in UTC if the times have a zone."""
    return times.as_unit("ns").asi8 % DAY.value / DAY.value


def day_slots(times: pd.DatetimeIndex, n_slots: int) -> Integers:
    """Return which of ``n_slots`` equal parts of the day each time is in, despite rounding."""
    return (day_fraction(times) * n_slots + 1e-6).astype(int)


def robust_peak(values: Floats) -> float:
    """Return a high value that a few spikes cannot move, or 0 if none is positive."""
    positive = values[values > 0]
    return float(np.quantile(positive, 0.99, method="lower")) if len(positive) else 0.0


def find_noon(power: pd.Series) -> float:
    """Return the middle of the producing hours as a day fraction, whichever way the array faces."""
    values = power.to_numpy(dtype=float)
    return _middle(power.index[values > 0.01 * robust_peak(values)])


def sun_height(times: pd.DatetimeIndex, latitude: float, longitude: float) -> Floats:
    """Return the sine of the sun's elevation, from pvlib's analytical formulas.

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
    from pvlib import solarposition

    check_number(latitude, "latitude", -90, 90)
    check_number(longitude, "longitude", -180, 360)
    universal = times if times.tz is None else times.tz_convert("UTC")
    day = universal.day_of_year.to_numpy()
    minutes = solarposition.equation_of_time_spencer71(day)
    hour_angle = np.radians(360 * (day_fraction(times) - 0.5) + longitude + minutes / 4)
    declination = solarposition.declination_spencer71(day)
    zenith = solarposition.solar_zenith_analytical(np.radians(latitude), hour_angle, declination)
    return np.cos(zenith)


def day_shape(nanoseconds: Integers, latitude: float) -> tuple[Floats, Floats]:
    """Return half the daylight's length, and how late noon is on its average, as day fractions."""
    from pvlib import solarposition

    day = nanoseconds / DAY.value % 365.2422 + 1
    sunset = -np.tan(np.radians(latitude)) * np.tan(solarposition.declination_spencer71(day))
    # Short of polar day and night, so that the length changes slowly everywhere.
    half = np.arccos(np.clip(sunset, -0.85, 0.85)) / (2 * np.pi)
    return half, -solarposition.equation_of_time_spencer71(day) / 1440


def estimate_latitude(power: pd.Series) -> float:
    """Return the latitude whose day lengths fit the producing hours, or 0 if they cannot tell."""
    times = power.index.as_unit("ns").asi8
    days = np.floor(times / DAY.value - find_noon(power) + 0.5)
    lit = (power > 0.005 * robust_peak(power.to_numpy())).to_numpy()
    edges = pd.Series(times[lit]).groupby(days[lit]).agg(["min", "max"])
    half = (edges["max"] - edges["min"] + infer_step(power.index).value) / (2 * DAY.value)
    half = half.rolling(5, center=True, min_periods=1).max().to_numpy()  # dull days start late
    candidates = np.arange(-66.0, 67.0)
    misfits = [np.abs(half - day_shape(edges["min"].to_numpy(), one)[0]) for one in candidates]
    # The small charge on latitude settles the tie around an equinox, when all days are alike.
    return float(candidates[np.argmin(np.mean(misfits, axis=1) + 3e-5 * np.abs(candidates))])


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
    ValueError: ... The times are likely at UTC-07:00. ...
    """
    times, step = power.index, infer_step(power.index)
    n_days = (times.max() - times.min()) // DAY + 1
    whole_days = pd.date_range(times.min(), periods=72 * n_days, freq="20min")
    lit = sun_height(whole_days, latitude, longitude) > 0
    if lit.mean() > 0.9 or not lit.any():  # polar day or night has no middle
        return
    late = 24 * ((find_noon(power) - _middle(whole_days[lit]) + 0.5) % 1 - 0.5)
    # A stamp may stand for either end of its interval.
    if abs(late) > 0.7 + step / pd.Timedelta(hours=2):
        labelled = times[0].utcoffset().total_seconds() / 3600 if times.tz else 0.0
        likely = (round(labelled + late) + 11) % 24 - 11
        raise ValueError(
            f"The plant's day is {abs(late):.1f} hours {'later' if late > 0 else 'earlier'} than "
            f"the sun's at {latitude}, {longitude}. The times are likely at UTC{likely:+03d}:00. "
            "Give that timezone, or check the coordinates (east and north are positive)."
        )


def _middle(times: pd.DatetimeIndex) -> float:
    return float(np.angle(np.exp(2j * np.pi * day_fraction(times)).sum()) / (2 * np.pi) % 1)
