"""Adapting the intervals each day and for each group of leads, from the weeks before."""

import numpy as np

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.intervals._conditional import recent_quantiles
from pvdecomp.plant import Pairs

from .._recent import REPLAY_DAYS, Replay
from ._errors import ErrorModel, to_scores

_HALF_LIFE_DAYS, _DAYLIGHT_HOURS = 7, 10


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
    day_weights = 0.5 ** (np.arange(REPLAY_DAYS + 1) / _HALF_LIFE_DAYS)
    day_weights /= day_weights[1:].sum()
    quantiles = np.empty((len(errors.priors), len(days), len(wanted)))
    groups = errors.last_leads.searchsorted(pairs.leads)
    for group in np.unique(groups):
        rows = np.flatnonzero(errors.last_leads.searchsorted(past.leads) == group)
        prior, target_days = errors.priors[group], past.days[rows]
        # Forecasts made within a lead of each other miss alike, so they count as one.
        mean_lead = leads[errors.last_leads.searchsorted(leads) == group].mean()
        distinct_per_day = max(1, pairs.history.plant.steps(_DAYLIGHT_HOURS) / mean_lead)
        for k, day in enumerate(days):
            recent = slice(*target_days.searchsorted([day - REPLAY_DAYS, day]))
            ages = day - target_days[recent]
            # A day with a few readings must not weigh as much as a whole one.
            weights = day_weights[ages] / np.maximum(np.bincount(ages)[ages], 12)
            count = distinct_per_day / (np.sum(np.bincount(ages, weights) ** 2) + 1e-6)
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
