"""A learner that corrects a simpler forecast."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted, column_or_1d

from pvdecomp._utils import tables
from pvdecomp._utils.fitting import check_learner, fit_clone, takes_weights
from pvdecomp._utils.parallel import scope
from pvdecomp._utils.random import seed_unseeded
from pvdecomp._utils.typing import Estimator, Floats, Integers, Table, Tags, Target
from pvdecomp._utils.validation import check_number
from pvdecomp.lags import lead_of, variable_of
from pvdecomp.model_selection import make_splits

from ._learners import check_learns_errors

# A baseline remembers its rows if its error on them is under this share of its held-out error.
_REMEMBERED, _FEWEST_ROWS_TO_TELL = 0.6, 50


class ResidualRegressor(MetaEstimatorMixin, RegressorMixin, BaseEstimator):
    """Start from a baseline forecast, and add a share of what a second learner finds in its errors.

    Trees and networks need much data, and extrapolate badly. A linear model or persistence is safe,
    but too rigid. Starting from the rigid one leaves the flexible one only a small correction to
    learn.

    Parameters
    ----------
    baseline : regressor or str
        A regressor, whose forecast the learner then gets as the column ``baseline``, or the
        column of X that holds a forecast.
    estimator : regressor
        Learns the correction from the row's inputs. To learn it from past errors, as an ARIMA
        would, use :class:`ErrorCorrectionRegressor`.
    share : float, default=1
        How much of the correction is added.
    scale : str, optional
        A column of X, from 0 to 1, to which the errors are proportional. They are divided by it,
        so that rows with small errors, such as short leads, are not drowned by the others.
    relearn : float, default=0
        Take this share out of the baseline, in proportion to ``scale``, so that the learner has to
        supply it. That lets the learner overrule a baseline which is poor where errors are large.
    half_trust_days : float, default=0
        Trust the correction less when the history is short: with this many days in X's index, it
        counts half.
    cv : int, splitter or bool, optional
        Learn from the baseline's errors on held-out rows. An integer splits in time order. By
        default its errors on its own training rows are used. A baseline that remembers those, as
        a forest does, leaves nothing to learn. So unless it is linear, it is fitted once more to
        find out, which may raise a warning. ``False`` skips that.

    Attributes
    ----------
    baseline_ : regressor or str
        The fitted baseline.
    estimator_ : regressor
        The fitted learner.
    share_ : float
        The share in use.

    Examples
    --------
    >>> from sklearn.linear_model import LinearRegression
    >>> from sklearn.tree import DecisionTreeRegressor
    >>> X = np.arange(40.0)[:, None]
    >>> y = 3 * X[:, 0] + (X[:, 0] > 20)
    >>> model = ResidualRegressor(LinearRegression(), DecisionTreeRegressor()).fit(X, y)
    >>> bool(model.predict([[100.0]])[0] > 290)
    True
    """

    def __init__(
        self,
        baseline: Estimator,
        estimator: Estimator,
        *,
        share: float = 1.0,
        scale: str | None = None,
        relearn: float = 0.0,
        half_trust_days: float = 0.0,
        cv: Any = None,
    ) -> None:
        self.baseline = baseline
        self.estimator = estimator
        self.share = share
        self.scale = scale
        self.relearn = relearn
        self.half_trust_days = half_trust_days
        self.cv = cv

    @scope()
    def fit(self, X: Table, y: Target, sample_weight: ArrayLike | None = None) -> Self:
        """Fit both to one target. Each gets the weights if it takes them."""
        check_learner([self.baseline, self.estimator])
        for name in ("share", "relearn"):
            check_number(getattr(self, name), name, 0, 1)
        check_number(self.half_trust_days, "half_trust_days")
        X = tables.check_table(self, X, reset=True)
        values = column_or_1d(tables.check_target(self, X, y), warn=True)
        weights = tables.check_weights(sample_weight, len(values))
        name = tables.target_names(y)[0]
        check_learns_errors(self.estimator, variable_of(name) if lead_of(name) else "power")

        def fit(estimator: Estimator, table: Table, target: Floats, rows: Any) -> Estimator:
            weighted = weights is not None and takes_weights(estimator)
            metadata = {"sample_weight": np.asarray(weights)[rows]} if weighted else {}
            labelled = tables.label_like(target, y, rows) if isinstance(y, pd.Series) else target
            return fit_clone(estimator, table, labelled, metadata)

        def held_out(baseline: Estimator, train: Integers, test: Integers) -> Floats:
            model = fit(baseline, tables.take_rows(X, train), values[train], train)
            return np.ravel(model.predict(tables.take_rows(X, test)))

        rows: Any = slice(None)
        named = isinstance(self.baseline, str)
        self.baseline_ = self.baseline if named else fit(self.baseline, X, values, rows)
        baseline = self._baseline(X)
        if not named and self.cv is None:
            self._check_memory(X, values, baseline, held_out)
        elif not named and self.cv is not False:
            baseline, cv = np.full(len(values), np.nan), None if self.cv is True else self.cv
            for train, test in make_splits(cv, X, y if hasattr(y, "iloc") else values):
                baseline[test] = held_out(self.baseline, train, test)
            rows = np.flatnonzero(~np.isnan(baseline))
        start, scale, table = self._start(tables.take_rows(X, rows), baseline[rows])
        self.estimator_ = fit(self.estimator, table, (values[rows] - start) / scale, rows)
        n_days = tables.count_days(X)
        self.share_ = self.share * (n_days / (n_days + self.half_trust_days) if n_days else 1.0)
        return self

    def predict(self, X: Table) -> Floats:
        """Predict, with shape (n_samples,)."""
        check_is_fitted(self)
        baseline = self._baseline(X := tables.check_table(self, X, reset=False))
        start, scale, table = self._start(X, baseline)
        corrected = start + scale * np.ravel(self.estimator_.predict(table))
        return baseline + self.share_ * (corrected - baseline)

    def _baseline(self, X: Table) -> Floats:
        if isinstance(self.baseline_, str):
            return X[self.baseline_].to_numpy(dtype=float)
        return np.ravel(self.baseline_.predict(X))

    def _start(self, X: Table, baseline: Floats) -> tuple[Floats, Any, Table]:
        """Return what is kept of the baseline, the errors' scale, and the learner's table."""
        scale = 1.0 if self.scale is None else X[self.scale].to_numpy(dtype=float)
        if not isinstance(self.baseline_, str):
            if not hasattr(self, "feature_names_in_") or not isinstance(X, pd.DataFrame):
                X = np.column_stack([X, baseline])
            else:
                X = X.assign(baseline=baseline.astype(np.result_type(np.float32, X.dtypes.iloc[0])))
        return baseline * (1 - self.relearn * scale**3), scale, X

    def _check_memory(self, X: Table, y: Floats, learnt: Floats, held_out: Any) -> None:
        """Warn if the baseline errs far less on the last rows than it would without them."""
        last = self.baseline_[-1] if isinstance(self.baseline_, Pipeline) else self.baseline_
        if hasattr(last, "coef_") or len(y) < _FEWEST_ROWS_TO_TELL:
            return
        train, test = np.split(tables.time_order(X), [len(y) * 4 // 5])
        try:
            forecasts = learnt[test], held_out(seed_unseeded(clone(self.baseline), 0), train, test)
        except Exception:  # it needs all the rows, and a check must not stop the fit
            return
        own, unseen = (np.sqrt(np.nanmean((one - y[test]) ** 2)) for one in forecasts)
        if own < _REMEMBERED * unseen and unseen > 1e-6 * np.nanstd(y):
            warnings.warn(
                f"The baseline's RMSE is {own:.3g} on rows that it has learnt, but {unseen:.3g} on "
                "others, so the correction learns errors that are too small. Give cv=5 to learn "
                "from held-out errors, or cv=False to go on.",
                stacklevel=4,
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        learners = [one for one in (self.baseline, self.estimator) if not isinstance(one, str)]
        tags.input_tags.allow_nan = all(get_tags(one).input_tags.allow_nan for one in learners)
        return tags
