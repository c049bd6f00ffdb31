"""A second model that forecasts the first one's next error from its past errors."""

import numbers
import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin
from sklearn.model_selection import KFold
from sklearn.utils.validation import check_is_fitted

from pvdecomp._utils import tables
from pvdecomp._utils.chronology import remember_times, warn_if_earlier
from pvdecomp._utils.fitting import (
    all_or_nothing,
    check_learner,
    fit_clone,
    predict_columns,
    takes_nan,
    takes_weights,
)
from pvdecomp._utils.nesting import parts
from pvdecomp._utils.parallel import scope
from pvdecomp._utils.typing import Estimator, Floats, Integers, Table, Tags, Target, WindowOrder
from pvdecomp._utils.validation import check_count, quote
from pvdecomp.exceptions import DataWarning
from pvdecomp.lags import (
    continued_variable,
    lag_name,
    lag_of,
    lag_positions,
    lead_name,
    lead_of,
    variable_of,
)
from pvdecomp.model_selection import make_splits
from pvdecomp.placement import place_targets, window_positions

from ._earlier_rows import (
    Step,
    column_before,
    earlier_rows,
    find_step,
    mostly_equal,
    revised_columns,
)

# The variable under which the corrector gets the errors.
ERROR = "error"
# The settings by which a corrector asks for a number of past errors.
_LAG_COUNT_SETTINGS = ("window", "n_lags", "keep_lags")
_TRANSFORM_INSIDE = (
    "Give ErrorCorrectionRegressor the table of make_supervised as it is, and put any scaler or "
    "WindowDecomposer inside its model."
)


class ErrorCorrectionRegressor(MetaEstimatorMixin, RegressorMixin, BaseEstimator):
    """Add to a model's forecast what a second model expects its error to be, from its past errors.

    An error is a measured value less the forecast that the model made for it, at the same lead. The
    newest one that is known at an origin is that of the origin's own value.

    Each row is forecast from itself alone: the model is run again on the row's older lags, and
    compared with its newer ones. So the oldest ``lead + n_lags - 1`` lags of each variable serve
    only as history, and the model gets the others. To give it a ``future`` column, name that in
    ``make_supervised``'s ``past`` too. Columns without that much history go to the corrector
    instead, with a warning. :func:`compare` adds the history by itself.

    Parameters
    ----------
    model : regressor
        Forecasts the target.
    corrector : regressor
        Cloned for each lead. It gets ``error_lag0`` and so on, and learns ``error_lead1`` or the
        like, so an ensemble decomposes the errors with ``history="error"``. The error of a missing
        value counts as 0.
    n_lags : int, default=4
        Past errors in the corrector's rows. They are also its window, if it decomposes. A
        corrector whose own ``window`` or ``n_lags`` asks for more raises a warning.
    cv : int, splitter or False, default=3
        The corrector learns from errors on held-out training rows, which costs a fit of the model
        for each split. An integer cuts those rows into that many stretches of time, and forecasts
        each from the others. ``False`` takes the model's errors on the rows that it has learnt, as
        papers do. Those of a flexible model are too small to learn from.
    model_lags : dict, optional
        The most lags that the model gets, by variable, such as ``{"power": 8}``. By default it
        gets all that have enough history. In :func:`compare` it gets just these.
    series : str, optional
        The variable whose lags are the target's past. By default the one that y is named after,
        or else the first lagged variable.
    window_order : {"newest_first", "oldest_first"} or list, optional
        For an X without lag names: says that each row is one bare window, in this order, or lists
        the window's columns by name or position, newest first.

    Attributes
    ----------
    model_ : regressor
        The model, fitted on all rows.
    correctors_ : list of regressors
        The fitted corrector of each lead.
    model_columns_ : list of str
        The columns that the model gets.
    corrector_columns_ : list of str
        The columns that the corrector gets beside the errors.
    leads_ : list of int
        Each output's steps after the origin.

    See Also
    --------
    ResidualRegressor : Learns a model's error from the row's inputs, and not from past errors.

    Examples
    --------
    >>> from sklearn.dummy import DummyRegressor
    >>> from sklearn.linear_model import Ridge
    >>> from pvdecomp import load_example, make_supervised
    >>> X, y = make_supervised(load_example().iloc[:900], "power", lags=8)
    >>> model = ErrorCorrectionRegressor(DummyRegressor(), Ridge()).fit(X[:600], y[:600])
    >>> model.model_columns_
    ['power_lag0', 'power_lag1', 'power_lag2', 'power_lag3']
    >>> model.score(X[600:], y[600:]) > 0.8
    True
    """

    def __init__(
        self,
        model: Estimator,
        corrector: Estimator,
        n_lags: int = 4,
        *,
        cv: Any = 3,
        model_lags: Mapping[str, int] | None = None,
        series: str | None = None,
        window_order: WindowOrder = None,
    ) -> None:
        self.model = model
        self.corrector = corrector
        self.n_lags = n_lags
        self.cv = cv
        self.model_lags = model_lags
        self.series = series
        self.window_order = window_order

    @property
    def estimators_(self) -> list[Estimator]:
        """The fitted model, and then each lead's corrector."""
        return [self.model_, *self.correctors_]

    @scope()
    def fit(self, X: Table, y: Target, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model, and then the corrector on the model's errors.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows in time order, or in any order with a DatetimeIndex. There may be gaps.
        y : array-like of shape (n_samples,) or (n_samples, n_leads)
            Later values of the lagged series, in its unit. Rows that miss one are left out.
        sample_weight : array-like of shape (n_samples,), optional
            Passed to each of the two that takes weights.

        Returns
        -------
        self
        """
        self._check_settings()
        with all_or_nothing(self):
            X = tables.check_table(self, X, reset=True)
            values = tables.check_target(self, X, y)
            weights = tables.check_weights(sample_weight, len(values))
            self.target_shape_ = values.shape[1:]
            remember_times(self, X)
            table = self._read_layout(X, tables.as_columns(values), tables.target_names(y))
            self._fit(table, tables.as_columns(values), weights)
        return self

    def predict(self, X: Table) -> Floats:
        """Return the corrected forecast, with shape (n_samples[, n_leads])."""
        check_is_fitted(self)
        warn_if_earlier(self, X)
        table = self._named(tables.check_table(self, X, reset=False))
        model_rows, rows_by_shift = self._model_rows(table)
        forecasts = predict_columns(self.model_, model_rows)
        corrections = []
        for k, (lead, corrector) in enumerate(zip(self.leads_, self.correctors_, strict=True)):
            past_errors = self._error_table(table, forecasts[:, k], rows_by_shift, lead)
            corrections.append(np.ravel(corrector.predict(past_errors)))
        corrected = forecasts[rows_by_shift[0]] + np.column_stack(corrections)
        return corrected.reshape(-1, *self.target_shape_)

    def _check_settings(self) -> None:
        """Refuse what is no regressor, and warn of a corrector that gets too few errors."""
        check_learner([self.model, self.corrector])
        check_count(self.n_lags, "n_lags")
        for part in (self.model, self.corrector):
            if hasattr(part, "horizon"):
                raise TypeError(
                    f"{type(part).__name__} is a forecaster, which reads a plant's frame, and "
                    "ErrorCorrectionRegressor takes regressors, which read a table of lags. Give a "
                    "regressor, such as Ridge(). A forecaster can stand beside it in compare."
                )
        asked = _errors_asked_for(self.corrector)
        if asked > self.n_lags:
            warnings.warn(
                f"The corrector asks for {asked} past errors, but gets {self.n_lags}. Give "
                f"ErrorCorrectionRegressor n_lags={asked}.",
                stacklevel=4,
            )

    def _model_rows(self, table: pd.DataFrame) -> tuple[pd.DataFrame, dict[int, Integers]]:
        """Return the model's inputs at the table's origins and at those before, and their order.

        ``rows_by_shift[3][i]`` is the number of the model's row from 3 steps before the origin of
        the table's row ``i``. So ``rows_by_shift[0]`` has those of the origins themselves.
        """
        return earlier_rows(table, self.model_columns_, self._shifts(), self.step_)

    def _fit(self, table: pd.DataFrame, values: Floats, weights: Floats | None) -> None:
        """Set ``model_`` and ``correctors_``."""
        model_rows, rows_by_shift = self._model_rows(table)
        at_origins = rows_by_shift[0]
        inputs = model_rows.iloc[at_origins]
        measured = tables.is_measured(values)
        names = [lead_name(self.series_, lead) for lead in self.leads_]
        y = pd.DataFrame(values, table.index, names).squeeze(axis=1)

        def fit(estimator: Estimator, X: Table, target: Target, chosen: Integers) -> Estimator:
            chosen = chosen[measured[chosen]]
            metadata = {}
            if weights is not None and takes_weights(estimator):
                metadata["sample_weight"] = weights[chosen]
            return fit_clone(estimator, X.iloc[chosen], target.iloc[chosen], metadata)

        all_rows = np.arange(len(table))
        splits = [] if self.cv is False else self._splits(table, y)
        self.model_ = fit(self.model, inputs, y, all_rows)
        if self.cv is False:
            forecasts = predict_columns(self.model_, model_rows)
            rows_with_errors = all_rows
        else:
            forecasts = np.full((len(model_rows), len(self.leads_)), np.nan)
            for train, test in splits:
                # Asked only for rows before its training ones, a model would warn of look-ahead.
                of_split = predict_columns(fit(self.model, inputs, y, train), model_rows)
                # An earlier origin keeps its first forecast, so that the errors form one series.
                earlier = np.unique([rows[test] for rows in rows_by_shift.values()])
                to_fill = np.union1d(earlier[np.isnan(forecasts[earlier, 0])], at_origins[test])
                forecasts[to_fill] = of_split[to_fill]
            rows_with_errors = np.unique(np.concatenate([test for _, test in splits]))

        self.correctors_ = []
        for k, lead in enumerate(self.leads_):
            errors = values[:, k] - forecasts[at_origins, k]
            next_errors = pd.Series(errors, table.index, name=lead_name(ERROR, lead))
            past_errors = self._error_table(table, forecasts[:, k], rows_by_shift, lead)
            self.correctors_.append(fit(self.corrector, past_errors, next_errors, rows_with_errors))

    def _splits(self, table: pd.DataFrame, y: Target) -> list[tuple[Integers, Integers]]:
        """Return the rows to fit the model on, and those to take its errors from, in turn."""
        if not (self.cv is None or isinstance(self.cv, numbers.Integral)):
            return make_splits(self.cv, table, y)
        # Not on earlier rows alone: the first fits would be much worse than the final one, and
        # their errors more persistent, so that the corrector would overcorrect.
        check_count(self.cv, "cv", 2)
        order = tables.time_order(table, numbered=True)
        return [(order[train], order[test]) for train, test in KFold(self.cv).split(order)]

    def _error_table(
        self, table: pd.DataFrame, forecasts: Floats, rows_by_shift: dict[int, Integers], lead: int
    ) -> pd.DataFrame:
        """Return the corrector's rows, given one lead's forecasts from all earlier origins."""
        lags = range(self.n_lags_)
        actual = table[[lag_name(self.series_, lag) for lag in lags]].to_numpy(dtype=float)
        errors = actual - np.column_stack([forecasts[rows_by_shift[lead + lag]] for lag in lags])
        errors[np.isnan(actual)] = 0.0
        named = pd.DataFrame(errors, table.index, [lag_name(ERROR, lag) for lag in lags])
        return pd.concat([named, table[self.corrector_columns_]], axis=1)

    def _shifts(self) -> list[int]:
        """Return how many steps before an origin the forecasts behind its errors were made."""
        return sorted({lead + lag for lead in self.leads_ for lag in range(self.n_lags_)})

    def _named(self, X: Table) -> pd.DataFrame:
        return pd.DataFrame(X).set_axis(self.columns_, axis=1)

    def _read_layout(self, X: Table, values: Floats, target_names: list[Any]) -> pd.DataFrame:
        """Find the target's lags, the leads and each part's columns. Return X with lag names."""
        if isinstance(tables.row_labels(X), pd.MultiIndex):
            raise ValueError(
                "Past errors need a table with one row for each origin, as make_supervised builds. "
                "In PVForecaster, use inputs='lags'."
            )
        given = getattr(self, "feature_names_in_", None)
        names = [f"x{k}" for k in range(X.shape[1])] if given is None else list(given)
        self.series_ = self.series or continued_variable(names, target_names) or "power"
        has_lag_names = self.series_ in lag_positions(names)
        window = window_positions(X, given, self.series_, self.window_order)
        for lag, position in enumerate(window):
            names[position] = lag_name(self.series_, lag)
        self.columns_, self.n_lags_ = names, int(self.n_lags)

        table = self._named(X)
        order = tables.time_order(table, numbered=True)
        ordered = table.iloc[order]
        leads = [lead_of(name) for name in target_names]
        origins = self._find_leads_and_origins(
            ordered.iloc[:, window], values[order], leads, has_lag_names
        )
        self.step_: Step = None
        self._share_columns(len(window))
        if origins is not None:
            self.step_ = find_step(ordered.index, origins)
            if revised := revised_columns(ordered, self.model_columns_, origins):
                raise ValueError(
                    f"The lags of {quote(dict.fromkeys(map(variable_of, revised)))} change from "
                    f"row to row, so the past forecasts cannot be made again. {_TRANSFORM_INSIDE}"
                )
        self._warn_of_corrector_columns()
        return table

    def _find_leads_and_origins(
        self, lags: pd.DataFrame, values: Floats, leads: list[int | None], has_lag_names: bool
    ) -> Integers | None:
        """Set ``leads_``, and return each origin's step in the series, if the windows overlap.

        The rows are in time order, and ``leads`` has those that the targets' names give.
        """
        windows, length = lags.to_numpy(dtype=float), lags.shape[1]
        self.leads_ = [lead or k + 1 for k, lead in enumerate(leads)]
        if length == 1:  # too few in any case, which _share_columns explains
            return None
        placed = place_targets(windows, values, lags.index, leads) if len(lags) > 1 else None
        if placed is None or np.diff(placed[0].positions).min() >= length:
            doubt = f"the rows' windows do not overlap (n_samples={len(lags)})"
            if has_lag_names:
                raise ValueError(
                    f"The lags of {self.series_!r} cannot be matched with y, since {doubt}. "
                    f"{_TRANSFORM_INSIDE} Keep neighbouring rows."
                )
            warnings.warn(
                f"No column is named as a lag, and {doubt}. So y is taken on trust to be "
                f"{quote(self.leads_)} step(s) after them, in their unit.",
                DataWarning,
                stacklevel=5,
            )
            return None
        self.leads_ = [int(one.positions[0]) - length for one in placed]
        origins = placed[0].positions - self.leads_[0]
        has_same_unit = all(mostly_equal(windows[:, 0], one.series[origins]) for one in placed)
        if not (all(self.leads_) and has_same_unit):
            raise ValueError(
                f"y does not continue the lags of {self.series_!r} in their unit, so they cannot "
                f"give its past errors. {_TRANSFORM_INSIDE} If other lags are y's past, name them "
                "as series."
            )
        return origins

    def _share_columns(self, n_target_lags: int) -> None:
        """Give the model the columns whose past is in the table, and the corrector the others."""
        limits, shifts, present = self._checked_limits(), self._shifts(), set(self.columns_)
        n_needed = shifts[-1] + max(limits.get(self.series_, 1), 1)
        if n_target_lags < n_needed:
            raise ValueError(
                f"{self.n_lags} past error(s) at lead {max(self.leads_)} need at least {n_needed} "
                f"lags of {self.series_!r}, but X has {n_target_lags} "
                f"(n_features={len(self.columns_)}). Raise lags, or lower n_lags."
            )
        self.model_columns_: list[str] = []
        history = {lag_name(self.series_, lag) for lag in range(n_target_lags)}
        others = []
        for column in self.columns_:
            lag = lag_of(column)
            if lag is not None and lag >= limits.get(variable_of(column), np.inf):
                continue
            sources = [column_before(column, shift) for shift in shifts]
            if present.issuperset(sources):
                self.model_columns_.append(column)
                history.update(map(str, sources))
            else:
                others.append(column)
        self.corrector_columns_ = [column for column in others if column not in history]
        if not self.model_columns_:
            raise ValueError(f"model_lags={self.model_lags} leaves the model no column. Raise it.")
        if ERROR in map(variable_of, self.corrector_columns_):
            raise ValueError(f"The corrector gets the errors as {ERROR!r}. Rename X's {ERROR!r}.")

    def _checked_limits(self) -> Mapping[str, int]:
        """Return ``model_lags``, or no limits."""
        if self.model_lags is None:
            return {}
        if not isinstance(self.model_lags, Mapping):
            raise TypeError(f"model_lags is a dict like {{'power': 8}}, not {self.model_lags!r}.")
        lagged = lag_positions(self.columns_)
        for variable, count in self.model_lags.items():
            check_count(count, f"model_lags[{variable!r}]", 0)
            if variable not in lagged:
                raise ValueError(
                    f"model_lags names {variable!r}, but X has lags of {quote(lagged)}."
                )
        return self.model_lags

    def _warn_of_corrector_columns(self) -> None:
        if self.corrector_columns_:
            variables = dict.fromkeys(map(variable_of, self.corrector_columns_))
            warnings.warn(
                f"X lacks the past of {quote(variables)}, without which the model's past forecasts "
                "cannot be made again. So only the corrector gets those columns. To give them to "
                "the model, build X with make_supervised, and name them in past, with "
                f"past_lags={self._shifts()[-1] + 1} or more.",
                DataWarning,
                stacklevel=5,
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = takes_nan(self.model)
        tags.target_tags.multi_output = True
        tags.regressor_tags.poor_score = True  # on tables that are no series' history
        return tags


def _errors_asked_for(corrector: Estimator) -> int:
    """Return the most past errors that the settings of a corrector's parts name, or 0."""
    counts = [0]
    for part in parts(corrector):
        is_decomposer = hasattr(part, "decompose")  # its window lies within its signal
        is_ensemble_without_lags = hasattr(part, "history") and part.history is None
        if not (is_decomposer or is_ensemble_without_lags):
            settings = [getattr(part, name, None) for name in _LAG_COUNT_SETTINGS]
            counts += [int(one) for one in settings if isinstance(one, numbers.Integral)]
    return max(counts)
