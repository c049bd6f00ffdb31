"""Where the estimators that decompose windows get them, and their components."""

import copy
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from pvdecomp._utils.typing import Estimator, Floats, Table

from ._reuse import fit_decomposer, newest_components

PASSTHROUGH = "passthrough"
_WINDOWS_TO_FIT_ON = 16


class Source:
    """Each row's own lags are its window, and each window is decomposed alone, which is causal.

    ``compare`` puts other sources in its place. They know the whole series, and find a row in it
    by its ``label`` in the table's index. Windows are newest first.
    """

    def fit(self, variable: str | None, lags: Floats, labels: Any) -> None:
        """Meet the training rows' lags of a variable."""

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
        self,
        decomposer: Estimator,
        windows: Floats,
        labels: Any,
        shape: tuple[int, int],
        **options: Any,
    ) -> Floats:
        """Return the newest values of the windows' components: (n_rows, *shape)."""
        return newest_components(decomposer, windows, *shape, **options)

    def split_target(
        self, decomposer: Estimator, y: Floats, labels: Any
    ) -> tuple[Estimator, Floats] | None:
        """Return a fitted decomposer and the components of y, if this source prescribes them."""
        return None

    def hand_down(self, learner: Estimator, component: int) -> Estimator:
        """Return the learner of a component, ready to decompose that component again."""
        return learner


class UsesSource(BaseEstimator):
    """An estimator with a ``decomposer``, whose source can be replaced and survives cloning."""

    decomposer: Estimator
    _source = Source()

    def _decomposer(self) -> Estimator:
        """Return the decomposer, or the default one."""
        raise NotImplementedError

    def _passes_through(self) -> bool:
        return isinstance(self.decomposer, str) and self.decomposer == PASSTHROUGH

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        return set_source(twin, self._source) if "_source" in vars(self) else twin


def set_source(estimator: Estimator, source: Source) -> Estimator:
    """Give the estimator its own copy of a source, if it uses one."""
    if isinstance(estimator, UsesSource):
        estimator._source = copy.copy(source)
    return estimator


def row_labels(*tables: Table) -> Any:
    """Return the index of the first table that has one, or ``None``."""
    return next((table.index for table in tables if hasattr(table, "iloc")), None)


def kept_positions(window_columns: list[int], keep_lags: int | None, n_columns: int) -> list[int]:
    """Return all column positions but those of the window beyond its newest ``keep_lags``."""
    dropped = set() if keep_lags is None else set(window_columns[keep_lags:])
    return [column for column in range(n_columns) if column not in dropped]


def lags_seen(n_lags: int, keep_lags: int | None) -> int | None:
    """Return how many of the series' own values a model sees, since components sum to them."""
    return None if keep_lags is None else max(keep_lags, n_lags)
