"""One model on one period, at one lead, under one protocol."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from pvdecomp._utils.nesting import parts, rewrite
from pvdecomp._utils.typing import Estimator, Floats
from pvdecomp.exceptions import LookAheadWarning
from pvdecomp.lags import make_supervised, variable_of

from .._variants import decomposing_parts, with_protocol
from ._protocols import TrailingWindows, WholeSeries

_FEWEST_ROWS = 20


@dataclass(frozen=True)
class Design:
    """How a period becomes a table. See ``compare`` for the fields."""

    target: str
    lead: int
    lags: int
    window: int
    past: tuple[str, ...]
    future: tuple[str, ...]
    test_size: float

    def test_positions(self, frame: pd.DataFrame) -> Any:
        """Return the rows that are forecast, which are the same at every lead."""
        return np.arange(len(frame) - round(self.test_size * len(frame)), len(frame))

    def tabulate(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
        """Return the training inputs and targets, and the test inputs."""
        columns: dict[str, Any] = {"past": self.past, "future": self.future, "dropna": "none"}
        X, y = make_supervised(
            filled(frame), self.target, lags=self.lags or 1, gap=self.lead - 1, **columns
        )
        if not self.lags:
            X = X[[name for name in X if variable_of(name) != self.target]]
        # No model learns a filled target, nor one from after the first origin of the test.
        origins = self.test_positions(frame) - self.lead
        training = np.arange(self.window - 1, origins.min(initial=len(frame)) - self.lead + 1)
        training = training[frame[self.target].notna().to_numpy()[training + self.lead]]
        if len(training) < _FEWEST_ROWS or not len(origins):
            raise ValueError(
                f"Only {len(training)} rows are left to train on, and {len(origins)} to test on. "
                f"Give more data, or a shorter window than {self.window}."
            )
        return X.iloc[training], y.iloc[training], X.iloc[origins]


@dataclass
class Case:
    """What one worker is asked to do."""

    model: Estimator
    frame: pd.DataFrame
    design: Design
    published: bool
    seed: int

    def run(self) -> dict[str, Any]:
        """Fit and forecast. The result is plain enough for JSON."""
        design, whole = self.design, filled(self.frame)
        X, y, later = design.tabulate(self.frame)
        protocol = (
            WholeSeries(whole, target=design.target, lead=design.lead)
            if self.published
            else TrailingWindows(whole, design.window)
        )
        model = with_protocol(rewrite(self.model, _keep_labels), protocol)
        start = time.perf_counter()
        forecast = _forecast(model.fit(X, y), later)
        seconds, searches = time.perf_counter() - start, list(_searches(model))
        return {
            "forecast": forecast.tolist(),
            "looks_ahead": self.published or _uses_later_rows(model, later, forecast),
            "seconds": seconds,
            "parameters": [_plain(getattr(one, "best_params_", {})) for one in searches],
            "convergence": [np.abs(getattr(one, "convergence_", [])).tolist() for one in searches],
        }


def filled(frame: pd.DataFrame) -> pd.DataFrame:
    """Carry values forward into gaps, which is causal. Before a column's first value it is 0."""
    return frame.ffill().fillna(0.0)


def _keep_labels(model: Estimator) -> Estimator:
    """Make the steps before a decomposer pass the index on, by which the rows are placed."""
    if isinstance(model, Pipeline):
        users = [bool(decomposing_parts(step)) for step in model]
        for _, step in model.steps[: np.flatnonzero(users).max(initial=0)]:
            if hasattr(step, "set_output"):
                step.set_output(transform="pandas")
    return model


def _forecast(model: Estimator, X: pd.DataFrame) -> Floats:
    forecast = np.asarray(model.predict(X), dtype=float).ravel()
    if forecast.shape != (len(X),) or not np.isfinite(forecast).all():
        raise ValueError("The model must predict one finite number for each row.")
    return forecast


def _uses_later_rows(model: Estimator, X: pd.DataFrame, forecast: Floats) -> bool:
    """Catch a model that decomposes or smooths the test rows together, by withholding the last."""

    def differ(one: Floats, other: Floats) -> bool:
        return bool(np.abs(one - other).max() > 1e-4 * np.abs(forecast).max())

    first = X.iloc[: (len(X) + 1) // 2]
    with warnings.catch_warnings(action="ignore", category=LookAheadWarning):
        alone = _forecast(model, first)
        return differ(alone, forecast[: len(first)]) and not differ(alone, _forecast(model, first))


def _searches(model: Estimator) -> Iterator[Estimator]:
    """Yield the fitted searches in a fitted model, in the order of their components."""
    if hasattr(model, "best_params_") or len(getattr(model, "convergence_", ())):
        yield model
    inner = [step for _, step in model.steps] if isinstance(model, Pipeline) else []
    inner += [
        getattr(model, name, None) for name in ("best_estimator_", "regressor_", "estimator_")
    ]
    learners = getattr(model, "estimators_", None)
    for part in [*inner, *(learners if isinstance(learners, list) else [])]:
        if list(parts(part)):
            yield from _searches(part)


def _plain(parameters: dict[str, Any]) -> dict[str, Any]:
    values = {k: v.item() if isinstance(v, np.generic) else v for k, v in parameters.items()}
    return {k: v if isinstance(v, int | float | str) else repr(v) for k, v in values.items()}
