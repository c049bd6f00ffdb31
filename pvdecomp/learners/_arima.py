"""ARIMA as a regressor on each row's own history."""

import warnings
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from pvdecomp._utils import tables
from pvdecomp._utils.clock import on_calendar
from pvdecomp._utils.memory import FLOAT_BYTES, check_memory, squared
from pvdecomp._utils.typing import Floats, RandomState, Table, Tags, Target, WindowOrder
from pvdecomp.exceptions import DataWarning

from ._window import WindowRegressor


class ARIMARegressor(WindowRegressor):
    """statsmodels' ARIMA, estimated on the training target and run on each row's window of lags.

    The forecast from a window is linear in it, so ``fit`` works out the weights once and
    ``predict`` is a matrix product. Other columns of X are not used, but for the ``lead`` of
    ``SolarFeatures``' table.

    Parameters
    ----------
    order : (int, int, int), default=(2, 0, 1)
        Autoregressive terms, differences and moving-average terms.
    series : str, optional
        The variable whose lags are the target's past. By default an ensemble's own component,
        or else the first lagged variable.
    gap : int, default=0
        Leads skipped before the first target. Names from ``make_supervised`` take precedence.
    window_order : {"newest_first", "oldest_first"} or list, optional
        For an X without lag names: says that each row is one bare window, in this order, or lists
        the window's columns by name or position, newest first.
    random_state : ignored
        The fit is deterministic.

    Attributes
    ----------
    params_ : ndarray
        statsmodels' parameters, for the standardised series.
    converged_ : bool
        Whether the likelihood's optimiser converged.
    coef_ : ndarray of shape (n_outputs, n_lags)
        The weights of the window, newest value first.
    intercept_ : ndarray of shape (n_outputs,)
        In the target's unit.

    Examples
    --------
    >>> from pvdecomp import load_example, make_supervised
    >>> X, y = make_supervised(load_example().iloc[:500], "power", lags=8)
    >>> ARIMARegressor((1, 0, 0)).fit(X, y).score(X, y) > 0.7
    True
    """

    def __init__(
        self,
        order: tuple[int, int, int] = (2, 0, 1),
        *,
        series: str | None = None,
        gap: int = 0,
        window_order: WindowOrder = None,
        random_state: RandomState = None,
    ) -> None:
        self.order = order
        self.series = series
        self.gap = gap
        self.window_order = window_order
        self.random_state = random_state

    def fit(self, X: Table, y: Target, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the model on y of shape (n_samples[, n_leads]), taken in time order.

        A weight multiplies its target's term in the log-likelihood.
        """
        inputs, targets, leads = self._locate(X, y, 3)
        series = _on_the_clock(targets[:, 0], tables.row_times(X))
        weights = tables.check_weights(sample_weight, len(inputs))
        if weights is not None:
            weights = np.nan_to_num(_on_the_clock(weights, tables.row_times(X)))
        mean, scale = np.nanmean(series), np.nanstd(series)
        self.coef_ = np.zeros((len(leads), len(self.window_columns_)))
        self.params_: Floats = np.empty(0)
        self.converged_ = True
        offset: Floats = np.zeros(len(leads))
        if scale > 0:
            # About starting values; see converged_. Other threads' warnings must still show.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module=f"statsmodels|scipy|numpy|{__name__}")
                offset = self._estimate((series - mean) / scale, leads, weights)
        self.intercept_ = mean * (1 - self.coef_.sum(axis=1)) + scale * offset
        errors = self._forecast(inputs)[:, 0] - targets[:, 0]
        if np.nanmean(errors**2) > 3 * scale**2 > 0:
            warnings.warn(
                "The ARIMA forecasts its own training rows far worse than their mean does. The "
                "lags must be the target's own past, in its unit: do not scale either.",
                DataWarning,
                stacklevel=2,
            )
        return self

    def _continue(self, windows: Floats) -> Floats:
        return windows @ self.coef_.T + self.intercept_

    def _estimate(self, series: Floats, leads: Any, weights: Floats | None) -> Floats:
        """Set the parameters and weights, and return the forecast from a window of zeros."""
        from statsmodels.tsa.arima.model import ARIMA

        check_memory(
            max(np.max(part, initial=0) for part in self.order), "order", FLOAT_BYTES, squared
        )
        try:
            fitted = ARIMA(series, order=self.order).fit(cov_type="none", low_memory=True)
        except np.linalg.LinAlgError:  # a very smooth component is as good as not stationary
            model = ARIMA(series, order=self.order, enforce_stationarity=False)
            fitted = model.fit(cov_type="none", low_memory=True)
        self.params_, self.converged_ = fitted.params, bool(fitted.mle_retvals["converged"])
        if weights is not None and np.ptp(weights):
            self.params_, self.converged_ = _reweighted(fitted.model, fitted.params, weights)

        def forecast(window: Floats) -> Floats:
            run = fitted.model.clone(window).filter(self.params_, cov_type="none")
            return run.forecast(int(leads.max()))[leads - 1]

        impulses = np.eye(len(self.window_columns_))[::-1]
        offset = forecast(0 * impulses[0])
        self.coef_ = np.column_stack([forecast(impulse) - offset for impulse in impulses])
        return offset

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # on tables that are no series' history
        return tags


def _reweighted(model: Any, start: Floats, weights: Floats) -> tuple[Floats, bool]:
    """Maximise the weighted log-likelihood, which statsmodels does not offer."""
    found = minimize(
        lambda free: -np.average(model.loglikeobs(free, transformed=False), weights=weights),
        model.untransform_params(start),
        method="L-BFGS-B",
    )
    return model.transform_params(found.x), bool(found.success)


def _on_the_clock(values: Floats, index: Any) -> Floats:
    """Put the values in time order, with NaN at absent times if they lie on a grid."""
    if not isinstance(index, pd.DatetimeIndex):
        return values
    # pandas 2 cannot group a reversed index.
    series = pd.Series(values, index).sort_index(kind="stable").groupby(level=0).mean()
    with suppress(ValueError):
        series = on_calendar(series)
    return series.to_numpy()
