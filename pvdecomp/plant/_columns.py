"""The table's columns that come from the sun and from power.

A saved model picks its columns by name. So never change what a name means: add another. The numbers
in a name, as in ``index_3h``, are the column's definition.
"""

import math
from collections.abc import Callable

import numpy as np

from pvdecomp._utils.series import (
    delay,
    last_true,
    row_mean,
    row_quantile,
    trailing_max,
    trailing_sum,
)
from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.lags import lag_name

from ._disturbances import trailing_min
from ._history import History
from ._levels import DIM, USUAL_INDEX
from ._pairs import (
    CLEAR_SKY,
    MOST_RATIO,
    NEWEST_READINGS,
    RECENT_DAYS,
    Column,
    Pairs,
    Reader,
    columns_at_origin,
)
from ._weather_columns import weather_columns

# Hours up to the origin whose readings count as the newest. They show the present clouds.
_NEWEST_HOURS = 3
# Hours of lead over which the newest index gives way to the last day's, as clouds move on.
_DAMPING_HOURS = 3
# Hours of lead over which the last day's index gives way to the usual one, as the weather turns.
_DAY_LASTS_HOURS = 12
# Hours over which the clear sky's slope is given, so that it is alike at every step.
_SLOPE_HOURS = 0.25
# The largest change of index that a curve may suggest. More comes from its noise at twilight.
_MOST_INDEX_CHANGE = 0.5

# A function that returns, for each of some pairs, the position at which a curve is read.
Positions = Callable[[Pairs], Integers]


def define_columns(history: History, lags: int) -> dict[str, Column]:
    """Return the definitions of all columns of a plant's table, by name and in the table's order.

    ``lags`` is the number of the newest clear-sky indices that get a column each.
    """
    index = history.index(history.power, history.clear_sky)
    # The error of holding the index for one step, which is large under broken clouds.
    step_errors = np.abs(history.power - delay(index, 1) * history.clear_sky)
    return (
        _sky_columns(history)
        | _lag_columns(history, lags)
        | _newest_columns(history, index, step_errors)
        | _recent_day_columns(history, index, step_errors)
        | weather_columns(history, index)
    )


def _sky_columns(history: History) -> dict[str, Column]:
    """Return the columns on the lead, the clear sky and the sun's direction."""
    slope = np.gradient(history.clear_sky) * history.plant.steps(_SLOPE_HOURS)
    _, north, up = history.sun
    readers: dict[str, Reader] = {
        "lead": lambda pairs: pairs.leads,
        "hours_ahead": lambda pairs: pairs.hours_ahead,
        "lead_factor": lambda pairs: pairs.lead_factor,
        "clear_sky": lambda pairs: pairs.clear_sky,
        "clear_sky_at_origin": lambda pairs: history.clear_sky[pairs.origins],
        "clear_sky_slope": lambda pairs: pairs.as_index(slope[pairs.curve_positions]),
        "seasonal_clear_sky": lambda pairs: pairs.as_index(history.seasonal[pairs.targets]),
        "sun_height": lambda pairs: up[pairs.targets],
        "sun_north": lambda pairs: north[pairs.targets],
        "hour_angle": lambda pairs: 2 * np.pi * history.from_noon[pairs.targets],
    }
    return {name: Column(CLEAR_SKY, read) for name, read in readers.items()}


def _lag_columns(history: History, lags: int) -> dict[str, Column]:
    """Return a column for the clear-sky index at the origin, and at each of the steps before."""

    def column(lag: int) -> Column:
        def read(pairs: Pairs) -> Floats:
            return history.recent_index[np.maximum(pairs.origins - lag, 0)]

        source = NEWEST_READINGS if lag < history.plant.steps(_NEWEST_HOURS) else RECENT_DAYS
        return Column(source, read, blank=USUAL_INDEX)

    return {lag_name("power", lag): column(lag) for lag in range(lags)}


def _newest_columns(history: History, index: Floats, step_errors: Floats) -> dict[str, Column]:
    """Return the columns on the last hours' clear-sky index: its means, extremes and changes.

    ``step_errors`` are the errors in power of holding the ``index`` for one step.
    """
    steps = history.plant.steps
    power = history.power
    clear_sky = history.clear_sky
    highest = trailing_max(index, steps(2))
    lowest = trailing_min(index, steps(2))
    n_missing = trailing_sum(np.isnan(power) & (clear_sky > DIM), steps(_NEWEST_HOURS))
    series = {
        "index_now": index,
        "index_1h": history.index(power, clear_sky, steps(1)),
        "index_3h": history.index(power, clear_sky, steps(3)),
        "index_highest_2h": np.where(np.isfinite(highest), highest, np.nan),
        "index_lowest_2h": np.where(np.isfinite(lowest), lowest, np.nan),
        "index_change": index - delay(index, 1),
        "index_change_before": delay(index, 1) - delay(index, 2),
        "variability_now": history.index(step_errors, clear_sky),
        "variability_1h": history.index(step_errors, clear_sky, steps(1)),
        "variability_3h": history.index(step_errors, clear_sky, steps(3)),
        "power_now": power,
        "share_missing": n_missing / steps(_NEWEST_HOURS),
    }
    if steps(15 / 60) > 1:
        series["index_15min"] = history.index(power, clear_sky, steps(15 / 60))
    columns = columns_at_origin(NEWEST_READINGS, series)
    columns["share_missing"].blank = 1.0
    columns["damped_persistence"] = _damped_persistence(history)
    return columns


def _damped_persistence(history: History) -> Column:
    """Return the column with the newest index, faded to the last day's and then the usual one."""
    day_index = history.index(history.power, history.clear_sky, history.plant.steps(24))
    day_index = np.nan_to_num(day_index, nan=USUAL_INDEX)

    def read(pairs: Pairs) -> Floats:
        newest_weight = np.exp(-pairs.hours_ahead / _DAMPING_HOURS)
        day_weight = np.exp(-((pairs.hours_ahead / _DAY_LASTS_HOURS) ** 2))
        level = USUAL_INDEX + day_weight * (day_index[pairs.origins] - USUAL_INDEX)
        return newest_weight * history.recent_index[pairs.origins] + (1 - newest_weight) * level

    return Column(NEWEST_READINGS, read, blank=USUAL_INDEX)


def _recent_day_columns(history: History, index: Floats, step_errors: Floats) -> dict[str, Column]:
    """Return the columns on the last days: their mean clear-sky index, and their shapes.

    A *shape* is a statistic, over some earlier days, of the power at the same point of the day.
    """
    steps = history.plant.steps
    series = {
        f"index_{hours}h": history.index(history.power, history.clear_sky, steps(hours))
        for hours in (8, 24, 72)
    }
    series["variability_24h"] = history.index(step_errors, history.clear_sky, steps(24))
    columns = columns_at_origin(RECENT_DAYS, series)

    earlier = history.earlier_power
    shapes = {
        "yesterday": earlier[:, 0],
        "mean_7d": row_mean(earlier[:, :7]),
        "best_3d": np.fmax.reduce(earlier[:, :3], axis=1),
        "best_21d": np.fmax.reduce(earlier, axis=1),
        "median_14d": row_quantile(earlier[:, :14], 0.5),
        "mean_21d": row_mean(earlier),
    }
    for name, shape in shapes.items():
        curve = history.earlier.smooth(np.where(np.isnan(shape), history.clear_sky, shape))
        positions = _shape_positions(history, shape)
        columns[f"shape_{name}"] = _relative_to_clear_sky(history, curve, positions)
        if name != "yesterday":
            columns[f"persistence_{name}"] = _persistence_along(history, index, curve, positions)
    columns["persistence_seasonal"] = _persistence_along(
        history, index, history.seasonal, lambda pairs: pairs.curve_positions
    )
    return columns


def _shape_positions(history: History, shape: Floats) -> Positions:
    """Return the function that says where in a shape each pair's target is read.

    A shape's gaps are filled from the clear sky, and so are smoothed twice. At steps of under 15
    minutes, that draws on readings just after the origin if the lead is almost whole days. Such
    pairs read the shape a day earlier.
    """
    if history.smoothing_steps == 1:
        return lambda pairs: pairs.curve_positions
    steps_per_day = history.plant.steps_per_day
    last_gap = last_true(np.isnan(shape))

    def positions(pairs: Pairs) -> Integers:
        usual = pairs.curve_positions
        gap = last_gap[np.minimum(usual + history.smoothing_steps, len(history) - 1)]
        newest_reading = gap + history.smoothing_steps - math.floor(steps_per_day)
        day_before = np.maximum(usual - math.ceil(steps_per_day), 0)
        return np.where(newest_reading > pairs.origins, day_before, usual)

    return positions


def _relative_to_clear_sky(history: History, curve: Floats, positions: Positions) -> Column:
    """Return the column with a curve of power over the clear sky, at the target's time of day."""
    relative = np.clip(curve / np.maximum(history.clear_sky, DIM), 0, MOST_RATIO)
    return Column(RECENT_DAYS, lambda pairs: relative[positions(pairs)], blank=None)


def _persistence_along(
    history: History, index: Floats, curve: Floats, positions: Positions
) -> Column:
    """Return the column with the change of clear-sky ``index`` if power followed a ``curve``.

    The power at the origin rises and falls in proportion to the curve, up to the target.
    """
    over_curve = history.index(history.power, curve)

    def read(pairs: Pairs) -> Floats:
        at_target = pairs.as_index(over_curve[pairs.origins] * curve[positions(pairs)])
        return np.clip(at_target - index[pairs.origins], -_MOST_INDEX_CHANGE, _MOST_INDEX_CHANGE)

    return Column(NEWEST_READINGS, read)
