"""Intervals of a day's energy. The steps' errors partly cancel, so their bounds do not add up."""

from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.zones import local_dates
from pvdecomp.plant import Training

from ._errors import ErrorModel, even_probabilities, to_values

# The normal scores at which a day's energy is computed, to interpolate the measured one's.
_SCORE_GRID = np.linspace(-4, 4, 33)
# The usual spread of a day's score, as a share of a step's. It is under 1 because errors cancel.
_USUAL_SPREAD = 0.8
# Days of that spread which join the measured ones, so that a short history has sane bounds.
_N_ASSUMED_DAYS = 12
# Share of a day's clear-sky energy that must have readings, for the sum to stand for the day.
_MIN_MEASURED_SHARE = 0.8
# Sum of a day's clear sky, in steps at the peak, below which it is only twilight.
MIN_DAILY_CLEAR_SKY = 0.1


def score_training_days(
    errors: ErrorModel, training: Training, held_out: Floats, zone: Any
) -> Floats:
    """Return the normal score of the measured energy, for each training origin and local day.

    That is the one score at which the steps' quantiles add up to the energy. ``held_out`` is the
    forecast clear-sky index of ``training.whole``, which has all leads of those origins, or NaN.
    """
    rows = np.flatnonzero(~np.isnan(held_out))
    pairs = training.whole.take(rows)
    if not len(pairs):
        return np.empty(0)
    history = pairs.history
    knots = errors.held_out_knots(training, pairs, held_out[rows], pairs.table.to_numpy())
    index = to_values(errors.scores, knots, np.tile(_SCORE_GRID, (len(pairs), 1)))
    power = np.clip(index * pairs.divisor[:, None], 0, history.plant.highest)
    known = ~np.isnan(pairs.actual) & ~history.disturbed[pairs.targets]
    keys = [pairs.origins, local_dates(history.times[pairs.targets], zone)]
    steps = pd.DataFrame(np.c_[power, pairs.actual][known])
    sums = steps.groupby([key[known] for key in keys]).sum()
    sky = pd.DataFrame({"all": pairs.clear_sky, "known": pairs.clear_sky * known})
    sky = sky.groupby(keys).sum()
    is_whole = sky["known"] > np.maximum(_MIN_MEASURED_SHARE * sky["all"], MIN_DAILY_CLEAR_SKY)
    days = sums.loc[sky.index[is_whole]].to_numpy()
    return np.array([np.interp(day[-1], day[:-1], _SCORE_GRID) for day in days])


def daily_energy_scores(errors: ErrorModel, probabilities: Floats) -> Floats:
    """Return the normal scores that, taken at every step, give these quantiles of a day's sum."""
    assumed = _USUAL_SPREAD * errors.usual_scores(even_probabilities(_N_ASSUMED_DAYS))
    return np.quantile(np.r_[errors.energy_scores, assumed], probabilities, method="weibull")
