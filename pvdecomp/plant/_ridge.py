"""A linear forecast of the clear-sky index, with its own coefficients for each range of leads."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from pvdecomp._utils.tables import check_weights, count_days
from pvdecomp._utils.typing import Floats, Table, Tags, Target
from pvdecomp._utils.validation import check_number
from pvdecomp.learners._base import solve_penalised

from ._terms import Terms, make_terms

# Short leads differ much from each other, and long ones hardly.
_KNOT_RATIO = 1.4


class SolarRidge(RegressorMixin, BaseEstimator):
    """Ridge regressions on :class:`SolarFeatures`' table at a few leads, interpolated between them.

    It learns how the clear-sky index differs from damped persistence, and minimises the error in
    power. Its inputs are the table's columns, as differences from the last day, and their products
    with the sun's height. A missing value counts as no difference. On any other table it is one
    robust ridge regression.

    Parameters
    ----------
    alpha : float, default=0.2
        The ridge penalty. More rows from the same days add little information, so it is multiplied
        by the number of rows in a day.
    huber_limit : float, default=0.25
        Larger errors, as a share of the plant's peak, count as in Huber's loss.

    Attributes
    ----------
    knots_ : ndarray of shape (n_knots,)
        The leads that have coefficients.
    terms_ : list of str
        The terms' names.
    coef_ : ndarray of shape (n_knots, n_terms)
        Their coefficients.

    Examples
    --------
    >>> from pvdecomp import SolarFeatures, load_example
    >>> frame = load_example()[:3000]
    >>> X, y, weights = SolarFeatures(4).fit(frame).training_set(frame)
    >>> ridge = SolarRidge().fit(X, y, weights)
    >>> ridge.knots_.tolist(), "index_1h" in ridge.terms_
    ([1.0, 2.0, 3.0, 4.0], True)
    """

    def __init__(self, alpha: float = 0.2, *, huber_limit: float = 0.25) -> None:
        self.alpha = alpha
        self.huber_limit = huber_limit

    def fit(self, X: Table, y: Target, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to the index. Weights count squared, as ``training_set``'s should, in any unit."""
        check_number(self.alpha, "alpha", above=True)
        check_number(self.huber_limit, "huber_limit", above=True)
        values, y = validate_data(self, X, y, ensure_all_finite="allow-nan", y_numeric=True)
        terms, weights = self._terms(values), check_weights(sample_weight, len(y))
        size: Floats = np.ones(len(y))
        if weights is not None:
            # The penalty and Huber's limit go by the clear sky, which the table has in float32.
            used = weights > 0
            size = weights * float(np.float32(terms.sizes[used].mean() / weights[used].mean()))
        low, high = terms.leads.min(), terms.leads.max()
        count = int(np.ceil(np.log(high / low) / np.log(_KNOT_RATIO))) + 1
        self.knots_ = np.unique(np.round(np.geomspace(low, high, count)))
        self.terms_, departure = list(terms.columns), y - terms.offset
        design, n_days = terms.design(self.terms_), count_days(X) or len(y)

        def solve(share: Floats) -> Floats:
            rows = np.flatnonzero(share)
            own, target, scale = design[rows].astype(float), departure[rows], size[rows]
            penalty = self.alpha * max(share.sum(), 1) / n_days
            root = np.sqrt(share[rows]) * scale
            errors = np.abs(own @ _ridge(own, target, root, penalty) - target) * scale
            root *= np.sqrt(self.huber_limit / np.maximum(errors, self.huber_limit))
            return _ridge(own, target, root, penalty)

        self.coef_ = np.array([solve(share) for share in self._shares(terms.leads).T])
        return self

    def predict(self, X: Table) -> Floats:
        """Forecast the index, with shape (n_samples,)."""
        check_is_fitted(self)
        terms = self._terms(validate_data(self, X, reset=False, ensure_all_finite="allow-nan"))
        by_knot = terms.design(self.terms_) @ self.coef_.T
        return terms.offset + (by_knot * self._shares(terms.leads)).sum(axis=1)

    def _terms(self, values: Floats) -> Terms:
        names = getattr(self, "feature_names_in_", [f"x{k}" for k in range(values.shape[1])])
        return make_terms(pd.DataFrame(values, columns=names, copy=False))

    def _shares(self, leads: Floats) -> Floats:
        return np.column_stack(
            [np.interp(leads, self.knots_, one) for one in np.eye(len(self.knots_))]
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _ridge(design: Floats, target: Floats, root_weights: Floats, penalty: float) -> Floats:
    weighted = design * root_weights[:, None]
    return solve_penalised(weighted.T @ weighted, weighted.T @ (root_weights * target), 1 / penalty)
