"""One fit: a model on one fold of one period, under one protocol."""

import time
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd
from sklearn.ensemble import StackingRegressor
from sklearn.pipeline import Pipeline

from pvdecomp._utils.nesting import parts, rewrite
from pvdecomp._utils.typing import Estimator, Floats, Integers
from pvdecomp.exceptions import LookAheadWarning
from pvdecomp.lags import lag_positions, lead_of
from pvdecomp.model_selection import MetaheuristicSearchCV

from .._variants import decomposing_parts, with_protocol
from ._design import RECURSIVE, Design, fill_forward
from ._fitted import SearchSummary, summarise_searches, unread_columns
from ._guarded_windows import GuardedWindows
from ._intervals import interval_columns
from ._leaks import Predict, uses_later_rows
from ._protocols import WholeSeries
from ._warm_up import warm_up

# A shorter test may lie wholly at night, which hides a leak. At 15 minutes these are two days.
_MIN_ROWS_TO_PROBE = 200


class CaseResult(TypedDict):
    """What one fit gives, in types that JSON can hold, but for the fitted ``model``.

    ``leads`` has, for each lead, the forecast and any intervals of the test rows, by column.
    ``seconds`` is the time to fit and forecast, and ``findings`` are a forecaster's.
    ``unread_columns`` are those of ``past`` and ``future`` that the model is known to ignore.
    """

    leads: list[dict[str, list[float]]]
    looks_ahead: bool
    seconds: float
    searches: list[SearchSummary]
    unread_columns: list[str]
    findings: list[dict[str, Any]]
    model: NotRequired[Estimator]


@dataclass
class Case:
    """One fit of a comparison: a seeded model, a period's data, and the settings and protocol."""

    model: Estimator
    frame: pd.DataFrame
    design: Design
    published: bool
    seed: int

    def run(self, cache: Path | None = None) -> CaseResult:
        """Fit the model, forecast the test rows, and probe the model for look-ahead.

        Searches within the model resume from the folder ``cache``.
        """
        design = self.design
        causal = GuardedWindows(fill_forward(self.frame), design.window)
        model = self._prepared_model(causal, cache)
        training = design.training_positions(self.frame)
        origins = design.test_origins(self.frame)
        X, y = design.supervised_table(self.frame)
        predict = partial(_checked_forecast, model, len(design.learnt_leads))

        warm_up(model)
        start = time.perf_counter()
        _fit(model, X.iloc[training], y.iloc[training])
        if design.strategy == RECURSIVE:
            forecast = self._forecast_recursively(predict, X, origins)
        else:
            forecast = predict(X.iloc[origins])
        seconds = time.perf_counter() - start

        columns = {"forecast": design.raise_to_minimum(forecast)}
        if design.levels:
            series = self.frame[design.target]
            actual = np.column_stack([series.shift(-lead).iloc[origins] for lead in design.leads])
            columns |= interval_columns(
                model, X.iloc[origins], actual, design.levels, design.raise_to_minimum
            )

        first_probed = max(design.longest - 1, min(origins[0], origins[-1] - _MIN_ROWS_TO_PROBE))
        probed = X.iloc[first_probed : origins[-1] + 1]
        target_range = float(np.ptp(y.iloc[training].to_numpy()))
        looks_ahead = self.published or uses_later_rows(
            predict, probed, X.iloc[training], target_range
        )
        causal.guard.is_on = True
        return CaseResult(
            leads=columns_by_lead(columns, design, self.frame),
            looks_ahead=looks_ahead,
            seconds=seconds,
            searches=summarise_searches(model),
            unread_columns=unread_columns(model, [*design.past, *design.future]),
            findings=[],
            model=model,
        )

    def _prepared_model(self, causal: GuardedWindows, cache: Path | None) -> Estimator:
        """Return a clone of the model that follows the protocol, and whose searches use a cache."""

        def prepare_part(part: Estimator) -> Estimator:
            """Give a search the cache, and make a Pipeline pass the rows' index on."""
            if isinstance(part, MetaheuristicSearchCV) and part.cache is None:
                part.set_params(cache=cache)
            return _pass_index_to_decomposers(part)

        design = self.design
        model = rewrite(self.model, prepare_part)
        if design.strategy == RECURSIVE:  # its windows hold its own forecasts, so they are in X
            return model
        if self.published:
            return with_protocol(
                model, WholeSeries(causal.frame, target=design.target, leads=design.leads)
            )
        return with_protocol(model, causal)

    def _forecast_recursively(self, predict: Predict, X: pd.DataFrame, origins: Integers) -> Floats:
        """Return forecasts of shape (n_origins, n_leads), each step's fed back in as a lag.

        The ``past`` columns stay at their newest value.
        """
        inputs = X.to_numpy()[origins]
        lag_columns = lag_positions(X)
        future_columns = [position for position, name in enumerate(X) if lead_of(name)]
        forecasts_by_step = []
        for step in range(1, max(self.design.leads) + 1):
            # The clock moves on too. Rows that have left the frame are not scored.
            times = X.index[origins[0] + step - 1 :][: len(inputs)]
            forecast: Floats = np.zeros((len(inputs), 1))
            forecast[: len(times)] = predict(pd.DataFrame(inputs[: len(times)], times, X.columns))
            forecast = self.design.raise_to_minimum(forecast)
            forecasts_by_step.append(forecast)

            inputs = inputs.copy()
            for variable, columns in lag_columns.items():
                inputs[:, columns[1:]] = inputs[:, columns[:-1]]
                if variable == self.design.target:
                    inputs[:, columns[:1]] = forecast
            next_origins = np.minimum(origins + step, len(X) - 1)
            inputs[:, future_columns] = X.iloc[next_origins, future_columns]
        return np.hstack([forecasts_by_step[lead - 1] for lead in self.design.leads])


def columns_by_lead(
    columns: dict[str, Floats], design: Design, frame: pd.DataFrame
) -> list[dict[str, list[float]]]:
    """Return each lead's values at the test rows, from columns of shape (n_origins, n_leads)."""
    targets = design.test_positions(frame) - design.test_origins(frame)[0]
    return [
        {name: values[targets - lead, position].tolist() for name, values in columns.items()}
        for position, lead in enumerate(design.leads)
    ]


def _fit(model: Estimator, X: pd.DataFrame, y: pd.Series | pd.DataFrame) -> None:
    """Fit the model in place, without the warning of look-ahead that stacking's folds set off."""
    with warnings.catch_warnings():
        # Stacking has to split its training rows into folds, but never sees the test.
        if any(isinstance(part, StackingRegressor) for part in parts(model)):
            warnings.filterwarnings("ignore", "The model was trained on later", LookAheadWarning)
        model.fit(X, y)


def _pass_index_to_decomposers(model: Estimator) -> Estimator:
    """Make a Pipeline's steps before a decomposer return DataFrames, whose index places the rows.

    The model is changed in place, and returned.
    """
    if isinstance(model, Pipeline):
        has_decomposer = [bool(decomposing_parts(step)) for step in model]
        for _, step in model.steps[: np.flatnonzero(has_decomposer).max(initial=0)]:
            if hasattr(step, "set_output"):
                step.set_output(transform="pandas")
    return model


def _checked_forecast(model: Estimator, n_leads: int, X: pd.DataFrame) -> Floats:
    """Return the model's forecast in shape (n_rows, n_leads). Refuse a wrong size, or NaN."""
    forecast = np.asarray(model.predict(X), dtype=float)
    if forecast.size != len(X) * n_leads or not np.isfinite(forecast).all():
        each = "row" if n_leads == 1 else f"row and each of the {n_leads} leads"
        raise ValueError(f"The model must predict one finite number for each {each}.")
    return forecast.reshape(len(X), n_leads)
