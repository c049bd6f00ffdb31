"""A linear forecast of each plant's index from all plants' newest ones."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import Plant

_N_FOLDS, _KNOT_RATIO, _MOST_ROWS = 5, 1.6, 20_000
REACH_HOURS = 8  # later on, the clouds come from beyond any fleet
_PENALTIES = np.geomspace(3e-4, 3, 9)  # for each unit of the rows' weight


@dataclass
class FleetRidge:
    """Ridge regressions at a few leads. All plants share the inputs, so one solution serves all.

    Each leaves out some blocks of days, and forecasts those in the training period. Otherwise the
    model that learns from these forecasts would trust them too much.
    """

    knots: Integers
    coefficients: Floats  # by fold, knot, input and plant
    block_days: int
    last_day: int

    @classmethod
    def fit(
        cls, inputs: Floats, index: Floats, weights: Floats, days: Integers, last: int, clock: Plant
    ) -> Self:
        """Learn from rows at consecutive times, choosing each lead's penalty by the folds."""
        last = min(last, clock.steps(REACH_HOURS))
        count = int(np.ceil(np.log(last) / np.log(_KNOT_RATIO))) + 1
        knots = np.unique(np.geomspace(1, last, count).round().astype(int))
        known = ~np.isnan(inputs[:, 0])
        block_days = int(np.clip(len(np.unique(days[known])) // (2 * _N_FOLDS), 1, 7))
        found = []
        for lead in knots:
            rows = np.flatnonzero(known[:-lead] & known[lead:])
            rows = rows[:: len(rows) // _MOST_ROWS + 1]
            roots, folds = weights[rows + lead, None], days[rows] // block_days % _N_FOLDS
            found.append(_solve(inputs[rows] * roots, index[rows + lead] * roots, roots, folds))
        return cls(knots, np.stack(found, axis=1).astype(np.float32), block_days, int(days[-1]))

    def at_knots(self, inputs: Floats, days: Integers, mix: Floats) -> Floats:
        """Forecast a weighted mean of the plants, with shape (n_times, n_knots)."""
        by_fold = self.coefficients.astype(float) @ mix
        forecasts, learnt = inputs @ by_fold.mean(axis=0).T, days <= self.last_day
        for fold, own in enumerate(by_fold if learnt.any() else ()):
            rows = learnt & (days // self.block_days % _N_FOLDS == fold)
            forecasts[rows] = inputs[rows] @ own.T
        return forecasts

    def between(self, at_knots: Floats, leads: Integers) -> Floats:
        """Interpolate each row at its lead. Beyond the last knot there is no forecast."""
        shares = [
            np.interp(leads, self.knots, one, right=np.nan) for one in np.eye(len(self.knots))
        ]
        return (at_knots * np.transpose(shares)).sum(axis=1)


def _solve(X: Floats, Y: Floats, roots: Floats, folds: Integers) -> Floats:
    """Return the coefficients without each fold, at the penalty with the least held-out error."""
    parts = [(X[folds == fold], Y[folds == fold]) for fold in range(_N_FOLDS)]
    grams, moments = np.array([x.T @ x for x, _ in parts]), np.array([x.T @ y for x, y in parts])
    sizes, axes = np.linalg.eigh(grams.sum(axis=0) - grams)
    turned = axes.transpose(0, 2, 1) @ (moments.sum(axis=0) - moments)
    total = max(float(np.sum(roots**2)), 1.0)
    tries = [axes @ (turned / (sizes[:, :, None] + penalty * total)) for penalty in _PENALTIES]
    return min(tries, key=lambda found: np.sum(found * (grams @ found - 2 * moments)))
