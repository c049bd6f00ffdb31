"""Choosing inputs by their correlation with the target."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from scipy.stats import rankdata
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from ._utils.tables import as_columns, check_numbers, check_target
from ._utils.typing import Booleans, Floats, Table, Tags, Target
from ._utils.validation import as_names, check_choice, check_count, check_number, quote
from .lags import variable_of

__all__ = ["CorrelationSelector"]

_MODERATE = 0.4


class CorrelationSelector(SelectorMixin, BaseEstimator):
    """Keep the columns that correlate most strongly with the target, in either direction.

    Each coefficient uses the rows where both values are present. A constant column has 0.

    Parameters
    ----------
    method : {"spearman", "pearson"}, default="spearman"
        The coefficient.
    threshold : float, optional
        The least absolute coefficient to keep. Without ``k`` it is 0.4.
    k : int, optional
        Keep at most the strongest ``k``, besides those in ``keep``.
    keep : str or list of str, optional
        Variables or columns to keep regardless, such as ``"power"``.
    by_variable : bool, default=False
        Keep or drop all lags and leads of a variable together, by the strongest of them. ``k``
        then counts variables.

    Attributes
    ----------
    correlations_ : ndarray of shape (n_features,)
        Each column's coefficient. With several targets, the strongest.

    Examples
    --------
    >>> X = pd.DataFrame({"ghi_lag0": [1, 2, 3, 4], "wind_lag0": [2, 1, 1, 2]})
    >>> CorrelationSelector().fit(X, [10, 20, 40, 80]).get_feature_names_out().tolist()
    ['ghi_lag0']
    """

    def __init__(
        self,
        method: str = "spearman",
        *,
        threshold: float | None = None,
        k: int | None = None,
        keep: str | Sequence[str] | None = None,
        by_variable: bool = False,
    ) -> None:
        self.method = method
        self.threshold = threshold
        self.k = k
        self.keep = keep
        self.by_variable = by_variable

    def fit(self, X: Table, y: Target) -> Self:
        """Correlate X of shape (n_samples, n_features) with y of shape (n_samples[, n_outputs])."""
        check_choice(self.method, "method", ("spearman", "pearson"))
        check_count(self.k, "k", 0, optional=True)
        if self.threshold is not None:
            check_number(self.threshold, "threshold", 0, 1)
        inputs = check_numbers(self, X, reset=True, ensure_all_finite="allow-nan")
        targets = as_columns(check_target(self, inputs, y))
        self.correlations_ = np.array(
            [max((self._correlate(x, target) for target in targets.T), key=abs) for x in inputs.T]
        )
        self.support_ = self._choose()
        return self

    def _correlate(self, x: Floats, y: Floats) -> float:
        pair = np.array([x, y])[:, ~(np.isnan(x) | np.isnan(y))]
        if pair.shape[1] < 2 or not np.ptp(pair, axis=1).all():
            return 0.0
        return float(
            np.corrcoef(rankdata(pair, axis=1) if self.method == "spearman" else pair)[0, 1]
        )

    def _choose(self) -> Booleans:
        numbered = [f"x{column}" for column in range(self.n_features_in_)]
        columns = pd.Index(getattr(self, "feature_names_in_", numbered))
        variables, keep = columns.map(variable_of), as_names(self.keep)
        if unknown := [name for name in keep if name not in {*columns, *variables}]:
            raise ValueError(f"keep names {quote(unknown)}, but X has {quote(variables.unique())}.")
        kept = columns.isin(keep) | variables.isin(keep)

        groups = variables if self.by_variable else columns
        strengths = pd.Series(np.abs(self.correlations_), groups)[~kept].groupby(level=0).max()
        default = _MODERATE if self.k is None else 0.0
        strengths = strengths[strengths >= (default if self.threshold is None else self.threshold)]
        return kept | groups.isin(
            strengths.nlargest(len(groups) if self.k is None else self.k).index
        )

    def _get_support_mask(self) -> Booleans:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags
