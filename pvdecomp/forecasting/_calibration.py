"""Adapting the intervals each day, by replaying the forecasts of the weeks before."""

from collections.abc import Callable

import numpy as np

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.intervals._conditional import ConditionalErrors

from ._examples import Pairs
from ._features import Features
from ._history import DIM

REPLAY_DAYS = 21
_HALF_LIFE_DAYS = 7
_GOLDEN = 0.6180339887498949


def daily_quantiles(
    errors: ConditionalErrors,
    forecast: Callable[[Pairs], Floats],
    features: Features,
    origins: Integers,
    leads: Integers,
    probabilities: Floats,
) -> Floats:
    """Return the score quantiles for each origin, from the targets of the days before its own.

    The forecaster keeps no state between calls: the misses are found again from the frame.
    """
    history = features.history
    days, day_of_origin = np.unique(history.days[origins], return_inverse=True)
    replayed = _choose_replay(features, days, leads)
    scores: Floats = np.empty(0)
    if len(replayed):
        index = forecast(replayed) / replayed.divisor
        spreads = errors.spreads(replayed.inputs, index)
        scores = errors.score(spreads, replayed.actual / replayed.divisor - index)
    target_days = replayed.days
    day_weights = 0.5 ** (np.arange(REPLAY_DAYS + 1) / _HALF_LIFE_DAYS)
    day_weights /= day_weights[1:].sum()

    quantiles = np.empty((len(days), len(probabilities)))
    for k, day in enumerate(days):
        recent = slice(*target_days.searchsorted([day - REPLAY_DAYS, day]))
        ages = day - target_days[recent]
        # A day with a few readings must not weigh as much as a whole one.
        weights = day_weights[ages] / np.maximum(np.bincount(ages)[ages], 12)
        quantiles[k] = errors.quantiles(probabilities, scores[recent], weights)
    return quantiles[day_of_origin]


def _choose_replay(features: Features, days: Integers, leads: Integers) -> Pairs:
    """Take about two pairs for each hour, chosen by the clock so that every call agrees."""
    history = features.history
    plant, ticks = history.plant, history.nanoseconds // history.plant.step_ns
    wanted = np.isin(history.days, np.unique(days[:, None] - np.arange(1, REPLAY_DAYS + 1)))
    wanted &= (history.nanoseconds > plant.end_ns) & (ticks % plant.steps(0.5) == 0)
    repeats = min(len(leads), max(1, round(48 / plant.steps_per_day)))
    targets = np.repeat(np.flatnonzero(wanted), repeats)
    draws = ticks[targets] // plant.steps(0.5) * repeats + np.arange(len(targets)) % repeats
    chosen = leads[(draws * _GOLDEN % 1 * len(leads)).astype(int)]
    pairs = Pairs(features, targets - chosen, chosen).learnable()
    # Twilight's errors are tiny in power but wild as an index, and would widen the whole day.
    return pairs.take(np.flatnonzero(pairs.clear_sky > DIM))
