"""Intervals that depend on the inputs and adjust to the outcomes seen so far."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.tables import as_columns, time_order
from pvdecomp._utils.typing import Estimator, Floats, RandomState, Table, Target
from pvdecomp._utils.validation import check_count, check_levels, check_number
from pvdecomp.lags import overlap

from ._base import BaseIntervalRegressor, draw_by_weight
from ._conditional import ConditionalErrors, central_probabilities


class AdaptiveIntervalRegressor(BaseIntervalRegressor):
    """Intervals whose width depends on the inputs, and adjusts from the misses already observed.

    Quantile models of the out-of-sample errors give each row a width below and above its forecast.
    Both are stretched by the factor that would have covered the outcomes so far, of which the
    newest count most. So coverage recovers when errors grow or shrink, as they do when the season
    turns.

    Parameters
    ----------
    estimator : regressor, default=Ridge()
        Gives the point forecast.
    cv : int, splitter, iterable or "prefit", optional
        As for :class:`IntervalRegressor`.
    half_life : float, default=300
        Rows after which an outcome counts half.
    n_jobs : int, optional
        Splits fitted at once.
    random_state : int, RandomState or Generator, optional
        Seeds the quantile models, and the estimator unless that has a seed.

    Attributes
    ----------
    estimator_ : regressor
        Fitted on all rows.

    Examples
    --------
    >>> from pvdecomp import load_example, make_supervised
    >>> X, y = make_supervised(load_example(), "power", lags=8)
    >>> model = AdaptiveIntervalRegressor(random_state=0).fit(X[:5000], y[:5000])
    >>> _, ends = model.predict_interval(X[5000:], confidence_level=0.9, y=y[5000:])
    >>> round(float(y[5000:].between(ends[:, 0, 0], ends[:, 1, 0]).mean()), 1)
    0.9
    """

    def __init__(
        self,
        estimator: Estimator = None,
        *,
        cv: Any = None,
        half_life: float = 300,
        n_jobs: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.estimator = estimator
        self.cv = cv
        self.half_life = half_life
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Table, y: Target, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the estimator, and models of its errors, to y of shape (n_samples[, n_outputs]).

        The weights go to the estimator, and each error counts by the weight of its row.
        """
        check_number(self.half_life, "half_life", above=True)
        targets, held_out = self._fit_point_model(X, y, sample_weight)
        inputs, seed = _numeric(X), draw_seed(self.random_state)
        self.delay_, self.error_models_ = overlap(y) + 1, []
        for actual, forecast in zip(targets.T, held_out.T, strict=True):
            rows = np.flatnonzero(~np.isnan(actual - forecast))
            known = draw_by_weight(rows, sample_weight, len(actual))
            model = ConditionalErrors(inputs[known], forecast[known], actual[known], seed=seed)
            self.error_models_.append(model)
        return self

    def predict_interval(
        self,
        X: Table,
        confidence_level: ArrayLike = 0.9,
        *,
        y: Target = None,
        delay: int | None = None,
    ) -> tuple[Floats, Floats]:
        """Forecast with nested intervals, as they would have been issued row after row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows after the training ones, in time order or with a DatetimeIndex.
        confidence_level : float or list of floats, default=0.9
            The nominal coverage.
        y : array-like of shape (n_samples[, n_outputs]), optional
            The outcomes, missing where not yet known. Without them nothing adapts.
        delay : int, optional
            Rows until an outcome is known. By default the longest lead in the training target's
            names, or else the number of outputs.

        Returns
        -------
        forecast : ndarray of shape (n_samples[, n_outputs])
        intervals : ndarray of shape (n_samples[, n_outputs], 2, n_levels)
        """
        probabilities = central_probabilities(check_levels(confidence_level))
        forecast, ends = self._quantiles(X, probabilities, y, delay)
        return self._shaped(forecast), self._shaped(ends.reshape(*forecast.shape, 2, -1))

    def predict_quantiles(
        self, X: Table, quantiles: ArrayLike, *, y: Target = None, delay: int | None = None
    ) -> Floats:
        """Forecast quantiles, with shape (n_samples[, n_outputs], n_quantiles)."""
        return self._shaped(self._quantiles(X, check_levels(quantiles, "quantiles"), y, delay)[1])

    def _quantiles(
        self, X: Table, probabilities: Floats, y: Target, delay: int | None
    ) -> tuple[Floats, Floats]:
        check_count(delay, "delay", optional=True)
        forecast, inputs = self._forecast(X), _numeric(X)
        actual = np.full(forecast.shape, np.nan) if y is None else as_columns(y).astype(float)
        if actual.shape != forecast.shape:
            raise ValueError(f"y has shape {actual.shape}, but the forecast {forecast.shape}.")
        order, wait = time_order(X, y), delay or max(self.delay_, forecast.shape[1])
        found = np.empty((*forecast.shape, len(probabilities)))
        for k, model in enumerate(self.error_models_):
            spreads = model.spreads(inputs, forecast[:, k])[order]
            scores = model.score(spreads, (actual - forecast)[order, k])
            offsets = model.offsets(spreads, self._follow(model, scores, probabilities, wait))
            found[order, k] = forecast[order, k, None] + offsets
        return forecast, found

    def _follow(
        self, model: ConditionalErrors, scores: Floats, probabilities: Floats, delay: int
    ) -> Floats:
        """Return each row's score quantiles, renewed ten times in a half-life."""
        block, decay = max(1, int(self.half_life / 10)), 0.5 ** (1 / self.half_life)
        quantiles = np.empty((len(scores), len(probabilities)))
        for start in range(0, len(scores), block):
            recent = scores[: max(0, start - delay + 1)][::-1][: int(8 * self.half_life) + 1]
            weights, seen = (1 - decay) * decay ** np.arange(len(recent)), ~np.isnan(recent)
            found = model.quantiles(probabilities, recent[seen], weights[seen])
            quantiles[start : start + block] = found
        return quantiles


def _numeric(X: Table) -> Floats:
    numbers = X.select_dtypes(["number", "bool"]) if isinstance(X, pd.DataFrame) else X
    return np.asarray(numbers, dtype=float)
