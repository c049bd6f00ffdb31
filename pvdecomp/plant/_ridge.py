"""A linear forecast of the clear-sky index, with its own coefficients for each range of leads."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from pvdecomp._utils.tables import check_numbers, check_weights, count_days
from pvdecomp._utils.typing import Floats, Table, Tags, Target
from pvdecomp._utils.validation import check_number
from pvdecomp.learners._base import solve_penalised

from ._terms import Terms, make_terms

# The ratio of neighbouring leads with coefficients. Short leads differ much, and long ones hardly.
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
        """Fit to the clear-sky index ``y``.

        A row's weight, in any unit, multiplies its error before that is squared. So the clear sky,
        which ``training_set`` gives as weights, makes it the error in power.
        """
        check_number(self.alpha, "alpha", above=True)
        check_number(self.huber_limit, "huber_limit", above=True)
        values, y = validate_data(self, X, y, ensure_all_finite="allow-nan", y_numeric=True)
        terms = self._terms(values)
        weights = _in_units_of_peak(check_weights(sample_weight, len(y)), terms)
        self.knots_ = _choose_knots(terms.leads)
        self.terms_ = list(terms.columns)
        design = terms.design(self.terms_)
        departures = y - terms.offset
        n_days = count_days(X) or len(y)

        coefficients = []
        for shares in self._knot_shares(terms.leads).T:
            rows = np.flatnonzero(shares)
            penalty = self.alpha * max(shares.sum(), 1) / n_days
            coefficients.append(
                self._fit_knot(design[rows], departures[rows], weights[rows], shares[rows], penalty)
            )
        self.coef_ = np.array(coefficients)
        return self

    def predict(self, X: Table) -> Floats:
        """Forecast the clear-sky index, with shape (n_samples,)."""
        check_is_fitted(self)
        values = check_numbers(self, X, reset=False, dtype="numeric", ensure_all_finite="allow-nan")
        terms = self._terms(values)
        by_knot = terms.design(self.terms_) @ self.coef_.T
        return terms.offset + (by_knot * self._knot_shares(terms.leads)).sum(axis=1)

    def _fit_knot(
        self, design: Floats, target: Floats, weights: Floats, shares: Floats, penalty: float
    ) -> Floats:
        """Return one knot's coefficients: a ridge fit, repeated with less weight on large errors.

        ``weights`` turn each row's error into power, and ``shares`` are the knot's in each row.
        """
        design = design.astype(float)
        root_weights = np.sqrt(shares) * weights
        errors = np.abs(design @ _ridge(design, target, root_weights, penalty) - target) * weights
        root_weights *= np.sqrt(self.huber_limit / np.maximum(errors, self.huber_limit))
        return _ridge(design, target, root_weights, penalty)

    def _terms(self, values: Floats) -> Terms:
        """Return the linear model's terms for a validated table of the training's columns."""
        names = getattr(self, "feature_names_in_", [f"x{k}" for k in range(values.shape[1])])
        return make_terms(pd.DataFrame(values, columns=names, copy=False))

    def _knot_shares(self, leads: Floats) -> Floats:
        """Return each knot's weight in the interpolation at each lead: shape (n_leads, n_knots)."""
        unit_vectors = np.eye(len(self.knots_))
        return np.column_stack([np.interp(leads, self.knots_, unit) for unit in unit_vectors])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _in_units_of_peak(weights: Floats | None, terms: Terms) -> Floats:
    """Return sample weights scaled to the mean of the rows' clear sky, or ones if there are none.

    The penalty and Huber's limit go by that scale.
    """
    if weights is None:
        return np.ones(len(terms.leads))
    used = weights > 0
    # The table has the clear sky in float32, so only then do its own weights keep a factor of 1.
    return weights * float(np.float32(terms.clear_sky[used].mean() / weights[used].mean()))


def _choose_knots(leads: Floats) -> Floats:
    """Return the leads that get coefficients: whole steps, spaced by about a constant ratio."""
    n_knots = int(np.ceil(np.log(leads.max() / leads.min()) / np.log(_KNOT_RATIO))) + 1
    return np.unique(np.round(np.geomspace(leads.min(), leads.max(), n_knots)))


def _ridge(design: Floats, target: Floats, root_weights: Floats, penalty: float) -> Floats:
    """Return the coefficients of a ridge regression, given the roots of the rows' weights."""
    weighted = design * root_weights[:, None]
    return solve_penalised(weighted.T @ weighted, weighted.T @ (root_weights * target), 1 / penalty)
