"""When a plant does not follow the weather: outages, limits and a changed size.

Each mark depends only on readings up to its own time. Power and the ``seasonal`` clear sky are in
units of the plant's peak, and have shape (n_times,).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvdecomp._utils.series import delay, last_true, trailing_max, trailing_sum
from pvdecomp._utils.typing import Booleans, Floats, Integers

from ._levels import DAYLIGHT
from ._plant import Plant

# Share of the peak up to which a reading counts as no power, since a meter's zero drifts.
_NO_POWER = 0.002
# Hours at peak power. The darkest sky gives a little before a clear one would have given this.
_OUTAGE_HOURS = 1.2
# Days over which that missed energy is summed, so that the rule's memory is bounded.
_OUTAGE_MEMORY_DAYS = 14

# Days after which a limit that no reading has reached is forgotten, since it may have been lifted.
_LIMIT_MEMORY_DAYS = 7
# A reading within this factor of a limit, either way, is at it. That allows for a meter's noise.
_LIMIT_TOLERANCE = 1.04
# Share of the peak. Below it, power is often flat under an even overcast.
_LOWEST_LIMIT = 0.08
# Share of the clear sky. A flat top above it may be the top of a clear day.
_MOST_OF_CLEAR_SKY = 0.85
# Share of the plant's highest reading. A flat top above it is the inverter's usual clipping.
_MOST_OF_HIGHEST = 0.9
# Share of a flat top that the clear sky exceeds throughout, so that twilight is no part of it.
_LEAST_CLEAR_SKY = 0.5
# Share of the clear sky's relative change by which held power may change. Free power follows it.
_MOST_MOVEMENT = 0.15
# Hours before a noisy flat top in which power was no higher. If it was, the top may be a cloud's.
_NO_HIGHER_HOURS = 3
# Share of a reading. Under a clear sky below it, only a stuck sensor can give that reading.
_TOO_DARK = 0.2

# Times the highest power that training makes likely. The edge of a cloud gives less, or briefly.
_GROWTH = 1.25
# Days for which growth stays marked, so that a dull spell does not hide it.
_GROWTH_MEMORY_DAYS = 14

# Days that must all fall short, since a single hazy day may look like a smaller plant.
SHRINKAGE_DAYS = 3
# Share of a day's clear sky, squared, that must have readings for the day to be judged.
_COMPLETE_DAY = 0.9
# The squared cosine between a day's power and clear sky above which no cloud has passed.
_CLEAR_SHAPE = 0.99
# Share of the clear sky under which such a day is small. Haze and dirt take less away.
_SMALL_DAY = 0.62
# Share of the clear sky that shows, in one bright hour, that the plant still has its size.
_FULL_SIZE = 0.72
# Share of the day's best hour of clear sky from which an hour is bright, and free of shade.
_BRIGHT_HOUR = 0.6


class _FlatRule(NamedTuple):
    """How long power must stay how flat to show a limit."""

    hours: float
    fewest_readings: int
    tolerance: float  # the spread of the readings, as a share of the highest
    exact: bool  # whether that is too flat for any cloud


# A meter's noise calls for a longer proof.
_FLAT_RULES = (
    _FlatRule(hours=3.0, fewest_readings=5, tolerance=0.03, exact=False),
    _FlatRule(hours=2.0, fewest_readings=4, tolerance=0.012, exact=False),
    _FlatRule(hours=1.0, fewest_readings=3, tolerance=0.0005, exact=True),
)


@dataclass
class Limits:
    """The limits on power that the readings show, with a value for each time.

    Attributes
    ----------
    level : ndarray of shape (n_times,)
        The limit in force, in units of the peak, or NaN.
    binding : ndarray of shape (n_times,)
        Whether the reading is held at the limit.
    since : ndarray of shape (n_times,)
        The position at which the limit in force first held a reading.
    """

    level: Floats
    binding: Booleans
    since: Integers


def trailing_min(values: Floats, steps: int) -> Floats:
    """Return the lowest of the last ``steps`` values at each position, with NaN as infinity."""
    return -trailing_max(-values, steps)


def find_outages(power: Floats, seasonal: Floats, plant: Plant) -> tuple[Booleans, Integers]:
    """Return whether the plant is known to be down at each time, and if so since which position."""
    no_power = max(plant.night_level, _NO_POWER)
    dead = (power <= no_power) & (seasonal > DAYLIGHT)
    last_alive = last_true(power > no_power)
    oldest_counted = np.arange(len(power)) - plant.steps(24 * _OUTAGE_MEMORY_DAYS)
    start = np.maximum(last_alive, np.maximum(oldest_counted, 0))
    missed_so_far = trailing_sum(np.where(dead, seasonal, 0.0), len(power))
    missed_hours = (missed_so_far - missed_so_far[start]) * 24 / plant.steps_per_day
    down = missed_hours >= _OUTAGE_HOURS

    dead_positions = np.flatnonzero(dead)
    since = np.zeros(len(power), dtype=int)
    since[down] = dead_positions[dead_positions.searchsorted(last_alive[down])]
    return down, since


def find_limits(power: Floats, seasonal: Floats, plant: Plant) -> Limits:
    """Return the limits that flat tops of power show. Each stays in force until it is exceeded."""
    level = np.full(len(power), np.nan)
    since = np.zeros(len(power), dtype=int)
    tops, lengths = _flat_tops(power, seasonal, plant)
    for position in np.flatnonzero(~np.isnan(tops)).tolist():
        if tops[position] > level[position] / _LIMIT_TOLERANCE:
            continue  # the limit in force explains this top
        stop = _end_of_limit(power, seasonal, tops[position], position, plant)
        level[position:stop] = tops[position]
        level[stop:] = np.nan
        since[position:stop] = position - lengths[position] + 1
    return Limits(level, power > level / _LIMIT_TOLERANCE, since)


def _flat_tops(power: Floats, seasonal: Floats, plant: Plant) -> tuple[Floats, Integers]:
    """Return the level (or NaN) and the steps of the flat top of power that ends at each time."""
    tops = np.full(len(power), np.nan)
    lengths = np.zeros(len(power), dtype=int)
    for rule in _FLAT_RULES:
        length = max(plant.steps(rule.hours) + 1, rule.fewest_readings)
        high = trailing_max(power, length)
        complete = trailing_sum(~np.isnan(power), length) == length
        spread = np.where(complete, high - trailing_min(power, length), np.inf)
        brightest = trailing_max(seasonal, length)
        dimmest = trailing_min(seasonal, length)
        with np.errstate(invalid="ignore"):
            flat = spread <= rule.tolerance * high
            flat &= (high > _LOWEST_LIMIT) & (high < _MOST_OF_HIGHEST * plant.highest)
            flat &= (high < _MOST_OF_CLEAR_SKY * brightest) & (dimmest > _LEAST_CLEAR_SKY * high)
            flat &= spread * brightest <= _MOST_MOVEMENT * (brightest - dimmest) * high
            if not rule.exact:
                highest_lately = trailing_max(power, length + plant.steps(_NO_HIGHER_HOURS))
                flat &= highest_lately <= _LIMIT_TOLERANCE * high
        tops[flat] = high[flat]
        lengths[flat] = length
    # A reading that has stood since the dark is a stuck sensor's.
    last_dark = last_true(seasonal < _TOO_DARK * power)
    last_change = last_true(power != delay(power, 1))
    tops[last_dark > last_change] = np.nan
    return tops, lengths


def _end_of_limit(power: Floats, seasonal: Floats, level: float, start: int, plant: Plant) -> int:
    """Return the first position from ``start`` at which a limit no longer holds.

    A limit ends when power exceeds it, stays at it in the dark, or has not reached it for a week.
    """
    later = power[start:]
    held = later > level / _LIMIT_TOLERANCE
    exceeded = later > _LIMIT_TOLERANCE * level
    stuck = held & (seasonal[start:] < _TOO_DARK * level) & (later == delay(later, 1))
    forgotten = np.arange(len(later)) - last_true(held) > plant.steps(24 * _LIMIT_MEMORY_DAYS)
    ended = exceeded | stuck | forgotten
    return start + int(ended.argmax()) if ended.any() else len(power)


def find_growth(power: Floats, plant: Plant) -> Booleans:
    """Mark the two weeks after power has stayed, for an hour, well above all that training saw."""
    hours_lowest = trailing_min(np.nan_to_num(power), max(plant.steps(1), 2))
    sustained = hours_lowest > _GROWTH * plant.highest * plant.headroom
    return trailing_sum(sustained, plant.steps(24 * _GROWTH_MEMORY_DAYS)) > 0


def find_shrinkage(power: Floats, seasonal: Floats, plant: Plant) -> Booleans:
    """Mark the times after three days that had the shape of clear ones, but never their size."""
    day = plant.steps(24)
    clear_sky = np.where(np.isnan(power), 0.0, seasonal)
    # A regression of the last 24 hours' power on the clear sky: its fit, and its slope.
    products = trailing_sum(power * clear_sky, day)
    power_squares = trailing_sum(power**2, day)
    sky_squares = trailing_sum(clear_sky**2, day)
    complete = sky_squares > _COMPLETE_DAY * trailing_sum(seasonal**2, day)
    clear = products**2 > _CLEAR_SHAPE * power_squares * sky_squares
    small = products < _SMALL_DAY * sky_squares

    hours_sky = trailing_sum(clear_sky, plant.steps(1))
    bright = hours_sky > _BRIGHT_HOUR * trailing_max(hours_sky, day)
    full_size = bright & (trailing_sum(power, plant.steps(1)) > _FULL_SIZE * hours_sky)

    often_small = trailing_sum(complete & clear & small, SHRINKAGE_DAYS * day) > day
    return often_small & (trailing_sum(full_size, SHRINKAGE_DAYS * day) == 0)
