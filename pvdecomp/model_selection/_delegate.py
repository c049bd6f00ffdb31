"""A searcher's stand-in methods for its best estimator."""

import copy
from collections.abc import Callable
from typing import Any

from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.chronology import warn_if_earlier
from pvdecomp._utils.typing import Estimator, Table, Tags


def _delegate(name: str) -> Any:
    def method(self: "BestEstimatorProxy", X: Table, *arguments: Any, **params: Any) -> Any:
        best = self._refitted()
        warn_if_earlier(self, X)
        return getattr(best, name)(X, *arguments, **params)

    method.__name__ = name
    method.__doc__ = f"Call the best estimator's ``{name}``."
    return available_if(_best_has(name))(method)


def _best_has(name: str) -> Callable[["BestEstimatorProxy"], bool]:
    def check(search: "BestEstimatorProxy") -> bool:
        if not search.refit:
            raise AttributeError(f"{name} needs a refitted estimator. Pass refit=True.")
        return hasattr(getattr(search, "best_estimator_", search.estimator), name)

    return check


class BestEstimatorProxy(MetaEstimatorMixin, BaseEstimator):
    """Has the methods, attributes and tags of the estimator that it tunes."""

    estimator: Estimator
    best_estimator_: Estimator
    refit: Any

    predict = _delegate("predict")
    predict_proba = _delegate("predict_proba")
    predict_log_proba = _delegate("predict_log_proba")
    predict_components = _delegate("predict_components")
    predict_interval = _delegate("predict_interval")
    predict_quantiles = _delegate("predict_quantiles")
    decision_function = _delegate("decision_function")
    score_samples = _delegate("score_samples")
    transform = _delegate("transform")
    inverse_transform = _delegate("inverse_transform")

    @property
    def classes_(self) -> Any:
        """The best classifier's labels."""
        return self.best_estimator_.classes_

    @property
    def n_features_in_(self) -> int:
        """The number of columns seen in ``fit``."""
        return self.best_estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        """The column names seen in ``fit``."""
        return self.best_estimator_.feature_names_in_

    def _refitted(self) -> Estimator:
        """Return the best estimator, or say why there is none."""
        check_is_fitted(self)
        if not hasattr(self, "best_estimator_"):
            raise NotFittedError(
                "The search has its best_params_, but did not finish refitting with them. "
                "Fit it again, or fit the estimator itself with those settings."
            )
        return self.best_estimator_

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), copy.deepcopy(get_tags(self.estimator))
        for part in ("input", "target", "classifier", "regressor"):
            setattr(tags, f"{part}_tags", getattr(inner, f"{part}_tags"))
        tags.estimator_type = inner.estimator_type
        return tags
