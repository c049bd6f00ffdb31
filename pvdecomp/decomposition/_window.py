"""Causal decomposition: each row's own trailing window, and nothing else."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from pvdecomp._utils.typing import Estimator, Floats, Table, Tags
from pvdecomp._utils.validation import check_count
from pvdecomp.lags import lag_name, window_positions

from ._base import component_names, input_names
from ._ceemdan import ICEEMDAN
from ._reuse import fit_decomposer, newest_components

_WINDOWS_TO_FIT_ON = 16


class WindowDecomposer(TransformerMixin, BaseEstimator):
    """Decompose each row's window of lags, and add the newest values of each component.

    Rows do not affect each other, so this is causal under any splitter or Pipeline. Windows are
    remembered by content, so a search decomposes each only once in a process. A window with a
    missing value gets missing components.

    Parameters
    ----------
    decomposer : decomposer, default=ICEEMDAN(6, random_state=0)
        Splits each window.
    series : str, default="power"
        The variable whose lags are the window. Without column names the whole row is the window,
        newest value first.
    n_lags : int, default=4
        Newest values to add of each component, at most the window's length.
    keep_lags : int, optional
        Pass on only this many of the window's own newest values. By default all are passed on.
    n_jobs : int, optional
        Threads over windows; -1 for all cores.
    progress : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    decomposer_ : decomposer
        The clone in use.
    n_components_ : int
        Components of each window.

    Examples
    --------
    >>> from pvdecomp import EMD, load_example, make_supervised
    >>> X, y = make_supervised(load_example().iloc[:200], "power", lags=96)
    >>> windows = WindowDecomposer(EMD(2), n_lags=1, keep_lags=2).set_output(transform="pandas")
    >>> list(windows.fit_transform(X))
    ['power_lag0', 'power_lag1', 'power_imf1_lag0', 'power_residue_lag0']
    """

    def __init__(
        self,
        decomposer: Estimator = None,
        series: str = "power",
        n_lags: int = 4,
        *,
        keep_lags: int | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.decomposer = decomposer
        self.series = series
        self.n_lags = n_lags
        self.keep_lags = keep_lags
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: Table, y: None = None) -> Self:
        """Find the window among the columns of X, and fix the number of components."""
        check_count(self.n_lags, "n_lags")
        check_count(self.keep_lags, "keep_lags", 0, optional=True)
        values = self._read(X, reset=True)
        names = getattr(self, "feature_names_in_", None)
        self.window_columns_ = window_positions(names, self.series, values.shape[1])
        self.kept_columns_ = kept_positions(self.window_columns_, self.keep_lags, values.shape[1])
        self.n_lags_ = min(self.n_lags, len(self.window_columns_))

        complete = np.flatnonzero(~np.isnan(values)[:, self.window_columns_].any(axis=1))
        if not len(complete):
            raise ValueError(
                f"Every window of {self.series!r} has a missing value (NaN). Fill absent nights "
                "with 0 and short gaps with ffill, or use fewer lags."
            )
        rows = complete[:: -(-len(complete) // _WINDOWS_TO_FIT_ON)]
        examples = values[rows][:, self.window_columns_[::-1]].T
        decomposer = ICEEMDAN(6, random_state=0) if self.decomposer is None else self.decomposer
        self.decomposer_ = fit_decomposer(decomposer, examples)
        self.n_components_ = getattr(self.decomposer_, "n_components_", None) or int(
            np.shape(self.decomposer_.decompose(examples[:, 0]))[1]
        )
        return self

    def transform(self, X: Table) -> Table:
        """Return the kept columns of X, then ``n_lags`` values of each component."""
        check_is_fitted(self)
        values = self._read(X, reset=False)
        newest = newest_components(
            self.decomposer_,
            values[:, self.window_columns_],
            self.n_components_,
            self.n_lags_,
            n_jobs=self.n_jobs,
            progress=self.progress,
        )
        return np.hstack([values[:, self.kept_columns_], newest.reshape(len(values), -1)])

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the added columns ``power_imf1_lag0`` and so on."""
        kept = input_names(self, input_features)[self.kept_columns_]
        added = [
            lag_name(f"{self.series}_{component}", lag)
            for component in component_names(self.n_components_)
            for lag in range(self.n_lags_)
        ]
        return np.array([*kept, *added], dtype=object)

    def _read(self, X: Table, *, reset: bool) -> Floats:
        return validate_data(self, X, reset=reset, dtype=np.float64, ensure_all_finite="allow-nan")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def kept_positions(window_columns: list[int], keep_lags: int | None, n_columns: int) -> list[int]:
    """Return all column positions but those of the window beyond its newest ``keep_lags``."""
    dropped = set() if keep_lags is None else set(window_columns[keep_lags:])
    return [column for column in range(n_columns) if column not in dropped]
