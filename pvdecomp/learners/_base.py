"""Validation and scaling, so that a learner deals with standardised arrays only."""

from abc import ABCMeta, abstractmethod
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils import tables
from pvdecomp._utils.chronology import remember_times, warn_if_earlier
from pvdecomp._utils.fitting import all_or_nothing
from pvdecomp._utils.random import make_generator
from pvdecomp._utils.typing import Floats, RandomState, Table, Target


class ScaledRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator, metaclass=ABCMeta):
    """A regressor whose result does not depend on the units of its inputs or target."""

    random_state: RandomState

    @abstractmethod
    def _fit(self, X: Floats, y: Floats, weights: Floats, rng: np.random.Generator) -> None:
        """Learn from standardised rows in time order, with a column of positive weights.

        ``y`` has one column for each output.
        """

    @abstractmethod
    def _predict(self, X: Floats) -> Floats:
        """Return standardised targets of shape (n_samples, n_outputs)."""

    def fit(self, X: Table, y: Target, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to X of shape (n_samples, n_features) and y of shape (n_samples[, n_outputs]).

        Rows with a missing target, or a weight of 0, are left out. A row's squared error counts
        by its weight, relative to the mean weight.
        """
        with all_or_nothing(self):
            self._scale_and_fit(X, y, sample_weight)
        return self

    def _scale_and_fit(self, X: Table, y: Target, sample_weight: ArrayLike | None) -> None:
        inputs = tables.check_numbers(self, X, reset=True)
        targets = tables.check_target(self, inputs, y)
        remember_times(self, X)
        order = tables.time_order(X if hasattr(X, "iloc") else inputs)
        given = tables.check_weights(sample_weight, len(inputs))
        weights = np.ones(len(inputs)) if given is None else given
        rows = order[tables.is_usable(targets, given)[order]]
        if not len(rows):
            raise ValueError("Every row with a target has a weight of zero.")
        # A penalty would feel the weights' unit.
        inputs, weights = inputs[rows], weights[rows] / weights[rows].mean()
        self.target_shape_ = targets.shape[1:]
        targets = tables.as_columns(targets[rows])

        self.input_mean_, self.input_scale_ = standardisation(inputs, weights)
        # A constant target keeps its scale of 0, and so is predicted exactly.
        self.target_mean_ = np.average(targets, axis=0, weights=weights)
        squares = (targets - self.target_mean_) ** 2
        self.target_scale_ = np.sqrt(np.average(squares, axis=0, weights=weights))
        self._fit(
            (inputs - self.input_mean_) / self.input_scale_,
            (targets - self.target_mean_) / np.where(self.target_scale_, self.target_scale_, 1.0),
            weights[:, None],
            make_generator(self.random_state),
        )

    def predict(self, X: Table) -> Floats:
        """Predict in the target's unit, with shape (n_samples[, n_outputs])."""
        check_is_fitted(self)
        warn_if_earlier(self, X)
        inputs = tables.check_numbers(self, X, reset=False)
        scaled = self._predict((inputs - self.input_mean_) / self.input_scale_)
        return (self.target_mean_ + self.target_scale_ * scaled).reshape(-1, *self.target_shape_)


def standardisation(X: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return each column's mean and scale. A constant column's scale is 1."""
    mean = np.average(X, axis=0, weights=weights)
    scale = np.sqrt(np.average((X - mean) ** 2, axis=0, weights=weights))
    rounding = len(X) * np.finfo(float).eps * np.abs(mean)
    return mean, np.where(scale > rounding, scale, 1.0)


def solve_penalised(gram: Floats, right: Floats, C: float) -> Floats:
    """Solve ``(gram + I / C) x = right`` for a symmetric ``gram``, which is overwritten."""
    diagonal = gram.diagonal() + 1 / C
    np.fill_diagonal(gram, diagonal)
    factor, failed = linalg.lapack.dpotrf(gram.T, lower=True, clean=False, overwrite_a=True)
    if failed:  # rounding has outweighed a very small penalty; the other triangle is untouched
        below = np.tril(gram, -1)
        return linalg.lstsq(below + below.T + np.diag(diagonal), right)[0]
    return linalg.cho_solve((factor, True), right, check_finite=False)
