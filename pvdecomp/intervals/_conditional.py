"""Errors whose size depends on the inputs, and whose distribution follows recent outcomes."""

import numpy as np

from pvdecomp._utils.typing import Estimator, Floats, Integers
from pvdecomp.learners import BoostedTrees

FEWEST_ERRORS = 5
_TAIL = 0.05
_KEPT_SCORES, _ROWS_FOR_SCORES = 2000, 20_000
# Even a full record of recent outcomes leaves this share of the weight to the calibration.
_LEAST_PRIOR = 0.05


class ConditionalErrors:
    """Two quantile models say how far below and above its forecast a row's outcome may fall.

    An error divided by the spread on its side is a score. Intervals are quantiles of the scores
    times the spreads, so they are nested, and exist for any level.
    """

    def __init__(
        self,
        inputs: Floats,
        forecast: Floats,
        actual: Floats,
        *,
        seed: int = 0,
    ) -> None:
        errors = actual - forecast
        if len(errors) < FEWEST_ERRORS:
            raise ValueError(
                f"Adaptive intervals need at least {FEWEST_ERRORS} out-of-sample errors, and "
                f"there are {len(errors)}. Give more rows."
            )
        self.unit = float(np.abs(errors).mean()) or 1.0
        self.forecast_scale = float(np.abs(forecast).mean()) or 1.0
        table, errors = self._table(inputs, forecast), errors / self.unit

        def fit(rows: Integers | slice) -> list[Estimator]:
            return [_fit_spread(table[rows], side * errors[rows], seed) for side in (-1, 1)]

        # Scores of rows that the models have learnt would be too small, so each half is scored
        # by models of the other.
        stride = len(errors) // _ROWS_FOR_SCORES + 1
        one, other = (
            half[::stride] for half in np.split(np.arange(len(errors)), [len(errors) // 2])
        )
        self.models = fit(slice(None))
        scores = [
            self.score(_predict_spreads(fit(learnt), table[rows]), errors[rows])
            for learnt, rows in ((one, other), (other, one))
        ]
        shares = (np.arange(_KEPT_SCORES) + 0.5) / _KEPT_SCORES
        self.prior = np.quantile(np.concatenate(scores), shares)

    def spreads(self, inputs: Floats, forecast: Floats) -> Floats:
        """Return the spread below and above each forecast: shape (n_rows, 2)."""
        return self.unit * _predict_spreads(self.models, self._table(inputs, forecast))

    @staticmethod
    def score(spreads: Floats, errors: Floats) -> Floats:
        """Divide each error by the spread on its side."""
        return errors / np.where(errors < 0, spreads[:, 0], spreads[:, 1])

    @staticmethod
    def offsets(spreads: Floats, scores: Floats) -> Floats:
        """Turn scores of shape (n_rows, n_quantiles) back into errors."""
        return scores * np.where(scores < 0, spreads[:, :1], spreads[:, 1:])

    def quantiles(self, probabilities: Floats, recent: Floats, weights: Floats) -> Floats:
        """Return the scores' quantiles. See ``recent_quantiles``."""
        return recent_quantiles(self.prior, recent, weights, probabilities)

    def _table(self, inputs: Floats, forecast: Floats) -> Floats:
        return np.column_stack([inputs, (forecast / self.forecast_scale).astype(inputs.dtype)])


def recent_quantiles(
    prior: Floats, recent: Floats, weights: Floats, probabilities: Floats
) -> Floats:
    """Return quantiles of the recent scores, whose weights sum to 1 or less.

    The weight that they lack, early on or after an outage, goes to the calibration's scores.
    """
    scores, left = np.r_[prior, recent], max(1 - weights.sum(), _LEAST_PRIOR)
    weights = np.r_[np.full(len(prior), left / len(prior)), weights]
    order = scores.argsort(kind="stable")
    shares = (weights[order].cumsum() - weights[order] / 2) / weights.sum()
    return np.interp(probabilities, shares, scores[order])


def _fit_spread(table: Floats, errors: Floats, seed: int) -> Estimator:
    trees = BoostedTrees(
        60,
        learning_rate=0.12,
        n_leaves=16,
        min_leaf_size=max(50, len(errors) // 80),
        feature_share=0.5,
        quantile=1 - _TAIL,
        random_state=seed,
    )
    return trees.fit(table, errors)


def _predict_spreads(models: list[Estimator], table: Floats) -> Floats:
    return np.maximum(np.column_stack([model.predict(table) for model in models]), 0.1)


def central_probabilities(levels: Floats) -> Floats:
    """Return the probabilities of all lower ends, then of all upper ends."""
    return np.r_[1 - levels, 1 + levels] / 2
