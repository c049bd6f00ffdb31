"""The default model and the intervals of format 1. They can only predict."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pvdecomp._utils.typing import Estimator, Floats, Integers
from pvdecomp.intervals._conditional import ConditionalErrors
from pvdecomp.plant import DIM, USUAL_INDEX, Pairs

_LEAD, _CLEAR_SKY, _CLEAR_SKY_AT_ORIGIN, _DAY_INDEX = range(4)


class Format1Regressor:
    """A ridge regression by lead, blended with trees that started from half of its forecast."""

    ridge: dict[str, Any]
    trees: Estimator
    tree_share: float

    def predict(self, table: pd.DataFrame) -> Floats:
        """Return the clear-sky index."""
        inputs, knots = table.to_numpy(np.float32), self.ridge["knots"]
        shares = np.column_stack(
            [np.interp(inputs[:, _LEAD], knots, row) for row in np.eye(len(knots))]
        )
        by_knot = np.einsum("rc,kc->rk", self._design(inputs), self.ridge["coefficients"])
        linear = np.nan_to_num(inputs[:, _DAY_INDEX], nan=USUAL_INDEX) + (by_knot * shares).sum(
            axis=1
        )
        boosted = 0.5 * linear + self.trees.predict(
            np.column_stack([inputs, linear.astype(np.float32)])
        )
        return linear + self.tree_share * (boosted - linear)

    def _design(self, inputs: Floats) -> Floats:
        columns = inputs[:, : self.ridge["n_columns"]].astype(float)
        first, indices, rest = np.split(columns, [4, 4 + self.ridge["n_indices"]], axis=1)
        then, now, day = (first[:, [k]] for k in (_CLEAR_SKY, _CLEAR_SKY_AT_ORIGIN, _DAY_INDEX))
        indices -= day
        main = np.hstack([indices[:, :3], day - USUAL_INDEX])
        first[:, _LEAD] = 10.0
        products = [indices * (now / (now + 0.15)), rest * (0.5 * np.exp(-4 * now))]
        products += [main * (then - 0.6), main * (then - now), main * np.abs(then - now)]
        return np.nan_to_num(np.hstack([first, indices, rest, now < DIM, *products]))


@dataclass
class Format1Errors:
    """Two spreads as three knots, with one calibration for all leads."""

    errors: ConditionalErrors

    widens_for_small_samples: ClassVar[bool] = False

    @property
    def scores(self) -> Floats:
        """The knots' scores."""
        return np.array([-1.0, 0.0, 1.0])

    @property
    def priors(self) -> list[Floats]:
        """The scores in training."""
        return [self.errors.prior]

    @property
    def energy_scores(self) -> Floats:
        """The steps' scores, since totals were not calibrated. Their intervals are too wide."""
        return self.errors.prior

    @property
    def last_leads(self) -> Integers:
        """The end of the one group of leads."""
        return np.array([2**62])

    def usual_scores(self, probabilities: Floats) -> Floats:
        """Return the quantiles to expect of a step's score, which are the normal ones."""
        return ndtri(probabilities)

    def knots(self, pairs: Pairs, forecast: Floats) -> Floats:
        """Return the knots around forecasts of the index."""
        below, above = self.errors.spreads(pairs.table.to_numpy(), forecast).T
        return np.column_stack([forecast - below, forecast, forecast + above])
