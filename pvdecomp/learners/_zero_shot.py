"""A pretrained forecaster as a scikit-learn regressor."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import gen_batches
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from pvdecomp._utils.chronology import warn_if_earlier
from pvdecomp._utils.tables import check_weights, row_labels
from pvdecomp._utils.typing import Floats, Table, Tags, Target, WindowOrder
from pvdecomp._utils.validation import check_count, check_levels
from pvdecomp.exceptions import DataWarning
from pvdecomp.lags import lag_positions, lead_name

from . import _chronos
from ._window import WindowRegressor

# A window and its target are one series. Spreads that differ by this factor suggest a scaler.
_MOST_SPREAD_RATIO = 4


def _has_pipeline(model: "ZeroShotRegressor") -> bool:
    """Tell whether the model holds a pipeline of chronos-forecasting, and not a function."""
    return _chronos.is_pipeline(model.function)


class ZeroShotRegressor(WindowRegressor):
    """Forecast with a pretrained model, such as Chronos-2 or TimesFM. ``fit`` learns nothing.

    It only finds the window among the columns of X, and the leads by the names of y. The model may
    have been trained on your test data, which no check here can notice.

    Parameters
    ----------
    function : pipeline of chronos-forecasting, or callable
        A loaded Chronos-2 or Chronos-Bolt pipeline forecasts its median, gives intervals, and
        takes missing values. Clones share its weights, and ``save_model`` cannot store it.

        Or ``function(windows, n_steps)`` takes shape (n_rows, window), oldest first and in the
        series' unit, and returns the next values in shape (n_rows, n_steps). To save the model,
        list the function in ``trusted``.
    window : int or None, default=512
        The lags that it gets, or ``None`` for all. ``compare`` builds that many, and fewer raise a
        warning.
    series, gap, window_order
        As for :class:`ARIMARegressor`.
    batch_size : int, default=256
        The most rows in one call. A pipeline in half precision gets one row at a time, since its
        rounding depends on the batch.

    Attributes
    ----------
    covariates_ : list of str
        With a pipeline, the other variables that it reads. Chronos-2 reads each variable that has
        lags for the whole window, and its leads too. Chronos-Bolt reads none.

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
        function: Any = None,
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
        is_function = callable(self.function) and not isinstance(self.function, type)
        if not (is_function or _has_pipeline(self)):
            raise TypeError(
                "function must take windows and a number of steps, and forecast them, or be a "
                "loaded pipeline, as from chronos.BaseChronosPipeline.from_pretrained(name). "
                f"It is {self.function!r}."
            )
        check_count(self.window, "window", optional=True)
        check_count(self.batch_size, "batch_size")
        inputs = self._check_inputs(X, reset=True)
        if np.isnan(inputs).any():  # the search for the window and the leads takes no gaps
            names = getattr(self, "feature_names_in_", None)
            X = pd.DataFrame(np.nan_to_num(inputs), row_labels(X), names)
        _, targets, self.leads_ = self._locate(X, y, 1)
        check_weights(sample_weight, len(inputs))
        self.window_columns_ = self.window_columns_[: self.window]
        if (n_lags := len(self.window_columns_)) < (self.window or 0):
            warnings.warn(
                f"The model gets {n_lags} values, and not window={self.window}. Give the table or "
                "the forecaster that many lags, or an ensemble that n_lags, or lower window.",
                stacklevel=2,
            )
        if _has_pipeline(self):
            _chronos.check_pipeline(self.function, n_lags)
            self.covariates_ = self._find_covariates()
        if _differ_in_unit(inputs[:, self.window_columns_[0]], targets[:, 0]):
            message = "The window and the target seem to be in different units. Scale neither."
            warnings.warn(message, DataWarning, stacklevel=2)
        return self

    def predict(self, X: Table) -> Floats:
        """Forecast from each row's window, with shape (n_samples[, n_leads])."""
        if _has_pipeline(self):
            return self.predict_quantiles(X, 0.5)[..., 0]
        return super().predict(X)

    @available_if(_has_pipeline)
    def predict_interval(
        self, X: Table, confidence_level: ArrayLike = 0.9
    ) -> tuple[Floats, Floats]:
        """Forecast with central intervals from a pipeline's quantiles, which are not calibrated.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Inputs.
        confidence_level : float or list of floats, default=0.9
            The nominal coverage: at most 0.98 for Chronos-2, and 0.8 for Chronos-Bolt.

        Returns
        -------
        forecast : ndarray of shape (n_samples[, n_leads])
            The median, in the series' unit.
        intervals : ndarray of shape (n_samples[, n_leads], 2, n_levels)
            The lower and the upper ends, as from :class:`IntervalRegressor`.
        """
        levels = check_levels(confidence_level)
        quantiles = self.predict_quantiles(X, np.r_[0.5, (1 - levels) / 2, (1 + levels) / 2])
        forecast = quantiles[..., 0]
        return forecast, quantiles[..., 1:].reshape(*forecast.shape, 2, len(levels))

    @available_if(_has_pipeline)
    def predict_quantiles(self, X: Table, quantiles: ArrayLike) -> Floats:
        """Forecast a pipeline's quantiles, with shape (n_samples[, n_leads], n_quantiles).

        They are in the series' unit, never cross, and are linear between the pipeline's own.
        """
        check_is_fitted(self)
        warn_if_earlier(self, X)
        inputs = self._check_inputs(X, reset=False)
        positions = _chronos.quantile_positions(self.function, check_levels(quantiles, "quantiles"))
        series, known_ahead = self._as_series(inputs)
        n_steps = int(self.leads_.max())
        by_step = _chronos.forecast_quantiles(
            self.function, series, n_steps, known_ahead, batch_size=self.batch_size, owner=self
        )
        if self.lead_column_ is None:
            by_lead = by_step[:, self.leads_ - 1]
        else:
            leads = inputs[:, self.lead_column_].astype(int)
            if not np.isin(leads, self.leads_).all():
                raise ValueError(
                    f"The model was fitted for the leads 1 to {self.leads_.max()}, and X has "
                    "others. Fit it to a table with those."
                )
            by_lead = by_step[np.arange(len(inputs)), leads - 1]
        shape = (len(inputs), *self.target_shape_, len(positions))
        return _chronos.interpolate(by_lead, positions).reshape(shape)

    def _check_inputs(self, X: Table, *, reset: bool) -> Floats:
        """Return X as an array. Only a pipeline takes missing values."""
        finite = "allow-nan" if _has_pipeline(self) else True
        return validate_data(self, X, dtype=np.float64, ensure_all_finite=finite, reset=reset)

    def _find_covariates(self) -> list[str]:
        """Return the other variables with lags for the whole window, if the pipeline takes any."""
        if not _chronos.is_multivariate(self.function):
            return []
        window = set(self.window_columns_)
        return [
            variable
            for variable, lags in lag_positions(getattr(self, "feature_names_in_", [])).items()
            if len(lags) >= len(window) and window.isdisjoint(lags)
        ]

    def _as_series(self, inputs: Floats) -> tuple[Floats, list[bool]]:
        """Return each row's target and covariates in time order, and which covariates have leads.

        The shape is (n_rows, 1 + n_covariates, window + n_steps), with NaN for what X lacks.
        """
        window, n_steps = len(self.window_columns_), int(self.leads_.max())
        shape = (len(inputs), 1 + len(self.covariates_), window + n_steps)
        series = np.full(shape, np.nan, dtype=np.float32)
        series[:, 0, :window] = inputs[:, self.window_columns_[::-1]]
        is_empty = np.isnan(series[:, 0, :window]).all(axis=1)
        if is_empty.any():
            raise ValueError(
                f"The windows of {is_empty.sum()} row(s) have no value at all, first at position "
                f"{is_empty.argmax()}. Leave those rows out, or use a longer window."
            )
        names = pd.Index(getattr(self, "feature_names_in_", []))
        lags = lag_positions(names)
        known_ahead = []
        for number, variable in enumerate(self.covariates_, start=1):
            series[:, number, :window] = inputs[:, lags[variable][:window][::-1]]
            leads = [lead for lead in range(1, n_steps + 1) if lead_name(variable, lead) in names]
            for lead in leads:
                column = names.get_loc(lead_name(variable, lead))
                series[:, number, window + lead - 1] = inputs[:, column]
            known_ahead.append(bool(leads))
        # The model scales a covariate by its past, so without one its leads would be read wrongly.
        has_no_past = np.isnan(series[:, :, :window]).all(axis=2)  # for each row and variable
        series[has_no_past, window:] = np.nan
        return series, known_ahead

    def _continue(self, windows: Floats) -> Floats:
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

    def __identity__(self) -> list[Any]:
        state = dict(vars(self))
        if _has_pipeline(self):
            state["function"] = _chronos.pipeline_identity(self.function)
        return [type(self), state]

    def __sklearn_clone__(self) -> Self:
        # The function may hold a model of gigabytes, which a fit never changes.
        return type(self)(**self.get_params(deep=False))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # it learns nothing from the training data
        tags.input_tags.allow_nan = _has_pipeline(self)
        return tags


def _differ_in_unit(newest: Floats, targets: Floats) -> bool:
    """Tell whether the windows' newest values and the targets are too unlike to be one series."""
    if np.isnan(newest).all():
        return False
    spreads = np.nanstd(newest), np.nanstd(targets)
    distance = abs(np.nanmean(newest) - np.nanmean(targets))
    return bool(max(spreads) > _MOST_SPREAD_RATIO * min(spreads) > 0 or distance > max(spreads) > 0)
