"""Calibrating intervals on the errors of the weeks before, for a plant and for a fleet's total."""

import numpy as np
from scipy.special import ndtr, stdtrit

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.intervals import recent_quantiles
from pvdecomp.plant import Plant

from .._replay import REPLAY_DAYS, OriginBatch
from ._errors import ErrorModel

# Days after which an error counts half, so that intervals follow a change of the weather.
_HALF_LIFE_DAYS = 7
# The weight of a day by its age in days. Those of the replayed days sum to 1.
_DAY_WEIGHTS = 0.5 ** (np.arange(REPLAY_DAYS + 1) / _HALF_LIFE_DAYS)
_DAY_WEIGHTS /= _DAY_WEIGHTS[1:].sum()
# Hours of a usual day in which a plant has errors to learn from.
_DAYLIGHT_HOURS = 10
# A plant's replayed errors that make a full day: six hours of them.
_ERRORS_IN_A_FULL_DAY = 12
# Stands for a sample so large that its size does not matter.
_LARGE_SAMPLE = 1e6


def calibrate(
    prior: Floats,
    scores: Floats,
    score_days: Integers,
    day: int,
    probabilities: Floats,
    *,
    full_day: int,
    independent_per_day: float | None,
    is_sparse: bool = False,
) -> Floats:
    """Return quantiles of the errors' normal scores, for the forecasts of one day.

    Parameters
    ----------
    prior : ndarray
        Scores from training. They get the weight of the recent days that have none.
    scores, score_days : ndarray of shape (n_errors,)
        Past errors' scores, and their targets' day numbers in rising order. Only the three weeks
        before ``day`` count, and newer days more.
    full_day : int
        A day with fewer errors than this weighs less.
    independent_per_day : float or None
        How many independent errors a day gives. A small sample widens the quantiles, and
        ``None`` leaves that out.
    is_sparse : bool, default=False
        Whether the errors themselves may be fewer than that, and so limit the sample.
    """
    recent = slice(*score_days.searchsorted([day - REPLAY_DAYS, day]))
    ages = day - score_days[recent]
    weights = _DAY_WEIGHTS[ages] / np.maximum(np.bincount(ages)[ages], full_day)
    if independent_per_day is not None:
        # Kish's effective sample size, over the days
        effective_days = 1 / (np.sum(np.bincount(ages, weights) ** 2) + 1 / _LARGE_SAMPLE)
        sample_size = float(independent_per_day * effective_days)
        if is_sparse:
            n_errors = len(weights) / weights.sum() ** 2 if len(weights) else _LARGE_SAMPLE
            sample_size = min(sample_size, n_errors)
        probabilities = widen_for_small_sample(sample_size, probabilities)
    return recent_quantiles(prior, scores[recent], weights, probabilities)


def widen_for_small_sample(sample_size: float, probabilities: Floats) -> Floats:
    """Move probabilities outwards as Student's t does, since few errors understate the next."""
    return ndtr(stdtrit(sample_size, probabilities) * np.sqrt(1 + 1 / sample_size))


def independent_errors_per_day(leads: Integers, plant: Plant) -> float:
    """Return how many independent errors a day has. Forecasts less than a lead apart err alike."""
    return max(1, plant.steps(_DAYLIGHT_HOURS) / leads.mean())


def calibrated_scores(
    errors: ErrorModel, batch: OriginBatch, recent_scores: Floats, wanted: Floats, of_energy: bool
) -> Floats:
    """Return the normal scores of one plant's quantiles, with shape (n_pairs, n_wanted).

    Each origin's day and each group of leads is calibrated apart, on the ``recent_scores`` of the
    batch's replay. ``wanted`` are probabilities, or with ``of_energy`` the scores that served a
    day's energy in training, which keep their rank.
    """
    pairs = batch.pairs
    past = batch.replay.pairs
    days = batch.replay.origin_days
    groups = batch.lead_group(pairs.leads)
    quantiles = np.empty((len(errors.priors), len(days), len(wanted)))
    for group in np.unique(groups):
        prior = errors.priors[group]
        rows = batch.lead_group(past.leads) == group
        scores = recent_scores[rows]
        score_days = past.days[rows]
        probabilities = wanted
        per_day = None
        if of_energy:
            probabilities = np.interp(wanted, prior, (np.arange(len(prior)) + 0.5) / len(prior))
        elif errors.widens_for_small_samples:
            per_day = independent_errors_per_day(batch.leads_in(group), pairs.history.plant)
        for k, day in enumerate(days):
            quantiles[group, k] = calibrate(
                prior,
                scores,
                score_days,
                day,
                probabilities,
                full_day=_ERRORS_IN_A_FULL_DAY,
                independent_per_day=per_day,
            )
    return quantiles[groups, days.searchsorted(pairs.history.days[pairs.origins])]
