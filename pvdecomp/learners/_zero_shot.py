"""A pretrained forecaster as a scikit-learn regressor."""

import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import gen_batches

from pvdecomp._utils.tables import check_weights
from pvdecomp._utils.typing import Floats, Table, Tags, Target, WindowOrder
from pvdecomp._utils.validation import check_count
from pvdecomp.exceptions import DataWarning

from ._window import WindowRegressor


class ZeroShotRegressor(WindowRegressor):
    """Forecast with any pretrained model, such as Chronos or TimesFM. ``fit`` learns nothing.

    It only finds the window among the columns of X, and the leads by the names of y. The model may
    have been trained on your test data, which no check here can notice.

    Parameters
    ----------
    function : callable
        ``function(windows, n_steps)`` takes shape (n_rows, window), oldest first and in the
        series' unit, and returns the next values in shape (n_rows, n_steps). To save the model,
        list the function in ``trusted``.
    window : int or None, default=512
        The lags that it gets, or ``None`` for all. ``compare`` builds that many, and fewer raise a
        warning.
    series, gap, window_order
        As for :class:`ARIMARegressor`.
    batch_size : int, default=256
        The most rows in one call.

    Examples
    --------
    >>> from pvdecomp import load_example, make_supervised
    >>> def yesterday(windows, n_steps):
    ...     return windows[:, :n_steps]
    >>> X, y = make_supervised(load_example().iloc[:900], "power", lags=96, horizon=2)
    >>> ZeroShotRegressor(yesterday, window=96).fit(X, y).predict(X).shape
    (803, 2)
    """

    def __init__(
        self,
        function: Callable[[Floats, int], Any] | None = None,
        window: int | None = 512,
        *,
        series: str | None = None,
        gap: int = 0,
        window_order: WindowOrder = None,
        batch_size: int = 256,
    ) -> None:
        self.function = function
        self.window = window
        self.series = series
        self.gap = gap
        self.window_order = window_order
        self.batch_size = batch_size

    def fit(self, X: Table, y: Target, sample_weight: ArrayLike | None = None) -> Self:
        """Find the window and the leads. The values of y and the weights are not used."""
        if not callable(self.function):
            raise TypeError("function must take windows and a number of steps, and forecast them.")
        check_count(self.window, "window", optional=True)
        check_count(self.batch_size, "batch_size")
        inputs, targets, self.leads_ = self._locate(X, y, 1)
        check_weights(sample_weight, len(inputs))
        self.window_columns_ = self.window_columns_[: self.window]
        if (n_lags := len(self.window_columns_)) < (self.window or 0):
            warnings.warn(
                f"The function gets {n_lags} values, and not window={self.window}. Give the table "
                "that many lags, or an ensemble that n_lags, or lower window.",
                stacklevel=2,
            )
        seen, wanted = inputs[:, self.window_columns_[0]], targets[:, 0]
        spreads = seen.std(), np.nanstd(wanted)
        if (
            max(spreads) > 4 * min(spreads) > 0
            or abs(seen.mean() - np.nanmean(wanted)) > max(spreads) > 0
        ):
            message = "The window and the target seem to be in different units. Scale neither."
            warnings.warn(message, DataWarning, stacklevel=2)
        return self

    def __sklearn_clone__(self) -> Self:
        # The function may hold a model of gigabytes, which a fit never changes.
        return type(self)(**self.get_params(deep=False))

    def _continue(self, windows: Floats) -> Floats:
        assert self.function is not None
        n_steps, found = int(self.leads_.max()), []
        for batch in gen_batches(len(windows), self.batch_size):
            rows = windows[batch, ::-1].copy()
            found.append(np.asarray(self.function(rows, n_steps), dtype=float))
            if found[-1].shape != (len(rows), n_steps):
                raise ValueError(
                    f"The function must return shape {(len(rows), n_steps)}, and "
                    f"gave shape {found[-1].shape}. Of samples or quantiles, return the median."
                )
            if not np.isfinite(found[-1]).all():
                raise ValueError("The function gave NaN or infinity. Try it on a window of zeros.")
        return np.vstack(found)[:, self.leads_ - 1]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # it learns nothing from the training data
        return tags
