"""Daily energy. Errors of a day's steps partly cancel, so sums of bounds are no bounds of sums."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.zones import local_dates
from pvdecomp.plant import Training

from ._errors import ErrorModel, to_values

_GRID = np.linspace(-4, 4, 33)
# Scores of totals are about this wide, which is assumed until there are enough days to tell.
_USUAL_SPREAD, _N_ASSUMED = 0.8, 12


def score_totals(errors: ErrorModel, training: Training, held_out: Floats, zone: Any) -> Floats:
    """Return, for each whole forecast of a training day, the score that all its steps share.

    That is the score at which the steps' values add up to the measured energy.
    """
    rows = np.flatnonzero(~np.isnan(held_out))
    pairs = training.whole.take(rows)
    if not len(pairs):
        return np.empty(0)
    history, actual = pairs.history, pairs.actual
    knots = errors.held_out_knots(training, pairs, held_out[rows], pairs.table.to_numpy())
    values = to_values(errors.scores, knots, np.tile(_GRID, (len(pairs), 1)))
    values = np.clip(values * pairs.divisor[:, None], 0, history.plant.highest)
    known = ~np.isnan(actual) & ~history.disturbed[pairs.targets]
    keys = [pairs.origins, local_dates(history.times[pairs.targets], zone)]
    sums = pd.DataFrame(np.c_[values, actual][known]).groupby([key[known] for key in keys]).sum()
    sky = (
        pd.DataFrame({"all": pairs.clear_sky, "known": pairs.clear_sky * known}).groupby(keys).sum()
    )
    whole = sky.index[(sky["known"] > 0.8 * sky["all"]) & (sky["known"] > 0.1)]
    return np.array([np.interp(row[-1], row[:-1], _GRID) for row in sums.loc[whole].to_numpy()])


def total_scores(errors: ErrorModel, probabilities: Floats) -> Floats:
    """Return the scores to take at every step, for these quantiles of their sum."""
    assumed = _USUAL_SPREAD * ndtri((np.arange(_N_ASSUMED) + 0.5) / _N_ASSUMED)
    return np.quantile(np.r_[errors.energy_scores, assumed], probabilities, method="weibull")


def sum_by_day(table: pd.DataFrame, step: pd.Timedelta, zone: Any) -> pd.DataFrame:
    """Turn a table from ``predict`` into energy for each origin and local day."""
    hours = step / pd.Timedelta(hours=1)
    days = pd.Series(local_dates(pd.DatetimeIndex(table["time"]), zone), table.index, name="day")
    steps = table.drop(columns=["time", "lead"]).assign(hours=1.0)
    totals = steps.groupby(["origin", days], sort=False).sum() * hours
    return totals.rename(columns={"forecast": "energy"}).reset_index()
