"""Adjusting a forecast to the plant's state: missing inputs, growth, an outage or a limit."""

import numpy as np

from pvdecomp._utils.typing import Floats
from pvdecomp.plant import Pairs

# Factor on the intervals of a forecast that lacks its weather or a fresh reading. Chosen by trial.
_WIDENING_WITHOUT_INPUTS = 1.25
# Errors grow with this power of the hours from the newest reading to the target,
_ERROR_GROWTH = 0.3
# up to so many hours. Both were measured on gaps that were cut into twelve plants' readings.
_FULL_ERROR_HOURS = 5
# Hours of readings that show the present size of a plant that has grown.
_GROWTH_HOURS = 3
# Clear-sky index above which the clear sky must lag behind the plant. Clouds seldom give as much.
_LAGGING_INDEX = 1.25
# Share of that index which the forecast keeps, since some of it may be a bright spell.
_KEPT_GROWTH = 0.9
# The chance that an inferred limit is none falls with this power of the hours that it has bound,
_DOUBT_EXPONENT = -1.5
# from at most this probability. Both were chosen by trial.
_MAX_DOUBT = 0.5


def follow_plant_state(
    pairs: Pairs, point: Floats, quantiles: Floats, probabilities: Floats
) -> tuple[Floats, Floats]:
    """Return the point forecast and its quantiles, adjusted to the plant's state at each origin.

    Power is in units of the peak, and ``quantiles`` has shape (n_pairs, n_probabilities).
    """
    point = point.copy()
    quantiles = quantiles.copy()
    _widen_without_inputs(pairs, point, quantiles)
    _follow_growth(pairs, point, quantiles)
    _follow_outage(pairs, point, quantiles, probabilities)
    _follow_inferred_limit(pairs, point, quantiles, probabilities)
    return point, quantiles


def _widen_without_inputs(pairs: Pairs, point: Floats, quantiles: Floats) -> None:
    """Widen the quantiles, in place, where the weather forecast or a fresh reading is missing.

    The next step is as uncertain as a far one, if the newest reading is as far behind it.
    """
    since_reading = pairs.hours_ahead + pairs.history.unseen_hours[pairs.origins]
    factor = (np.minimum(since_reading, _FULL_ERROR_HOURS) / pairs.hours_ahead) ** _ERROR_GROWTH
    lacks_inputs = pairs.lacks_weather | pairs.lacks_readings
    factor = np.maximum(factor, np.where(lacks_inputs, _WIDENING_WITHOUT_INPUTS, 1))
    quantiles += (factor[:, None] - 1) * (quantiles - point[:, None])


def _follow_growth(pairs: Pairs, point: Floats, quantiles: Floats) -> None:
    """Scale up a plant that has grown, in place, for the days until its clear sky catches up."""
    history = pairs.history
    has_grown = history.grown[pairs.origins]
    if not has_grown.any():
        return
    index = history.index(history.power, history.clear_sky, history.plant.steps(_GROWTH_HOURS))
    index = np.where(np.isnan(index), history.recent_index, index)[pairs.origins]
    rows = has_grown & (index > _LAGGING_INDEX)
    expected = _KEPT_GROWTH * index * pairs.clear_sky
    factor = np.maximum(expected / np.maximum(point, 1e-9), 1)[rows]
    point[rows] *= factor
    quantiles[rows] *= factor[:, None]


def _follow_outage(pairs: Pairs, point: Floats, quantiles: Floats, probabilities: Floats) -> None:
    """Lower the forecast in place during an outage, which tends to last as long again as it has."""
    history = pairs.history
    origins = pairs.origins
    steps_down = np.where(history.down[origins], origins - history.down_since[origins] + 1, 0)
    point *= 1 - np.minimum(steps_down / pairs.leads, 1)
    chance_still_down = steps_down / (steps_down + pairs.leads)
    quantiles[probabilities <= chance_still_down[:, None]] = 0.0


def _follow_inferred_limit(
    pairs: Pairs, point: Floats, quantiles: Floats, probabilities: Floats
) -> None:
    """Cap the forecast, in place, at the limit that the readings show.

    A limit that has hardly bound may be chance, so the highest quantiles do without it.
    """
    limits = pairs.history.limits
    plant = pairs.history.plant
    level = limits.level[pairs.origins]
    np.fmin(point, level, out=point)
    steps_bound = np.r_[0, limits.binding.cumsum()]
    steps_bound = steps_bound[pairs.origins + 1] - steps_bound[limits.since[pairs.origins]]
    hours = 1 + steps_bound / plant.steps(1)
    doubt = np.minimum(hours[:, None] ** _DOUBT_EXPONENT, _MAX_DOUBT) * plant.doubts_limits
    np.fmin(quantiles, level[:, None], out=quantiles, where=probabilities <= 1 - doubt)


def highest_power(pairs: Pairs) -> Floats:
    """Return the most that the plant can give at each pair, in power's unit.

    That is its capacity, or the most that it has given if it has none or has outgrown it.
    """
    history = pairs.history
    seen = history.plant.peak * history.power_ceiling(pairs.origins)
    if history.plant.capacity is None:
        return seen
    return np.where(history.grown[pairs.origins] & history.respond, seen, history.plant.capacity)
