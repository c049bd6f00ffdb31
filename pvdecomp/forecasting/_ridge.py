"""The linear half of the default model."""

import numpy as np

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.learners._base import solve_penalised

from ._features import CLEAR_SKY, CLEAR_SKY_AT_ORIGIN, DAY_INDEX, LEAD, MAIN_INDICES
from ._history import DIM, USUAL_INDEX

_PENALTY = 0.24
# Errors above this share of the peak, as from outages and snow, count as in Huber's loss.
_LARGE_ERROR = 0.15


class LeadRidge:
    """Ridge regressions at a few leads, with the leads between them interpolated."""

    def __init__(self, n_indices: int, n_columns: int, leads: Integers) -> None:
        self.n_indices, self.n_columns = n_indices, n_columns
        # About 40 % apart: short leads differ much from each other, and long ones hardly.
        count = int(np.ceil(np.log(leads[-1] / leads[0]) / np.log(1.4))) + 1
        self.knots = np.unique(np.round(np.geomspace(leads[0], leads[-1], count)))
        self.coefficients = np.empty(0)

    def fit(self, inputs: Floats, index: Floats, clear_sky: Floats, n_days: int) -> None:
        """Learn how the clear-sky index departs from the last day's, by the error in power."""
        design, departure = self._design(inputs), index - inputs[:, DAY_INDEX]
        # More rows from the same days bring no news, so the penalty keeps pace with them.
        found, penalty = [], _PENALTY * len(index) / len(self.knots) / n_days
        for share in self._shares(inputs).T:
            rows = np.flatnonzero(share)
            own, target, scale = design[rows], departure[rows], clear_sky[rows]
            weights = share[rows] * scale**2
            errors = np.abs(own @ _solve(own, target, weights, penalty) - target) * scale
            weights *= _LARGE_ERROR / np.maximum(errors, _LARGE_ERROR)
            found.append(_solve(own, target, weights, penalty))
        self.coefficients = np.array(found)

    def predict(self, inputs: Floats) -> Floats:
        """Return the clear-sky index."""
        by_knot = np.einsum("rc,kc->rk", self._design(inputs), self.coefficients)
        return inputs[:, DAY_INDEX] + (by_knot * self._shares(inputs)).sum(axis=1)

    def _shares(self, inputs: Floats) -> Floats:
        corners = np.eye(len(self.knots))
        return np.column_stack([np.interp(inputs[:, LEAD], self.knots, row) for row in corners])

    def _design(self, inputs: Floats) -> Floats:
        columns = inputs[:, : self.n_columns].astype(float)
        first, indices, rest = np.split(columns, [4, 4 + self.n_indices], axis=1)
        then, now, day = (first[:, [k]] for k in (CLEAR_SKY, CLEAR_SKY_AT_ORIGIN, DAY_INDEX))
        indices -= day
        main = np.hstack([indices[:, :MAIN_INDICES], day - USUAL_INDEX])
        first[:, LEAD] = 10.0  # the intercept, large so that it is hardly penalised
        design = np.hstack(
            [
                *(first, indices, rest, now < DIM),
                # An index measured under a high sun says more, and without one the rest must do.
                *(indices * (now / (now + 0.15)), rest * (0.5 * np.exp(-4 * now))),
                # It also carries over less, the further the sun moves.
                *(main * (then - 0.6), main * (then - now), main * np.abs(then - now)),
            ]
        )
        design[np.isnan(design)] = 0.0
        return design


def _solve(design: Floats, target: Floats, weights: Floats, penalty: float) -> Floats:
    weighted = design * np.sqrt(weights)[:, None]
    return solve_penalised(weighted.T @ weighted, design.T @ (weights * target), 1 / penalty)
