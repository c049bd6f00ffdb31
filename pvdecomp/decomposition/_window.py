"""Causal decomposition: each row's own trailing window, and nothing else."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils.chronology import remember_times, warn_if_earlier
from pvdecomp._utils.tables import check_numbers, row_labels
from pvdecomp._utils.typing import Estimator, Floats, Table, Tags, WindowOrder
from pvdecomp._utils.validation import check_count
from pvdecomp.lags import component_names, lag_name, lag_positions
from pvdecomp.placement import window_positions

from ._base import input_names, warn_if_split_apart
from ._ceemdan import ICEEMDAN
from ._protocol import DecomposingEstimator


class WindowDecomposer(TransformerMixin, DecomposingEstimator):
    """Decompose each row's window of lags, and add the newest values of each component.

    Rows do not affect each other, so this is causal under any splitter or Pipeline. Windows are
    remembered by content, so a search decomposes each only once. A window with a missing value
    gets missing components.

    Parameters
    ----------
    decomposer : decomposer or "passthrough", default=ICEEMDAN(6, random_state=0)
        Splits each window. ``"passthrough"`` adds nothing and keeps the same lags, for an ablation.
    series : str or list of str, default="power"
        The variable whose lags are the window. Several are each decomposed on their own, or by
        :class:`MVMD` together. Give them lags with ``make_supervised``'s ``past_lags``.
    n_lags : int, default=4
        Newest values to add of each component, at most the window's length.
    keep_lags : int, optional
        Pass on only this many of the window's own newest values. By default all are passed on.
    window_order : {"newest_first", "oldest_first"} or list, optional
        For an X without lag names: says that each row is one bare window, in this order, or lists
        the window's columns by name or position, newest first.
    n_jobs : int, optional
        Threads over windows; -1 for all cores.
    progress : bool, default=False
        Show a progress bar.
    protocol : object, optional
        Set by :func:`compare`, to take the windows from the whole series and not from X.

    Attributes
    ----------
    decomposer_ : decomposer
        The clone in use.
    n_components_ : int
        Components of each window.
    parts_ : list of WindowDecomposer
        With several series, one for each, which has the two attributes above.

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
        series: str | Sequence[str] = "power",
        n_lags: int = 4,
        *,
        keep_lags: int | None = None,
        window_order: WindowOrder = None,
        n_jobs: int | None = None,
        progress: bool = False,
        protocol: Any = None,
    ) -> None:
        self.decomposer = decomposer
        self.series = series
        self.n_lags = n_lags
        self.keep_lags = keep_lags
        self.window_order = window_order
        self.n_jobs = n_jobs
        self.progress = progress
        self.protocol = protocol

    def fit(self, X: Table, y: None = None) -> Self:
        """Find the window among the columns of X, and fix the number of components."""
        check_count(self.n_lags, "n_lags")
        check_count(self.keep_lags, "keep_lags", 0, optional=True)
        values = self._read(X, reset=True)
        names = getattr(self, "feature_names_in_", None)
        remember_times(self, X)
        self.parts_: list[WindowDecomposer] = []
        if not isinstance(self.series, str):
            return self._fit_several(X if names is not None else values, names)
        self.window_columns_ = window_positions(values, names, self.series, self.window_order)
        self.n_lags_ = min(self.n_lags, len(self.window_columns_))
        if self._passes_through():
            self.decomposer_, self.n_components_ = self.decomposer, 0
        else:
            lags, labels = values[:, self.window_columns_], row_labels(X)
            self._fit_protocol(self.series, lags, labels)
            inputs = self.chosen_decomposer(), self.protocol_.windows(lags, labels)
            self.decomposer_, self.n_components_ = self.protocol_.fit_decomposer(*inputs)
        self.kept_columns_ = self._kept_columns(values.shape[1], plain=not self.n_components_)
        return self

    def transform(self, X: Table) -> Table:
        """Return the kept columns of X, then ``n_lags`` values of each component."""
        check_is_fitted(self)
        warn_if_earlier(self, X)
        values, labels = self._read(X, reset=False), row_labels(X)
        if self._splits_together():
            added = [self._shared_components(values, labels)]
        else:
            added = [part._components(values, labels) for part in self.parts_ or [self]]
        return np.hstack([values[:, self.kept_columns_], *added])

    def _components(self, values: Floats, labels: Any) -> Floats:
        if not self.n_components_:
            return values[:, :0]
        lags, shape = values[:, self.window_columns_], (self.n_components_, self.n_lags_)
        newest = self.protocol_.components(
            self.decomposer_, lags, labels, *shape, n_jobs=self.n_jobs, progress=self.progress
        )
        return newest.reshape(len(values), -1)

    def _splits_together(self) -> bool:
        return len(self.parts_) > 1 and getattr(self.decomposer, "splits_together", False)

    def _shared_components(self, values: Floats, labels: Any) -> Floats:
        first = self.parts_[0]
        series = [(one.protocol_, values[:, one.window_columns_]) for one in self.parts_]
        shape, options = (first.n_components_, first.n_lags_), {"progress": self.progress}
        newest = first.protocol_.shared_components(
            first.decomposer_, series, labels, *shape, n_jobs=self.n_jobs, **options
        )
        return newest.reshape(len(values), -1)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the added columns ``power_imf1_lag0`` and so on."""
        kept = input_names(self, input_features)[self.kept_columns_]
        added = [
            lag_name(f"{part.series}_{component}", lag)
            for part in self.parts_ or [self]
            for component in component_names(part.n_components_)[: part.n_components_]
            for lag in range(part.n_lags_)
        ]
        return np.array([*kept, *added], dtype=object)

    def _fit_several(self, X: Table, names: Any) -> Self:
        lagged = lag_positions([] if names is None else names)
        fewest = 2 if self.protocol is None else 1  # a protocol brings its own windows
        if not self.series or any(len(lagged.get(name, ())) < fewest for name in self.series):
            raise ValueError(
                f"Each of the series {self.series!r} needs a window of named lags in X. Build X "
                "with make_supervised, and give past_lags."
            )
        self.parts_ = [clone(self).set_params(series=name).fit(X) for name in self.series]
        if self._splits_together():
            widest = max(self.parts_, key=lambda one: one.n_components_)
            shared = widest.decomposer_, widest.n_components_, min(p.n_lags_ for p in self.parts_)
            for one in self.parts_:
                one.decomposer_, one.n_components_, one.n_lags_ = shared
        elif len(self.parts_) > 1:
            warn_if_split_apart(self.decomposer)
        self.kept_columns_ = sorted(
            set.intersection(*(set(one.kept_columns_) for one in self.parts_))
        )
        return self

    def chosen_decomposer(self) -> Estimator:
        """Return ``decomposer``, or the default one."""
        return ICEEMDAN(6, random_state=0) if self.decomposer is None else self.decomposer

    def _read(self, X: Table, *, reset: bool) -> Floats:
        return check_numbers(self, X, reset=reset, ensure_all_finite="allow-nan")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
