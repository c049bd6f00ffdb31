"""Similar days: a learner for each cluster of rows."""

import numbers
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.linear_model import Ridge
from sklearn.metrics import pairwise_distances_argmin
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils import tables
from pvdecomp._utils.chronology import remember_times, warn_if_earlier
from pvdecomp._utils.fitting import check_learner, fit_on_groups, predict_columns
from pvdecomp._utils.random import draw_seed, seed_unseeded
from pvdecomp._utils.typing import Estimator, Floats, Integers, RandomState, Table, Tags, Target
from pvdecomp._utils.validation import as_names, check_count, quote
from pvdecomp.lags import variable_of


class ClusteredRegressor(MetaEstimatorMixin, RegressorMixin, BaseEstimator):
    """Cluster the rows, and fit a learner to each cluster.

    A row's cluster comes from its own inputs, which are known at its origin. Sorting a day by its
    measured weather, as many papers do, would look ahead.

    Parameters
    ----------
    estimator : regressor, default=Ridge()
        Cloned for each cluster.
    clusterer : int or clusterer, default=3
        A number means k-means on standardised columns, in which a missing value counts as the
        mean. Any clusterer with ``predict`` gets the columns as they are.
    columns : list of str or int, optional
        What to cluster by: columns, or variables for all their lags and leads. By default all.
        Lags of power mostly tell the time of day; for kinds of weather, use a clear-sky index or
        a weather forecast.
    min_cluster_size : int, default=30
        Smaller clusters share one learner, fitted on all rows.
    n_jobs : int, optional
        Learners fitted at once, through joblib.
    random_state : int, RandomState or Generator, optional
        Seeds the clusterer and the learners that have no seed.

    Attributes
    ----------
    clusters_ : ndarray
        The labels of the clusters that have their own learner.
    estimators_ : list of regressors
        Their learners, and then the shared one if any cluster may need it.

    Examples
    --------
    >>> X = np.linspace(-1, 1, 200)[:, None]
    >>> y = abs(X[:, 0])
    >>> ClusteredRegressor(Ridge(0.01), 2, random_state=0).fit(X, y).score(X, y) > 0.95
    True
    """

    def __init__(
        self,
        estimator: Estimator = None,
        clusterer: Any = 3,
        *,
        columns: Sequence[str | int] | None = None,
        min_cluster_size: int = 30,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.clusterer = clusterer
        self.columns = columns
        self.min_cluster_size = min_cluster_size
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Table, y: Target, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to y of shape (n_samples[, n_outputs]). The weights go to the learners."""
        check_learner(self.estimator)
        check_count(self.min_cluster_size, "min_cluster_size")
        X = tables.check_table(self, X, reset=True)
        values = tables.check_target(self, X, y)
        weights = tables.check_weights(sample_weight, len(values))
        usable = tables.is_usable(values, weights)
        remember_times(self, X)
        self.target_shape_, self.columns_ = values.shape[1:], self._find_columns()
        self._fit_clusters(tables.take_columns(tables.take_rows(X, usable), self.columns_))

        labels = self._labels(X)
        found, sizes = np.unique(labels[usable], return_counts=True)
        self.clusters_ = found[sizes >= self.min_cluster_size]
        groups = [usable & (labels == label) for label in self.clusters_]
        if self.clusterer_ is not None or len(groups) < len(self.centres_):
            groups.append(usable)
        learner = seed_unseeded(clone(self._estimator()), self.random_state)
        targets = tables.label_like(values, y, slice(None))
        self.estimators_ = fit_on_groups(learner, X, targets, weights, groups, self.n_jobs)
        return self

    def predict(self, X: Table) -> Floats:
        """Predict each row by its cluster's learner, with shape (n_samples[, n_outputs])."""
        check_is_fitted(self)
        warn_if_earlier(self, X)
        X = tables.check_table(self, X, reset=False)
        labels = self._labels(X)
        own = np.where(np.isin(labels, self.clusters_), self.clusters_.searchsorted(labels), -1)
        forecast = np.empty((len(labels), *(self.target_shape_ or (1,))))
        for k in np.unique(own):
            forecast[own == k] = predict_columns(self.estimators_[k], tables.take_rows(X, own == k))
        return forecast.reshape(-1, *self.target_shape_)

    def predict_cluster(self, X: Table) -> Integers:
        """Return each row's cluster."""
        check_is_fitted(self)
        return self._labels(tables.check_table(self, X, reset=False))

    def _estimator(self) -> Estimator:
        return Ridge() if self.estimator is None else self.estimator

    def _find_columns(self) -> list[int]:
        names = list(getattr(self, "feature_names_in_", range(self.n_features_in_)))
        keys = [{k, name, variable_of(str(name))} for k, name in enumerate(names)]
        wanted = set(as_names(self.columns) or names)  # type: ignore[arg-type]
        if absent := wanted.difference(*keys):
            raise ValueError(f"X has no column or variable {quote(absent)} to cluster by.")
        return [k for k, own in enumerate(keys) if own & wanted]

    def _fit_clusters(self, X: Table) -> None:
        self.clusterer_ = None
        if isinstance(self.clusterer, numbers.Integral):
            from sklearn.cluster import KMeans

            check_count(self.clusterer, "clusterer")
            scaler = StandardScaler().fit(X)
            self.mean_, self.scale_ = scaler.mean_, scaler.scale_
            points = self._standardised(X)
            count = min(int(self.clusterer), len(np.unique(points, axis=0)))
            means = KMeans(count, n_init=4, random_state=draw_seed(self.random_state))
            self.centres_ = means.fit(points).cluster_centers_
        elif hasattr(self.clusterer, "predict"):
            self.clusterer_ = seed_unseeded(clone(self.clusterer), self.random_state).fit(X)
        else:
            raise TypeError(
                "clusterer must be a number, or have predict to place new rows, as KMeans and "
                f"GaussianMixture have; got {self.clusterer!r}."
            )

    def _standardised(self, X: Table) -> Floats:
        return np.nan_to_num(
            (np.asarray(X, dtype=float) - self.mean_) / self.scale_, posinf=0, neginf=0
        )

    def _labels(self, X: Table) -> Integers:
        chosen = tables.take_columns(X, self.columns_)
        if self.clusterer_ is not None:
            return np.asarray(self.clusterer_.predict(chosen))
        return pairwise_distances_argmin(self._standardised(chosen), self.centres_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = get_tags(self._estimator()).input_tags.allow_nan
        tags.target_tags.multi_output = True
        return tags
