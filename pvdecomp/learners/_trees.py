"""LightGBM, kept as its own text format so that model files outlive library versions."""

import math
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.tables import check_numbers, check_weights
from pvdecomp._utils.typing import Floats, RandomState, Table, Tags, Target


class BoostedTrees(RegressorMixin, BaseEstimator):
    """Gradient boosting with random split points, which suits noisy, correlated rows.

    This is LightGBM on one thread, since OpenMP's threads stall badly on a busy machine; several
    models can run in Python threads. The trees are kept as text, which later versions can read.

    Parameters
    ----------
    n_trees : int, default=100
        Rounds of boosting.
    learning_rate : float, default=0.1
        Each tree's weight.
    n_leaves : int, default=31
        The most leaves of a tree.
    min_leaf_size : int or float, default=20
        The fewest rows in a leaf, or as a float their share of all rows.
    feature_share : float, default=1
        The share of columns that each tree may use.
    quantile : float, optional
        Fit this quantile in place of the mean.
    huber_limit : float, optional
        Larger errors, in the target's unit, count as in Huber's loss.
    random_state : int, RandomState or Generator, optional
        Seeds the splits.

    Examples
    --------
    >>> X = np.linspace(-1, 1, 500)[:, None]
    >>> BoostedTrees(random_state=0).fit(X, X[:, 0] ** 2).score(X, X[:, 0] ** 2) > 0.95
    True
    """

    def __init__(
        self,
        n_trees: int = 100,
        *,
        learning_rate: float = 0.1,
        n_leaves: int = 31,
        min_leaf_size: float = 20,
        feature_share: float = 1.0,
        quantile: float | None = None,
        huber_limit: float | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.n_trees = n_trees
        self.learning_rate = learning_rate
        self.n_leaves = n_leaves
        self.min_leaf_size = min_leaf_size
        self.feature_share = feature_share
        self.quantile = quantile
        self.huber_limit = huber_limit
        self.random_state = random_state

    def fit(self, X: Table, y: Target, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to X of shape (n_samples, n_features), which may have gaps, and a single target."""
        import lightgbm

        X, y = validate_data(self, X, y, ensure_all_finite="allow-nan", y_numeric=True)
        weights = check_weights(sample_weight, len(y))
        if weights is not None:  # LightGBM makes no leaf under 0.001. A power of 2 rounds nothing.
            weights = np.ldexp(weights, -math.frexp(weights[weights > 0].mean())[1])
        size = self.min_leaf_size
        settings: dict[str, Any] = {
            "learning_rate": self.learning_rate,
            "num_leaves": self.n_leaves,
            "min_data_in_leaf": math.ceil(size * len(y) if size < 1 else size),
            "feature_fraction": self.feature_share,
            "extra_trees": True,
            "max_bin": 63,
            "bin_construct_sample_cnt": 10_000,
            "deterministic": True,
            "force_col_wise": True,
            "num_threads": 1,
            "seed": draw_seed(self.random_state) % 2**31,
            "verbosity": -1,
        }
        if self.quantile is not None:
            settings |= {"objective": "quantile", "alpha": self.quantile}
        elif self.huber_limit is not None:
            settings |= {"objective": "huber", "alpha": self.huber_limit}
        data = lightgbm.Dataset(X, y, weight=weights)
        booster = lightgbm.train(settings, data, self.n_trees, keep_training_booster=True)
        self.model_ = booster.model_to_string()
        return self

    def predict(self, X: Table) -> Floats:
        """Predict, with shape (n_samples,)."""
        check_is_fitted(self)
        X = check_numbers(self, X, reset=False, dtype="numeric", ensure_all_finite="allow-nan")
        return np.asarray(_booster(self.model_).predict(X, num_threads=1))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


@lru_cache(maxsize=64)
def _booster(model: str) -> Any:
    import lightgbm

    return lightgbm.Booster(model_str=model)
