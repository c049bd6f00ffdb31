"""The base of the learners that continue one series from each row's window of its lags."""

from abc import ABCMeta, abstractmethod

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from pvdecomp._utils import tables
from pvdecomp._utils.chronology import remember_times, warn_if_earlier
from pvdecomp._utils.typing import Floats, Integers, Table, Target, WindowOrder
from pvdecomp._utils.validation import check_count
from pvdecomp.lags import continued_variable, lag_positions, lead_of
from pvdecomp.placement import find_leads, window_positions


class WindowRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator, metaclass=ABCMeta):
    """Finds the window among X's columns, and the leads from y's names."""

    series: str | None
    gap: int
    window_order: WindowOrder

    @abstractmethod
    def _continue(self, windows: Floats) -> Floats:
        """Return a column for each lead, from windows that are newest first."""

    def predict(self, X: Table) -> Floats:
        """Forecast from each row's window, with shape (n_samples[, n_leads])."""
        check_is_fitted(self)
        warn_if_earlier(self, X)
        inputs = validate_data(self, X, dtype=np.float64, reset=False)
        return self._forecast(inputs).reshape(-1, *self.target_shape_)

    def _locate(self, X: Table, y: Target, fewest_rows: int) -> tuple[Floats, Floats, Integers]:
        """Return the inputs, the targets in columns, and the leads to forecast."""
        check_count(self.gap, "gap", 0)
        inputs = validate_data(self, X, dtype=np.float64, ensure_min_samples=fewest_rows)
        targets = tables.check_target(self, inputs, y)
        self.target_shape_, targets = targets.shape[1:], tables.as_columns(targets)
        columns = getattr(self, "feature_names_in_", None)
        lagged = lag_positions([] if columns is None else columns)
        names = tables.target_names(y if hasattr(y, "iloc") else targets)
        series = self.series or continued_variable([] if columns is None else columns, names)
        self.window_columns_ = window_positions(inputs, columns, series, self.window_order)
        remember_times(self, X)
        found = list(map(lead_of, names))
        labels = tables.row_labels(X)
        if lagged and not self.gap and None in found and getattr(labels, "nlevels", 0) == 1:
            # A wrapper has taken the names off y.
            found = find_leads(inputs[:, self.window_columns_[:8]], targets, labels)
        leads = np.array([lead or self.gap + k + 1 for k, lead in enumerate(found)])
        self.lead_column_ = None
        if isinstance(getattr(X, "index", None), pd.MultiIndex) and "lead" in X:
            self.lead_column_ = X.columns.get_loc("lead")
            leads = np.arange(int(X["lead"].max())) + 1
        return inputs, targets, leads

    def _forecast(self, inputs: Floats) -> Floats:
        forecasts = self._continue(inputs[:, self.window_columns_])
        if self.lead_column_ is None:
            return forecasts
        leads = np.minimum(inputs[:, [self.lead_column_]].astype(int), forecasts.shape[1])
        return np.take_along_axis(forecasts, leads - 1, axis=1)
