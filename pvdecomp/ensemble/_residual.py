"""A learner that corrects a simpler forecast."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted, column_or_1d

from pvdecomp._utils import tables
from pvdecomp._utils.fitting import check_learner, fit_clone, takes_weights
from pvdecomp._utils.typing import Estimator, Floats, Table, Tags, Target
from pvdecomp._utils.validation import check_number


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
        Learns the correction.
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
    ) -> None:
        self.baseline = baseline
        self.estimator = estimator
        self.share = share
        self.scale = scale
        self.relearn = relearn
        self.half_trust_days = half_trust_days

    def fit(self, X: Table, y: Target, sample_weight: ArrayLike | None = None) -> Self:
        """Fit both to one target. Each gets the weights if it takes them."""
        check_learner([self.baseline, self.estimator])
        for name in ("share", "relearn"):
            check_number(getattr(self, name), name, 0, 1)
        check_number(self.half_trust_days, "half_trust_days")
        X = tables.check_table(self, X, reset=True)
        values = column_or_1d(tables.check_target(self, X, y), warn=True)
        weights = tables.check_weights(sample_weight, len(values))

        def fit(estimator: Estimator, table: Table, target: Floats) -> Estimator:
            metadata = (
                {"sample_weight": weights}
                if weights is not None and takes_weights(estimator)
                else {}
            )
            labelled = (
                tables.label_like(target, y, slice(None)) if isinstance(y, pd.Series) else target
            )
            return fit_clone(estimator, table, labelled, metadata)

        named = isinstance(self.baseline, str)
        self.baseline_ = self.baseline if named else fit(self.baseline, X, values)
        _, start, scale, table = self._start(X)
        self.estimator_ = fit(self.estimator, table, (values - start) / scale)
        n_days = tables.count_days(X)
        self.share_ = self.share * (n_days / (n_days + self.half_trust_days) if n_days else 1.0)
        return self

    def predict(self, X: Table) -> Floats:
        """Predict, with shape (n_samples,)."""
        check_is_fitted(self)
        baseline, start, scale, table = self._start(tables.check_table(self, X, reset=False))
        corrected = start + scale * np.ravel(self.estimator_.predict(table))
        return baseline + self.share_ * (corrected - baseline)

    def _start(self, X: Table) -> tuple[Floats, Floats, Any, Table]:
        """Return the baseline, what is kept of it, the errors' scale, and the learner's table."""
        scale = 1.0 if self.scale is None else X[self.scale].to_numpy(dtype=float)
        if isinstance(self.baseline_, str):
            baseline = X[self.baseline_].to_numpy(dtype=float)
        else:
            baseline = np.ravel(self.baseline_.predict(X))
            if not hasattr(self, "feature_names_in_") or not isinstance(X, pd.DataFrame):
                X = np.column_stack([X, baseline])
            else:
                X = X.assign(baseline=baseline.astype(np.result_type(np.float32, X.dtypes.iloc[0])))
        return baseline, baseline * (1 - self.relearn * scale**3), scale, X

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        learners = [one for one in (self.baseline, self.estimator) if not isinstance(one, str)]
        tags.input_tags.allow_nan = all(get_tags(one).input_tags.allow_nan for one in learners)
        return tags
