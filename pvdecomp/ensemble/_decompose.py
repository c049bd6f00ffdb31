"""One learner for each component of the target."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.utils import get_tags
from sklearn.utils.parallel import Parallel
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils import tables
from pvdecomp._utils.fitting import fit_clone, predict_columns
from pvdecomp._utils.parallel import task
from pvdecomp._utils.random import seed_unseeded
from pvdecomp._utils.typing import Estimator, Floats, RandomState, Table, Tags, Target
from pvdecomp._utils.validation import check_count
from pvdecomp.decomposition import ICEEMDAN
from pvdecomp.decomposition._reuse import decompose_series, fit_decomposer, newest_components
from pvdecomp.decomposition._window import kept_positions
from pvdecomp.lags import OWN_COMPONENT, lag_name, window_positions


class DecomposeEnsembleRegressor(MetaEstimatorMixin, RegressorMixin, BaseEstimator):
    """Decompose the training target, fit one learner to each component, and sum their forecasts.

    Only ``fit`` decomposes a whole series, and only the training one. A prediction depends on
    its own row of X alone, so it is causal. With a linear learner and no ``history`` the sum
    equals the learner fitted without decomposition: any gain needs a nonlinear learner.

    Parameters
    ----------
    estimator : regressor or list of regressors, optional
        Cloned for every component, or one for each, fastest first. A searcher here tunes each
        component. By default, small boosted trees.
    decomposer : decomposer, default=ICEEMDAN(4, random_state=0)
        Splits the target. With a list of learners, the default has as many components.
    history : str, optional
        The variable whose lags in X are the target's past, such as ``"power"``. Each row's window
        is decomposed too, and each learner gets its own component's newest values as
        ``component_lag0`` and so on.
    n_lags : int, default=4
        How many such values.
    keep_lags : int, optional
        With ``history``, show the learners only this many of the window's own newest values.
    n_jobs : int, optional
        Components fitted at once, through joblib, and threads over windows.
    random_state : int, RandomState or Generator, optional
        Seeds those learners and decomposers that have no seed.

    Attributes
    ----------
    estimators_ : list of regressors
        One for each component, the residue's last.
    decomposer_ : decomposer
        The clone in use.
    n_components_ : int
        Number of components.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> from pvdecomp import EMD, load_example, make_supervised
    >>> X, y = make_supervised(load_example(), "power", lags=8)
    >>> model = DecomposeEnsembleRegressor(Ridge(), decomposer=EMD(3)).fit(X[:2000], y[:2000])
    >>> model.predict_components(X[2000:2100]).shape
    (100, 3)
    >>> model.score(X[2000:], y[2000:]) > 0.8
    True
    """

    def __init__(
        self,
        estimator: Estimator = None,
        decomposer: Estimator = None,
        *,
        history: str | None = None,
        n_lags: int = 4,
        keep_lags: int | None = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.decomposer = decomposer
        self.history = history
        self.n_lags = n_lags
        self.keep_lags = keep_lags
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Table, y: Target, sample_weight: ArrayLike | None = None) -> Self:
        """Decompose ``y`` in time order and fit the learners.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows in time order, or in any order with a DatetimeIndex.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Each column is decomposed on its own. Rows with a missing target are left out.
        sample_weight : array-like of shape (n_samples,), optional
            Passed to the learners. It does not affect the decomposition.

        Returns
        -------
        self
        """
        order = tables.time_order(X, y) if hasattr(X, "shape") else None
        X = tables.check_table(self, X, reset=True)
        values = tables.check_target(self, X, y)
        weights = tables.check_weights(sample_weight, len(values))
        order = np.arange(len(values)) if order is None else order
        rows = order[tables.is_measured(values)[order]]
        self._locate_history(X)
        self.target_shape_ = values.shape[1:]

        components = self._decompose_target(tables.as_columns(values[rows]))
        self.n_components_ = len(components)
        targets = components.reshape(len(components), len(rows), *self.target_shape_)
        inputs = self._inputs(tables.take_rows(X, rows))
        weights = None if weights is None else weights[rows]
        self.estimators_ = Parallel(self.n_jobs)(
            task(fit_clone, learner, table, tables.label_like(target, y, rows), weights)
            for learner, table, target in zip(self._learners(), inputs, targets, strict=True)
        )
        return self

    def predict_components(self, X: Table) -> Floats:
        """Forecast each component: shape (n_samples[, n_outputs], n_components)."""
        check_is_fitted(self)
        X = tables.check_table(self, X, reset=False)
        forecasts = map(predict_columns, self.estimators_, self._inputs(X))
        return np.stack(list(forecasts), axis=-1).reshape(len(X), *self.target_shape_, -1)

    def predict(self, X: Table) -> Floats:
        """Sum the components' forecasts: shape (n_samples[, n_outputs])."""
        return self.predict_components(X).sum(axis=-1)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters. Those of a list of learners are named ``estimator__0__alpha``."""
        params = super().get_params(deep)
        if deep and self._has_list():
            for k, learner in enumerate(self.estimator):
                nested = learner.get_params() if hasattr(learner, "get_params") else {}
                params |= {f"estimator__{k}__{name}": value for name, value in nested.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, nested ones too, also those of the default learner and decomposer."""
        for name in ("estimator", "decomposer"):
            if name in params:
                setattr(self, name, params.pop(name))
            if getattr(self, name) is None and any(key.startswith(f"{name}__") for key in params):
                setattr(self, name, getattr(self, f"_{name}")())
        if self._has_list():
            for key in [key for key in params if key.startswith("estimator__")]:
                k, _, name = key.removeprefix("estimator__").partition("__")
                if not (k.isdigit() and name):
                    raise ValueError(f"estimator is a list: write estimator__0__..., not {key!r}.")
                self.estimator[int(k)].set_params(**{name: params.pop(key)})
        return super().set_params(**params)

    def _has_list(self) -> bool:
        return isinstance(self.estimator, list | tuple)

    def _estimator(self) -> Estimator:
        if self.estimator is not None:
            return self.estimator
        return HistGradientBoostingRegressor(
            max_iter=60, max_leaf_nodes=15, max_bins=63, early_stopping=False, random_state=0
        )

    def _decomposer(self) -> Estimator:
        if self.decomposer is not None:
            return self.decomposer
        return ICEEMDAN(len(self.estimator) if self._has_list() else 4, random_state=0)

    def _learners(self) -> list[Estimator]:
        learners = self.estimator if self._has_list() else [self._estimator()] * self.n_components_
        if len(learners) != self.n_components_:
            raise ValueError(
                f"estimator lists {len(learners)} learners, but there are {self.n_components_} "
                f"components. Set the decomposer's n_components to {len(learners)}."
            )
        return [seed_unseeded(clone(learner), self.random_state) for learner in learners]

    def _decompose_target(self, y: Floats) -> Floats:
        """Return shape (n_components, n_samples, n_outputs)."""
        decomposer = seed_unseeded(clone(self._decomposer(), safe=False), self.random_state)
        self.decomposer_ = fit_decomposer(decomposer, y[:, :1])
        return np.array([decompose_series(self.decomposer_, column) for column in y.T]).T

    def _locate_history(self, X: Table) -> None:
        check_count(self.n_lags, "n_lags")
        check_count(self.keep_lags, "keep_lags", 0, optional=True)
        self.window_columns_ = []
        if self.history is not None:
            names = getattr(self, "feature_names_in_", None)
            self.window_columns_ = window_positions(names, self.history, X.shape[1])

    def _component_history(self, X: Table) -> Floats:
        """Return shape (n_samples, n_components, n_lags), newest first."""
        columns = self.window_columns_
        windows = X.iloc[:, columns] if isinstance(X, pd.DataFrame) else X[:, columns]
        return newest_components(
            self.decomposer_,
            np.asarray(windows, dtype=float),
            self.n_components_,
            min(self.n_lags, len(columns)),
            n_jobs=self.n_jobs,
        )

    def _inputs(self, X: Table) -> Iterator[Table]:
        """Yield each learner's table."""
        if not self.window_columns_:
            yield from [X] * self.n_components_
            return
        kept = kept_positions(self.window_columns_, self.keep_lags, X.shape[1])
        for own in self._component_history(X).swapaxes(0, 1):
            if hasattr(self, "feature_names_in_") and isinstance(X, pd.DataFrame):
                names = [lag_name(OWN_COMPONENT, lag) for lag in range(own.shape[1])]
                yield pd.concat([pd.DataFrame(own, X.index, names), X.iloc[:, kept]], axis=1)
            else:
                yield np.hstack([own, np.asarray(X)[:, kept]])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        learners = self.estimator if self._has_list() else [self._estimator()]
        tags.input_tags.allow_nan = all(get_tags(one).input_tags.allow_nan for one in learners)
        tags.target_tags.multi_output = True
        return tags
