"""One fit: a model on one fold of one period, under one protocol."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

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
from ._design import RECURSIVE, Design, filled
from ._intervals import interval_columns
from ._leaks import uses_later_rows
from ._protocols import TrailingWindows, WholeSeries

_FEWEST_ROWS_TO_PROBE = 200


@dataclass
class Case:
    """What one worker is asked to do."""

    model: Estimator
    frame: pd.DataFrame
    design: Design
    published: bool
    seed: int

    def run(self, cache: Path | None = None) -> dict[str, Any]:
        """Fit and forecast. The result is plain enough for JSON. Searches resume from ``cache``."""
        design, model = self.design, self._prepare(cache)
        training, test = design.training_positions(self.frame), design.test_positions(self.frame)
        X, y = design.tabulate(self.frame)
        origins = np.arange(test[0] - max(design.leads), test[-1] - min(design.leads) + 1)
        predict = partial(_predict, model, len(design.learnt_leads))

        start = time.perf_counter()
        with warnings.catch_warnings():
            # Stacking has to split its training rows into folds, but never sees the test.
            if any(isinstance(part, StackingRegressor) for part in parts(model)):
                warnings.filterwarnings(
                    "ignore", "The model was trained on later", LookAheadWarning
                )
            model.fit(X.iloc[training], y.iloc[training])
        recursive = design.strategy == RECURSIVE
        forecast = self._recur(predict, X, origins) if recursive else predict(X.iloc[origins])
        seconds = time.perf_counter() - start

        columns = {"forecast": design.floor(forecast)}
        if design.levels:
            series = self.frame[design.target]
            actual = np.column_stack([series.shift(-lead).iloc[origins] for lead in design.leads])
            columns |= interval_columns(model, X.iloc[origins], actual, design.levels, design.floor)
        first = max(design.longest - 1, min(origins[0], origins[-1] - _FEWEST_ROWS_TO_PROBE))
        probe = (
            X.iloc[first : origins[-1] + 1],
            X.iloc[training],
            float(np.ptp(y.iloc[training].to_numpy())),
        )
        return {
            "leads": [
                {name: one[test - lead - origins[0], k].tolist() for name, one in columns.items()}
                for k, lead in enumerate(design.leads)
            ],
            "looks_ahead": self.published or uses_later_rows(predict, *probe),
            "seconds": seconds,
            "searches": list(map(_describe_search, _searches(model))),
        }

    def _prepare(self, cache: Path | None) -> Estimator:
        def change(part: Estimator) -> Estimator:
            if isinstance(part, MetaheuristicSearchCV) and part.cache is None:
                part.set_params(cache=cache)
            return _keep_labels(part)

        design, whole, model = self.design, filled(self.frame), rewrite(self.model, change)
        if design.strategy == RECURSIVE:  # its windows hold its own forecasts, so they are in X
            return model
        if self.published:
            return with_protocol(
                model, WholeSeries(whole, target=design.target, leads=design.leads)
            )
        return with_protocol(model, TrailingWindows(whole, design.window))

    def _recur(self, predict: Any, X: pd.DataFrame, origins: Integers) -> Floats:
        """Feed each step's forecast back in. The ``past`` columns stay at their newest value."""
        values, lags, steps = X.to_numpy()[origins], lag_positions(X), []
        ahead = [k for k, name in enumerate(X) if lead_of(name)]
        for step in range(1, max(self.design.leads) + 1):
            # The clock moves on too. Rows that have left the frame are not scored.
            times, forecast = (
                X.index[origins[0] + step - 1 :][: len(values)],
                np.zeros((len(values), 1)),
            )
            forecast[: len(times)] = predict(pd.DataFrame(values[: len(times)], times, X.columns))
            steps.append(self.design.floor(forecast))
            values = values.copy()
            for variable, columns in lags.items():
                values[:, columns[1:]] = values[:, columns[:-1]]
                if variable == self.design.target:
                    values[:, columns[:1]] = steps[-1]
            values[:, ahead] = X.iloc[np.minimum(origins + step, len(X) - 1), ahead]
        return np.hstack([steps[lead - 1] for lead in self.design.leads])


def _keep_labels(model: Estimator) -> Estimator:
    """Make the steps before a decomposer pass the index on, by which the rows are placed."""
    if isinstance(model, Pipeline):
        users = [bool(decomposing_parts(step)) for step in model]
        for _, step in model.steps[: np.flatnonzero(users).max(initial=0)]:
            if hasattr(step, "set_output"):
                step.set_output(transform="pandas")
    return model


def _predict(model: Estimator, n_leads: int, X: pd.DataFrame) -> Floats:
    forecast = np.asarray(model.predict(X), dtype=float)
    if forecast.size != len(X) * n_leads or not np.isfinite(forecast).all():
        each = "row" if n_leads == 1 else f"row and each of the {n_leads} leads"
        raise ValueError(f"The model must predict one finite number for each {each}.")
    return forecast.reshape(len(X), n_leads)


def _searches(model: Estimator) -> Iterator[Estimator]:
    """Yield the fitted searches in a fitted model, in the order of their components."""
    if hasattr(model, "best_params_") or len(getattr(model, "convergence_", ())):
        yield model
    inner = [step for _, step in model.steps] if isinstance(model, Pipeline) else []
    names = ("best_estimator_", "regressor_", "baseline_", "estimator_")
    inner += [getattr(model, name, None) for name in names]
    learners = getattr(model, "estimators_", None)
    for part in [*inner, *(learners if isinstance(learners, list) else [])]:
        if list(parts(part)):
            yield from _searches(part)


def _describe_search(search: Estimator) -> dict[str, Any]:
    best = getattr(search, "best_params_", {})
    best = {name: one.item() if isinstance(one, np.generic) else one for name, one in best.items()}
    return {
        "best": {
            k: one if isinstance(one, int | float | str) else repr(one) for k, one in best.items()
        },
        "scores": np.asarray(getattr(search, "convergence_", [])).tolist(),
        "name": getattr(search, "convergence_name", "score"),
    }
