"""A linear forecast of each plant's clear-sky index from the newest ones of all plants."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import Plant

# Folds of days, which choose the penalty and forecast the training period.
_N_FOLDS = 5
# The most days in a row that go to one fold. Neighbouring days have alike weather.
_MAX_BLOCK_DAYS = 7
# Ratio of one fitted lead to the one before. Coefficients change smoothly between them.
_KNOT_RATIO = 1.6
# Rows for each lead. More would only cost time.
_MAX_ROWS = 20_000
# Hours ahead that are forecast. Later on, the clouds come from beyond any fleet.
_REACH_HOURS = 8
# The penalties that are tried, for each unit of the rows' squared weight.
_PENALTIES = np.geomspace(3e-4, 3, 9)


@dataclass
class FleetRidge:
    """Ridge regressions of every plant's clear-sky index, at a few leads called *knots*.

    All plants share the inputs, so one solution serves all. Each fold's regression leaves out some
    blocks of days, and forecasts those in the training period. Otherwise the model that learns
    from these forecasts would trust them too much.
    """

    knots: Integers
    coefficients: Floats  # shape (n_folds, n_knots, n_inputs, n_plants)
    block_days: int
    last_day: int  # of the training

    @classmethod
    def fit(
        cls,
        inputs: Floats,
        index: Floats,
        weights: Floats,
        days: Integers,
        last_lead: int,
        clock: Plant,
    ) -> Self:
        """Learn from rows at consecutive times, choosing each lead's penalty by the folds."""
        last_lead = min(last_lead, clock.steps(_REACH_HOURS))
        n_knots = int(np.ceil(np.log(last_lead) / np.log(_KNOT_RATIO))) + 1
        knots = np.unique(np.geomspace(1, last_lead, n_knots).round().astype(int))
        known = ~np.isnan(inputs[:, 0])
        n_days = len(np.unique(days[known]))
        block_days = int(np.clip(n_days // (2 * _N_FOLDS), 1, _MAX_BLOCK_DAYS))
        by_knot = []
        for lead in knots:
            rows = np.flatnonzero(known[:-lead] & known[lead:])
            rows = rows[:: len(rows) // _MAX_ROWS + 1]
            scale = weights[rows + lead, None]
            folds = days[rows] // block_days % _N_FOLDS
            by_knot.append(_solve(inputs[rows] * scale, index[rows + lead] * scale, scale, folds))
        return cls(knots, np.stack(by_knot, axis=1).astype(np.float32), block_days, int(days[-1]))

    def predict_at_knots(self, inputs: Floats, days: Integers, plant_weights: Floats) -> Floats:
        """Forecast a weighted mean of the plants' indices, with shape (n_times, n_knots).

        A training day is forecast by the fold that has not seen it, and a later one by all folds.
        """
        by_fold = self.coefficients.astype(float) @ plant_weights
        forecasts = inputs @ by_fold.mean(axis=0).T
        is_training = days <= self.last_day
        if is_training.any():
            for fold, coefficients in enumerate(by_fold):
                rows = is_training & (days // self.block_days % _N_FOLDS == fold)
                forecasts[rows] = inputs[rows] @ coefficients.T
        return forecasts

    def interpolate(self, at_knots: Floats, leads: Integers) -> Floats:
        """Interpolate each row of forecasts at the knots to its lead, or NaN beyond the last."""
        basis = np.eye(len(self.knots))
        shares = [np.interp(leads, self.knots, unit, right=np.nan) for unit in basis]
        return (at_knots * np.transpose(shares)).sum(axis=1)


def _solve(X: Floats, Y: Floats, scale: Floats, folds: Integers) -> Floats:
    """Return ridge coefficients without each fold, at the penalty with the least held-out error.

    The rows of ``X`` and ``Y`` have been multiplied by ``scale``, the root of their weight.
    """
    parts = [(X[folds == fold], Y[folds == fold]) for fold in range(_N_FOLDS)]
    grams = np.array([x.T @ x for x, _ in parts])
    moments = np.array([x.T @ y for x, y in parts])
    eigenvalues, eigenvectors = np.linalg.eigh(grams.sum(axis=0) - grams)
    rotated = eigenvectors.transpose(0, 2, 1) @ (moments.sum(axis=0) - moments)
    total_weight = max(float(np.sum(scale**2)), 1.0)
    candidates = [
        eigenvectors @ (rotated / (eigenvalues[:, :, None] + penalty * total_weight))
        for penalty in _PENALTIES
    ]

    def held_out_error(coefficients: Floats) -> float:  # less a constant
        return np.sum(coefficients * (grams @ coefficients - 2 * moments))

    return min(candidates, key=held_out_error)
