"""Intervals from one distribution of errors, or one for each group of rows."""

from collections.abc import Callable, Hashable
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.typing import Estimator, Floats, RandomState, Table, Target
from pvdecomp._utils.validation import check_choice, check_count, check_levels

from ._base import BaseIntervalRegressor, draw_by_weight
from ._errors import FEWEST_ERRORS, METHODS, ErrorDistribution


class IntervalRegressor(BaseIntervalRegressor):
    """Add prediction intervals to any regressor, from its out-of-sample errors.

    An error is measurement minus forecast, so an interval is the forecast plus two quantiles of
    the errors. Each output has its own distribution.

    Parameters
    ----------
    estimator : regressor, default=Ridge()
        Gives the point forecast.
    method : {"kde", "normal", "logistic", "conformal"}, default="kde"
        A Gaussian kernel density, a fitted distribution, or split conformal prediction on the
        absolute errors.
    cv : int, splitter, iterable or "prefit", optional
        Where the errors come from. ``None`` (5 splits) and integers split in time order. With
        ``"prefit"``, or a ``FrozenEstimator``, the estimator is already fitted, and ``fit`` takes
        a calibration set.
    bandwidth : float or {"auto", "scott", "silverman"}, default="auto"
        The kernel's standard deviation, in the target's unit. ``"auto"`` narrows Scott's until
        the density's quantiles agree with the errors'.
    group_by : str, int or callable, optional
        A column of X, or a function of X, whose values group the errors. It must be known at the
        forecast's origin. Labels can also be passed to the methods as ``groups``.
    min_group_size : int, default=30
        A smaller group, or one not seen in ``fit``, uses all errors.
    n_jobs : int, optional
        Splits fitted at once.
    random_state : int, RandomState or Generator, optional
        Seeds the estimator, unless that has a seed.

    Attributes
    ----------
    estimator_ : regressor
        Fitted on all rows.
    errors_ : ndarray of shape (n_errors[, n_outputs])
        The out-of-sample errors.
    bandwidth_ : float or ndarray of shape (n_outputs,)
        The kernel's width for all errors together.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from pvdecomp import load_example, make_supervised
    >>> X, y = make_supervised(load_example(), "power", lags=8)
    >>> model = IntervalRegressor(Ridge(), method="kde").fit(X[:3000], y[:3000])
    >>> forecast, intervals = model.predict_interval(X[3000:3100], confidence_level=[0.8, 0.9])
    >>> forecast.shape, intervals.shape
    ((100,), (100, 2, 2))
    """

    def __init__(
        self,
        estimator: Estimator = None,
        method: str = "kde",
        *,
        cv: Any = None,
        bandwidth: float | str = "auto",
        group_by: str | int | Callable[[Table], ArrayLike] | None = None,
        min_group_size: int = 30,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.method = method
        self.cv = cv
        self.bandwidth = bandwidth
        self.group_by = group_by
        self.min_group_size = min_group_size
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self,
        X: Table,
        y: Target,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> Self:
        """Fit the estimator and the errors' distribution. ``groups`` labels each row.

        The weights go to the estimator, and each error counts by the weight of its row.
        """
        check_choice(self.method, "method", METHODS)
        check_count(self.min_group_size, "min_group_size", FEWEST_ERRORS)
        targets, held_out = self._fit_point_model(X, y, sample_weight)
        errors = targets - held_out
        self.errors_ = self._shaped(errors[~np.isnan(errors).all(axis=1)])

        def describe(chosen: Any) -> list[ErrorDistribution]:
            found = []
            for column in errors.T:
                rows = np.flatnonzero(chosen & ~np.isnan(column))
                drawn = draw_by_weight(rows[column[rows].argsort()], sample_weight, len(errors))
                found.append(ErrorDistribution(column[drawn], self.method, self.bandwidth))
            return found

        self.pooled_ = describe(True)
        self.bandwidth_ = self._shaped(np.array([[one.bandwidth for one in self.pooled_]]))[0]
        self.groups_, self.grouped_ = [], []
        for label, rows in self._rows_by_group(X, groups, len(errors)).items():
            if (~np.isnan(errors[rows])).sum(axis=0).min() >= self.min_group_size:
                self.groups_.append(label)
                self.grouped_.append(describe(rows))
        return self

    def predict_interval(
        self, X: Table, confidence_level: ArrayLike = 0.9, *, groups: ArrayLike | None = None
    ) -> tuple[Floats, Floats]:
        """Forecast with intervals, which are nested.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.
        confidence_level : float or list of floats, default=0.9
            The nominal coverage.
        groups : array-like of shape (n_samples,), optional
            Each row's group.

        Returns
        -------
        forecast : ndarray of shape (n_samples[, n_outputs])
        intervals : ndarray of shape (n_samples[, n_outputs], 2, n_levels)
            The lower and the upper ends, as in MAPIE.
        """
        levels, forecast = check_levels(confidence_level), self._forecast(X)

        def bounds(own: ErrorDistribution, pooled: ErrorDistribution) -> Floats:
            return (own if own.supports(levels) else pooled).bounds(levels)

        intervals = forecast[..., None, None] + self._for_each_row(bounds, X, groups, len(forecast))
        return self._shaped(forecast), self._shaped(intervals)

    def predict_quantiles(
        self, X: Table, quantiles: ArrayLike, *, groups: ArrayLike | None = None
    ) -> Floats:
        """Forecast quantiles, with shape (n_samples[, n_outputs], n_quantiles)."""
        shares, forecast = check_levels(quantiles, "quantiles"), self._forecast(X)
        offsets = self._for_each_row(lambda own, _: own.quantiles(shares), X, groups, len(forecast))
        return self._shaped(forecast[..., None] + offsets)

    def error_density(self, errors: ArrayLike, *, group: Hashable = None) -> Floats:
        """Return the fitted density at some errors, with shape (n_errors[, n_outputs])."""
        check_is_fitted(self)
        points = np.atleast_1d(np.asarray(errors, dtype=float))
        chosen = self.grouped_[self.groups_.index(group)] if group in self.groups_ else self.pooled_
        return self._shaped(np.column_stack([one.density(points) for one in chosen]))

    def _for_each_row(self, find: Callable[..., Floats], X: Table, groups: Any, n: int) -> Floats:
        """Apply ``find(own distribution, pooled one)`` for every row and output."""
        offsets = np.repeat([list(map(find, self.pooled_, self.pooled_))], n, axis=0)
        for label, rows in self._rows_by_group(X, groups, n).items():
            if label in self.groups_:
                own = self.grouped_[self.groups_.index(label)]
                offsets[rows] = list(map(find, own, self.pooled_))
        return offsets

    def _rows_by_group(self, X: Table, groups: Any, n_rows: int) -> dict[Any, Any]:
        if groups is None and callable(self.group_by):
            groups = self.group_by(X)
        elif groups is None and isinstance(self.group_by, str):
            groups = X[self.group_by]
        elif groups is None and isinstance(self.group_by, int):
            groups = np.asarray(X)[:, self.group_by]
        if groups is None:
            return {}
        if np.shape(groups) != (n_rows,):
            raise ValueError(f"groups needs one label for each of the {n_rows} rows.")
        codes, labels = pd.factorize(np.asarray(groups))
        return {label: codes == code for code, label in enumerate(labels.tolist())}
