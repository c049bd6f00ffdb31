"""Adapting the intervals each day and for each group of leads, from the weeks before."""

import numpy as np

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.intervals import recent_quantiles
from pvdecomp.plant import Pairs, Plant

from .._recent import REPLAY_DAYS, Replay
from ._errors import ErrorModel, to_scores

_HALF_LIFE_DAYS, _DAYLIGHT_HOURS, _FEWEST_IN_A_DAY = 7, 10, 12
_DAY_WEIGHTS = 0.5 ** (np.arange(REPLAY_DAYS + 1) / _HALF_LIFE_DAYS)
_DAY_WEIGHTS /= _DAY_WEIGHTS[1:].sum()


def calibrated_scores(
    errors: ErrorModel,
    replay: Replay,
    pairs: Pairs,
    leads: Integers,
    wanted: Floats,
    *,
    totals: bool = False,
) -> tuple[Floats, Integers]:
    """Return score quantiles, and which row of them each pair has.

    They come from the targets on the days before the origin's own. ``wanted`` are probabilities,
    or for ``totals`` the scores that served in training.
    """
    past, days = replay.pairs, replay.days
    scores: Floats = np.empty(0)
    if len(past):
        knots = errors.knots(past, replay.forecast / past.divisor)
        scores = replay.understatement * to_scores(errors.scores, knots, past.actual / past.divisor)
    quantiles = np.empty((len(errors.priors), len(days), len(wanted)))
    groups = errors.last_leads.searchsorted(pairs.leads)
    for group in np.unique(groups):
        rows = np.flatnonzero(errors.last_leads.searchsorted(past.leads) == group)
        prior, target_days = errors.priors[group], past.days[rows]
        own = leads[errors.last_leads.searchsorted(leads) == group]
        distinct_per_day = count_distinct(own, pairs.history.plant)
        for k, day in enumerate(days):
            recent, weights, n_days = recent_weights(target_days, day, _FEWEST_IN_A_DAY)
            count = distinct_per_day * n_days
            probabilities = (
                np.interp(wanted, prior, (np.arange(len(prior)) + 0.5) / len(prior))
                if totals
                else errors.for_a_sample_of(count, wanted)
            )
            quantiles[group, k] = recent_quantiles(
                prior, scores[rows[recent]], weights, probabilities
            )
    day_of_pair = days.searchsorted(pairs.history.days[pairs.origins])
    return quantiles.reshape(-1, len(wanted)), groups * len(days) + day_of_pair


def recent_weights(days: Integers, day: int, fewest: float) -> tuple[slice, Floats, float]:
    """Return the rows that calibrate a day, their weights, and how many days they are worth.

    A day with under ``fewest`` rows must not weigh as much as a whole one.
    """
    recent = slice(*days.searchsorted([day - REPLAY_DAYS, day]))
    ages = day - days[recent]
    weights = _DAY_WEIGHTS[ages] / np.maximum(np.bincount(ages)[ages], fewest)
    return recent, weights, 1 / (np.sum(np.bincount(ages, weights) ** 2) + 1e-6)


def count_distinct(leads: Integers, plant: Plant) -> float:
    """Count a day's forecasts. Those made within a lead of each other miss alike, and are one."""
    return max(1, plant.steps(_DAYLIGHT_HOURS) / leads.mean())
