"""The estimators that decompose windows, and the protocol by which they get them."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from pvdecomp._utils.typing import Estimator, Floats

from ._reuse import Interleaved, fit_decomposer, newest_components

_WINDOWS_TO_FIT_ON = 16


class OwnLags:
    """The default protocol: a row's own lags are its window, decomposed alone, which is causal.

    ``compare`` derives others, which know the whole series and find a row in it by its label in
    the table's index. Windows are newest first.
    """

    def fitted(self, variable: str | None, lags: Floats, labels: Any) -> Self:
        """Return the protocol for one fit, given the training rows' lags of a variable."""
        return self

    def windows(self, lags: Floats, labels: Any) -> Floats:
        """Return the rows' windows."""
        return lags

    def fit_decomposer(self, decomposer: Estimator, windows: Floats) -> tuple[Estimator, int]:
        """Return a clone whose width and noise are fixed, and that width."""
        complete = np.flatnonzero(~np.isnan(windows).any(axis=1))
        if not len(complete):
            raise ValueError(
                "Every window has a missing value (NaN). Fill absent nights with 0 and short "
                "gaps with ffill, or use fewer lags."
            )
        rows = complete[:: -(-len(complete) // _WINDOWS_TO_FIT_ON)]
        return fit_decomposer(decomposer, windows[rows, ::-1].T)

    def components(
        self, decomposer: Estimator, lags: Floats, labels: Any, *shape: int, **options: Any
    ) -> Floats:
        """Return the newest values of the rows' components: (n_rows, n_components, n_lags)."""
        return newest_components(decomposer, self.windows(lags, labels), *shape, **options)

    def shared_components(
        self,
        decomposer: Estimator,
        series: list[tuple[Self, Floats]],
        labels: Any,
        *shape: int,
        **options: Any,
    ) -> Floats:
        """Do the same for several series together, each given by its protocol and its lags.

        Return shape (n_rows, n_series, n_components, n_lags).
        """
        windows = [protocol.windows(lags, labels) for protocol, lags in series]
        if len(lengths := {one.shape[1] for one in windows}) > 1:
            raise ValueError(
                f"Series that are split together need equal windows, not {sorted(lengths)}. "
                "Give past_lags the value of lags."
            )
        rows, (width, n_lags) = np.stack(windows, axis=2).reshape(len(windows[0]), -1), shape
        both = Interleaved(decomposer, len(series))
        found = newest_components(both, rows, width, n_lags * len(series), **options)
        return np.moveaxis(found.reshape(len(rows), width, n_lags, -1), -1, 1)

    def split_target(
        self, decomposer: Estimator, y: Floats, labels: Any
    ) -> tuple[Estimator, Floats] | None:
        """Return a fitted decomposer and the components of y, if the protocol prescribes them."""
        return None

    def hand_down(self, learner: Estimator, component: int) -> Estimator:
        """Return the learner of a component, ready to decompose that component again."""
        return learner

    def __sklearn_clone__(self) -> Self:
        return self  # only what fitted returns is ever changed


class DecomposingEstimator(BaseEstimator):
    """What ``WindowDecomposer`` and ``DecomposeEnsembleRegressor`` share."""

    decomposer: Estimator
    protocol: OwnLags | None
    n_lags: int
    keep_lags: int | None
    window_columns_: list[int]

    def set_params(self, **params: Any) -> Self:
        """Set parameters, nested ones too, also those of the default decomposer."""
        self.decomposer = params.pop("decomposer", self.decomposer)
        if any(name.startswith("decomposer__") for name in params):
            self.decomposer = self.chosen_decomposer()
        return super().set_params(**params)

    def chosen_decomposer(self) -> Estimator:
        """Return the decomposer, or the default one."""
        raise NotImplementedError

    def _fit_protocol(self, variable: str | None, lags: Floats, labels: Any) -> None:
        self.protocol_ = (self.protocol or OwnLags()).fitted(variable, lags, labels)

    def _passes_through(self) -> bool:
        return isinstance(self.decomposer, str) and self.decomposer == "passthrough"

    def _kept_columns(self, n_columns: int, *, plain: bool = False) -> list[int]:
        """Return all but the window's beyond ``keep_lags``. A ``plain`` model gets ``n_lags``."""
        n_kept = n_columns if self.keep_lags is None else max(self.keep_lags, self.n_lags * plain)
        return sorted(set(range(n_columns)) - set(self.window_columns_[n_kept:]))
