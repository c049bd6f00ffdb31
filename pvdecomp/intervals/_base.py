"""What the interval estimators share: a point model and its out-of-sample errors."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils import tables
from pvdecomp._utils.chronology import remember_times, warn_if_earlier
from pvdecomp._utils.fitting import check_learner, fit_on_groups, predict_columns
from pvdecomp._utils.parallel import scope
from pvdecomp._utils.random import seed_unseeded
from pvdecomp._utils.typing import Estimator, Floats, Integers, RandomState, Table, Tags, Target
from pvdecomp.model_selection import make_splits


class BaseIntervalRegressor(MetaEstimatorMixin, RegressorMixin, BaseEstimator):
    """Wraps a regressor, and measures its errors on rows that it has not seen."""

    estimator: Estimator
    cv: Any
    n_jobs: int | None
    random_state: RandomState

    def predict(self, X: Table) -> Floats:
        """Return the point forecast, of shape (n_samples[, n_outputs])."""
        return self._shaped(self._forecast(X))

    def _estimator(self) -> Estimator:
        return Ridge() if self.estimator is None else self.estimator

    @scope()
    def _fit_point_model(self, X: Table, y: Target, sample_weight: Any) -> tuple[Floats, Floats]:
        """Fit ``estimator_``. Return the targets and their held-out forecasts, NaN where none."""
        check_learner(self.estimator)
        X = tables.check_table(self, X, reset=True)
        values = tables.check_target(self, X, y)
        self.target_shape_ = values.shape[1:]
        remember_times(self, X)
        frozen = isinstance(self.estimator, FrozenEstimator)
        if frozen or (isinstance(self.cv, str) and self.cv == "prefit"):
            check_is_fitted(self.estimator)
            self.estimator_ = self.estimator
            return tables.as_columns(values), predict_columns(self.estimator_, X)

        weights = tables.check_weights(sample_weight, len(values))
        usable = tables.is_usable(values, weights)
        targets = tables.label_like(values, y, slice(None))
        splits = make_splits(self.cv, X, targets)
        splits = [(train[usable[train]], test) for train, test in splits if usable[train].any()]
        point = seed_unseeded(clone(self._estimator()), self.random_state)
        groups = [np.flatnonzero(usable), *(train for train, _ in splits)]
        self.estimator_, *models = fit_on_groups(point, X, targets, weights, groups, self.n_jobs)
        held_out = np.full(tables.as_columns(values).shape, np.nan)
        for model, (_, test) in zip(models, splits, strict=True):
            held_out[test] = predict_columns(model, tables.take_rows(X, test))
        return tables.as_columns(values), held_out

    def _forecast(self, X: Table) -> Floats:
        check_is_fitted(self)
        warn_if_earlier(self, X)
        return predict_columns(self.estimator_, tables.check_table(self, X, reset=False))

    def _shaped(self, values: Floats) -> Floats:
        """Drop the axis of outputs, the second, if ``y`` had none."""
        return values if self.target_shape_ else values[:, 0]

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self._estimator())
        tags.input_tags.allow_nan = inner.input_tags.allow_nan
        tags.target_tags.multi_output = True
        return tags


def draw_by_weight(rows: Integers, sample_weight: Any, n_rows: int) -> Integers:
    """Return an even sample of the rows, in their order, in which each occurs by its weight.

    It has as many as the weights are worth (Kish's effective size), so equal weights keep all.
    """
    weights = tables.check_weights(sample_weight, n_rows)
    if weights is None or not weights[rows].any():
        return rows
    shares = weights[rows] / weights[rows].sum()
    size = max(round(1 / (shares @ shares)), min(2, len(rows)))
    return rows[shares.cumsum().searchsorted((np.arange(size) + 0.5) / size)]
