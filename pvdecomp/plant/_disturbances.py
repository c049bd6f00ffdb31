"""When a plant does not follow the weather: outages, limits and a changed size.

Each mark depends only on readings up to its own time, from a bounded number of days. Power and
the ``seasonal`` clear sky are in units of the plant's peak.
"""

from dataclasses import dataclass

import numpy as np

from pvdecomp._utils.series import delay, last_true, runs_of, trailing_max, trailing_sum
from pvdecomp._utils.typing import Booleans, Floats, Integers

from ._plant import Plant

# The darkest sky still gives a little power within this many hours of full clear-sky output.
_OUTAGE_HOURS = 1.2
_LIMIT_MEMORY_DAYS = 7
_ABOVE_A_LIMIT = 1.04


@dataclass
class Limits:
    """For each time: the limit in force or NaN, whether it holds the reading, and since when."""

    level: Floats
    binding: Booleans
    since: Integers


def find_outages(power: Floats, seasonal: Floats, plant: Plant) -> tuple[Booleans, Integers]:
    """Mark the times at which the plant is known to be down, and give each first dead step."""
    positions, level = np.arange(len(power)), max(plant.night_level, 0.002)
    dead = (power <= level) & (seasonal > 0.1)
    missed = trailing_sum(np.where(dead, seasonal, 0.0), len(power))
    last_alive = last_true(power > level)
    start = np.maximum(last_alive, np.maximum(positions - plant.steps(14 * 24), 0))
    down = (missed - missed[start]) * 24 / plant.steps_per_day >= _OUTAGE_HOURS
    first_dead = np.r_[np.flatnonzero(dead), 0][np.flatnonzero(dead).searchsorted(last_alive)]
    return down, np.where(down, first_dead, 0)


def find_limits(power: Floats, seasonal: Floats, plant: Plant) -> Limits:
    """Find flat tops below the clear sky, and keep each in force until power exceeds it."""
    n = len(power)
    limits = Limits(np.full(n, np.nan), np.zeros(n, dtype=bool), np.zeros(n, dtype=int))
    tops, lengths = _flat_tops(power, seasonal, plant)
    for first, last in runs_of(~np.isnan(tops)):
        for time in range(first, last + 1):
            known = limits.level[time]
            if tops[time] > known / _ABOVE_A_LIMIT:
                continue
            limits.level[time:] = np.nan
            stop = _end_of_limit(power, seasonal, tops[time], time, plant)
            limits.level[time:stop], limits.since[time:stop] = tops[time], time - lengths[time] + 1
    limits.binding = power > limits.level / _ABOVE_A_LIMIT
    return limits


def _flat_tops(power: Floats, seasonal: Floats, plant: Plant) -> tuple[Floats, Integers]:
    """Return the level and the length of the flat top that ends at each time, if there is one."""
    tops, lengths = np.full(len(power), np.nan), np.zeros(len(power), dtype=int)
    # A meter's noise calls for a longer proof: (hours, fewest readings, relative spread).
    for hours, fewest, tolerance in ((3.0, 5, 0.03), (2.0, 4, 0.012), (1.0, 3, 0.0005)):
        size = max(plant.steps(hours) + 1, fewest)
        high, low = trailing_max(power, size), -trailing_max(-power, size)
        brightest, dimmest = trailing_max(seasonal, size), -trailing_max(-seasonal, size)
        spread = np.where(trailing_sum(~np.isnan(power), size) == size, high - low, np.inf)
        with np.errstate(invalid="ignore"):
            flat = (spread <= tolerance * high) & (high > 0.08) & (high < 0.85 * brightest)
            # The sun has moved power far less than it would have, and nothing was higher before.
            flat &= spread * brightest <= 0.15 * (brightest - dimmest) * high
            flat &= (dimmest > 0.5 * high) & (high < 0.9 * plant.highest)
            exact = tolerance < 0.001
            flat &= exact | (trailing_max(power, size + plant.steps(3)) <= _ABOVE_A_LIMIT * high)
        tops[flat], lengths[flat] = high[flat], size
    # A reading that has stood since the dark is a stuck sensor's.
    tops[last_true(seasonal < 0.2 * power) > last_true(power != delay(power, 1))] = np.nan
    return tops, lengths


def _end_of_limit(power: Floats, seasonal: Floats, level: float, start: int, plant: Plant) -> int:
    """Return when the limit is exceeded, is shown to be a stuck sensor, or has long not bound."""
    later, positions = power[start:], np.arange(len(power) - start)
    held = later > level / _ABOVE_A_LIMIT
    in_the_dark = held & (seasonal[start:] < 0.2 * level) & (later == delay(later, 1))
    forgotten = positions - last_true(held) > plant.steps(24 * _LIMIT_MEMORY_DAYS)
    over = (later > _ABOVE_A_LIMIT * level) | in_the_dark | forgotten
    return start + (int(over.argmax()) if over.any() else len(later))


def find_growth(power: Floats, plant: Plant) -> Booleans:
    """Mark the two weeks after power has stayed, for an hour, well above all that training saw."""
    size = max(plant.steps(1), 2)
    sustained = -trailing_max(-np.nan_to_num(power), size) > 1.25 * plant.highest * plant.headroom
    return trailing_sum(sustained, plant.steps(14 * 24)) > 0


def find_shrinkage(power: Floats, seasonal: Floats, plant: Plant) -> Booleans:
    """Mark where days have had the shape of clear ones, but in three days never their size."""
    day, curve = plant.steps(24), np.where(np.isnan(power), 0.0, seasonal)
    both, own, sky = (trailing_sum(one, day) for one in (power * curve, power**2, curve**2))
    with np.errstate(invalid="ignore", divide="ignore"):
        complete = sky > 0.9 * trailing_sum(seasonal**2, day)
        small_and_clear = complete & (both**2 > 0.99 * own * sky) & (both < 0.62 * sky)
    hour = plant.steps(1)
    bright = trailing_sum(curve, hour)
    reached = (trailing_sum(power, hour) > 0.72 * bright) & (
        bright > 0.6 * trailing_max(bright, day)
    )
    return (trailing_sum(small_and_clear, 3 * day) > day) & (trailing_sum(reached, 3 * day) == 0)
