"""Whether a plant's days are those of the sun at its coordinates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.series import robust_peak
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding

from ._sun import (
    FASTEST_CLIMB,
    check_timezone,
    day_numbers,
    day_shape,
    find_noon,
    from_noon,
    hours_between,
    mean_time_of_day,
    sun_height,
)

# Share of the peak. More is production, and no meter's noise.
_PRODUCING = 0.02
# Share of the peak that a day must reach to be judged. A duller one starts late at any place.
_BRIGHT_DAY = 0.25
# Sun's height, which is 3 degrees below the horizon. Twilight gives no such production.
_SUNLESS_HEIGHT = -0.05
# Sun's height, which is 15 degrees. From there, the sky alone makes even a shaded array produce.
_SUNNY_HEIGHT = 0.26
# Hours of production without sun, or of sun without production, in a day that does not fit.
_MISFIT_HOURS = 1
# Such days that it takes to doubt the coordinates, since one may be a fault of the logger,
_FEWEST_DAYS = 2
# and their least share. Around an equinox, the days are alike at all latitudes.
_LEAST_DAYS_SHARE = 0.25
# Other coordinates fit if they leave at most this share of those hours.
_MOST_LEFT = 0.2
# Share of the production without sun that must lie on each side of noon to doubt the latitude.
# A battery lengthens only the evening.
_LEAST_SIDE_SHARE = 0.15
# Share of the highest power that only the sun gives, and no battery.
_MIDDAY = 0.6
# The latitudes that are tried for a mistyped one,
_LATITUDES = range(-60, 61, 5)
# unless production lasts longer than this many hours, as with a battery.
_LONGEST_DAY_HOURS = 19

# Days that it takes to see the seasons through the weather.
_FEWEST_DAYS_FOR_SEASONS = 14
# Hours by which the day's length must change in them. Haze moves production's ends by less.
_LEAST_CHANGE_HOURS = 1
# Standard errors by which the trend must be the wrong way. Many, since weather lasts for days.
_STANDARD_ERRORS = 5


def check_clock_and_place(power: pd.Series, peak: float, latitude: float, longitude: float) -> None:
    """Raise as ``check_timezone`` does, and add which mistake in the coordinates would fit too."""
    try:
        check_timezone(power, latitude, longitude)
    except CannotForecast as error:
        for finding in check_place(power, peak, latitude, longitude):
            options = " ".join([*error.options, *finding.options])
            raise CannotForecast(f"{error} {finding.message}", options=options) from None
        raise


def check_place(power: pd.Series, peak: float, latitude: float, longitude: float) -> list[Finding]:
    """Return a finding if the plant's days do not fit its coordinates, but do fit mistaken ones.

    ``power`` is by time, and ``peak`` is in its unit.
    """
    power = power.dropna() / peak
    if len(power) < 2 or not (power > _BRIGHT_DAY).any():
        return []
    step_hours = infer_step(power.index) / pd.Timedelta(hours=1)
    days = day_numbers(power.index, find_noon(power))
    is_judged = (power.groupby(days).transform("max") > _BRIGHT_DAY).to_numpy()
    power, days = power[is_judged], days[is_judged]
    evidence = _doubt_hours(power, days, step_hours, latitude, longitude)
    evidence = evidence or _doubt_seasons(power, days, step_hours, latitude)
    if not evidence:
        return []
    message = (
        f"The plant's days do not fit latitude {latitude:g}, longitude {longitude:g}: {evidence}"
    )
    action = "Correct the coordinates, since the forecast follows the sun's path there."
    since, until = power.index[[0, -1]]
    return [Finding("coordinates", message, action, since, until, ("latitude", "longitude"))]


def _doubt_hours(
    power: pd.Series, days: Integers, step_hours: float, latitude: float, longitude: float
) -> str:
    """Say how the hours of production miss the sun's, if they fit another place's. Else "".

    A battery or shade moves those hours too, but not as another place does.
    """
    sunless, idle = _misfits(power, step_hours, latitude, longitude)
    hours_by_day = pd.Series(sunless + idle).groupby(days).sum()
    n_misfits = np.sum(hours_by_day >= _MISFIT_HOURS)
    if n_misfits < max(_FEWEST_DAYS, _LEAST_DAYS_SHARE * len(hours_by_day)):
        return ""
    noon = 0.5 - longitude / 360
    is_morning = from_noon(power.index, noon) < 0
    sides = sunless[is_morning].sum(), sunless[~is_morning].sum()
    is_longer = sunless.sum() > idle.sum()
    is_lopsided = is_longer and min(sides) < _LEAST_SIDE_SHARE * sum(sides)
    has_nights = step_hours * np.sum(power > _PRODUCING) < _LONGEST_DAY_HOURS * len(hours_by_day)
    midday = mean_time_of_day(power.index[power > _MIDDAY * robust_peak(power.to_numpy())])
    for place, remedy in _other_places(latitude, longitude, is_longer and has_nights):
        if place[1] == longitude:
            is_likely = not is_lopsided
        else:
            other_noon = 0.5 - place[1] / 360
            is_likely = abs(hours_between(midday, other_noon)) < abs(hours_between(midday, noon))
        hours_left = np.sum(_misfits(power, step_hours, *place))
        if is_likely and hours_left <= _MOST_LEFT * hours_by_day.sum():
            what = "produces while the sun is down" if is_longer else "idles while the sun is high"
            return f"on {n_misfits} of {len(hours_by_day)} days, it {what} there. {remedy}"
    return ""


def _doubt_seasons(power: pd.Series, days: Integers, step_hours: float, latitude: float) -> str:
    """Say that the plant's days grow while the sun's shrink, if they surely do. Else ""."""
    lengths = step_hours * (power > _PRODUCING).groupby(days).sum()
    expected = 2 * 24 * day_shape(lengths.index.to_numpy(), latitude)[0]
    if len(lengths) < _FEWEST_DAYS_FOR_SEASONS or np.ptp(expected) < _LEAST_CHANGE_HOURS:
        return ""
    change = expected - expected.mean()
    slope = change @ lengths / (change @ change)  # 1 at the right latitude, and -1 at its mirror
    standard_error = np.std(lengths - slope * change) / np.sqrt(change @ change)
    if slope + _STANDARD_ERRORS * standard_error >= 0 or not -2 < slope < -1 / 2:
        return ""
    return (
        "they grow when the days there shrink, and the reverse, as if the latitude's sign is wrong "
        "(north is positive)."
    )


def _misfits(
    power: pd.Series, step_hours: float, latitude: float, longitude: float
) -> tuple[Floats, Floats]:
    """Return each reading's hours of production without sun, and of sun without production."""
    height = sun_height(power.index, latitude, longitude)
    margin = FASTEST_CLIMB * step_hours / 2  # a time may start or end its interval
    producing = power.to_numpy() > _PRODUCING
    sunless = producing & (height < _SUNLESS_HEIGHT - margin)
    idle = ~producing & (height > _SUNNY_HEIGHT + margin)
    return step_hours * sunless, step_hours * idle


def _other_places(
    latitude: float, longitude: float, any_latitude: bool
) -> Iterator[tuple[tuple[float, float], str]]:
    """Yield the places that may have been meant, the likeliest first, each with a sentence."""
    longitude_east = (longitude + 180) % 360 - 180
    mistakes = {
        "the latitude's sign is wrong (north is positive)": (-latitude, longitude),
        "the two are swapped": (longitude_east, latitude),
        "the longitude's sign is wrong (east is positive)": (latitude, -longitude_east),
        "both signs are wrong (north and east are positive)": (-latitude, -longitude_east),
    }
    for mistake, place in mistakes.items():
        if abs(place[0]) <= 90:
            yield place, f"They fit {place[0]:g}, {place[1]:g}, as if {mistake}."
    if any_latitude:  # shade makes days shorter at the right latitude too, but never longer
        for other in _LATITUDES:
            yield (other, longitude), "They fit another latitude."
