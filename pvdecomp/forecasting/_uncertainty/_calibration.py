"""Adapting the intervals each day and for each group of leads, by replaying the weeks before.

A forecaster keeps no state between calls: its recent misses are found again from the frame.
"""

from collections.abc import Callable

import numpy as np

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.intervals._conditional import recent_quantiles
from pvdecomp.plant import DIM, Pairs

from ._errors import ErrorModel, to_scores

REPLAY_DAYS = 21
_HALF_LIFE_DAYS, _DAYLIGHT_HOURS = 7, 10
_GOLDEN = 0.6180339887498949


def calibrated_scores(
    errors: ErrorModel,
    forecast: Callable[[Pairs], Floats],
    pairs: Pairs,
    leads: Integers,
    probabilities: Floats,
) -> tuple[Floats, Integers]:
    """Return score quantiles, and which row of them each pair has.

    They come from the targets on the days before the origin's own.
    """
    days, day_of_pair = np.unique(pairs.history.days[pairs.origins], return_inverse=True)
    day_weights = 0.5 ** (np.arange(REPLAY_DAYS + 1) / _HALF_LIFE_DAYS)
    day_weights /= day_weights[1:].sum()
    quantiles = np.empty((len(errors.priors), len(days), len(probabilities)))
    groups = errors.group_of(pairs.leads)
    for group in np.unique(groups):
        own = leads[errors.group_of(leads) == group]
        replayed = _choose_replay(pairs, days, own, leads[-1])
        # Forecasts made within a lead of each other miss alike, so they count as one.
        distinct_per_day = max(1, pairs.history.plant.steps(_DAYLIGHT_HOURS) / own.mean())
        scores: Floats = np.empty(0)
        if len(replayed):
            knots = errors.knots(replayed, forecast(replayed) / replayed.divisor)
            scores = to_scores(errors.scores, knots, replayed.actual / replayed.divisor)
        target_days = replayed.days
        for k, day in enumerate(days):
            recent = slice(*target_days.searchsorted([day - REPLAY_DAYS, day]))
            ages = day - target_days[recent]
            # A day with a few readings must not weigh as much as a whole one.
            weights = day_weights[ages] / np.maximum(np.bincount(ages)[ages], 12)
            count = distinct_per_day / (np.sum(np.bincount(ages, weights) ** 2) + 1e-6)
            wider = errors.for_a_sample_of(count, probabilities)
            quantiles[group, k] = recent_quantiles(
                errors.priors[group], scores[recent], weights, wider
            )
    return quantiles.reshape(-1, len(probabilities)), groups * len(days) + day_of_pair


def _choose_replay(pairs: Pairs, days: Integers, leads: Integers, last_lead: int) -> Pairs:
    """Take about two pairs for each hour, chosen by the clock so that every call agrees."""
    history = pairs.history
    plant, ticks = history.plant, history.nanoseconds // history.plant.step_ns
    wanted = np.isin(history.days, np.unique(days[:, None] - np.arange(1, REPLAY_DAYS + 1)))
    wanted &= (history.nanoseconds > plant.end_ns) & (ticks % plant.steps(0.5) == 0)
    repeats = min(len(leads), max(1, round(48 / plant.steps_per_day)))
    targets = np.repeat(np.flatnonzero(wanted), repeats)
    draws = ticks[targets] // plant.steps(0.5) * repeats + np.arange(len(targets)) % repeats
    chosen = leads[(draws * _GOLDEN % 1 * len(leads)).astype(int)]
    replay = pairs.at(targets - chosen, chosen, last_lead).learnable()
    typical = replay.clear_sky > DIM
    if history.respond:  # forecasts that lacked their weather say little about those that have it
        typical &= ~replay.lacks_weather & ~history.down[replay.origins]
    return replay.take(np.flatnonzero(typical))
