"""One model on one data set, causally or as published."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from pvdecomp._utils.typing import Estimator
from pvdecomp._utils.validation import check_choice, check_number
from pvdecomp.ensemble import DecomposeEnsembleRegressor
from pvdecomp.exceptions import LookAheadWarning
from pvdecomp.lags import OWN_COMPONENT, make_supervised, variable_of

PROTOCOLS = ("published", "causal")


@dataclass(frozen=True)
class Design:
    """How a data set becomes a table. See ``Paper`` for ``weather``."""

    protocol: str
    test_size: float
    n_lags: int
    window: int
    weather: str

    def knows_weather(self, frame: pd.DataFrame) -> bool:
        """Tell whether weather measured at the target time is an input."""
        return self.protocol == "published" and "known" in self.weather and frame.shape[1] > 1


def forecast_period(
    model: Estimator,
    frame: pd.DataFrame,
    protocol: str = "causal",
    *,
    test_size: float = 0.2,
    n_lags: int = 4,
    window: int = 96,
) -> pd.Series:
    """Fit on the start of a data set, and forecast the rest one row ahead.

    The published protocol decomposes the whole data set first, and so looks ahead. It exists only
    as this function, so it cannot be saved or operated as a forecaster.

    Parameters
    ----------
    model : regressor
        Such as a paper's ``make_model()``. A ``DecomposeEnsembleRegressor`` may end a Pipeline.
    frame : DataFrame
        ``power`` and any measured weather. Each row counts as the step after the one before.
    protocol : {"causal", "published"}, default="causal"
        The latter raises a ``LookAheadWarning``.
    test_size : float, default=0.2
        The share of rows to forecast.
    n_lags : int, default=4
        Values of power, or of its components, that a learner sees.
    window : int, default=96
        Lags that a causal ensemble with ``history`` decomposes.

    Returns
    -------
    Series
        The forecasts, indexed by origin, so that ``audit`` can check them.

    Examples
    --------
    >>> from pvdecomp import audit, load_example
    >>> from pvdecomp.papers import yan
    >>> frame, model = load_example()[:500], yan.make_model("ICEEMDAN-DHKELM", "smoke")
    >>> for protocol in ("causal", "published"):
    ...     run = lambda data: forecast_period(model, data, protocol)
    ...     print(protocol, audit(run, frame, origins=frame.index[[440]]).passed)
    causal True
    published False
    """
    check_choice(protocol, "protocol", PROTOCOLS)
    check_number(test_size, "test_size", 0, 0.9, above=True)
    if protocol == "published":
        message = "The published protocol decomposes the test data too, so it looks ahead."
        warnings.warn(message, LookAheadWarning, stacklevel=2)
    return run(model, frame, Design(protocol, test_size, n_lags, window, "measured"))[0]


def find_ensemble(model: Estimator) -> DecomposeEnsembleRegressor | None:
    """Return the ensemble that the model is, or ends in."""
    last = model[-1] if isinstance(model, Pipeline) else model
    return last if isinstance(last, DecomposeEnsembleRegressor) else None


def tabulate(
    model: Estimator, frame: pd.DataFrame, design: Design
) -> tuple[pd.DataFrame, pd.Series, Any]:
    """Return the table, indexed by row number, and which of its rows are for training."""
    weather = [name for name in frame if name != "power"]
    past, future = ([], weather) if design.knows_weather(frame) else (weather, [])
    ensemble = find_ensemble(model)
    windows = design.protocol == "causal" and ensemble is not None and ensemble.history
    lags = design.window if windows else design.n_lags
    X, y = make_supervised(_filled(frame), "power", lags=lags, past=past, future=future)
    if future and design.weather == "known only":
        X = _without_power(X)
    # All models get the same rows, and none learns from a filled target.
    testing = X.index + 1 >= len(frame) - round(design.test_size * len(frame))
    measured = frame["power"].notna().to_numpy()[X.index + 1]
    training = ~testing & measured & (X.index >= design.window - 1)
    if training.sum() < 20 or not testing.any():
        raise ValueError(f"Only {training.sum()} rows are left to train on. Give more data.")
    return X[training | testing], y[training | testing], training[training | testing]


def run(model: Estimator, frame: pd.DataFrame, design: Design) -> tuple[pd.Series, list[Estimator]]:
    """Return the forecasts by origin, and the fitted learner of each component."""
    model = clone(model)
    X, y, training = tabulate(model, frame, design)
    ensemble = find_ensemble(model)
    if design.protocol == "published" and ensemble is not None:
        if isinstance(model, Pipeline) and len(model) > 1:
            X = model[:-1].fit(X[training], y[training]).transform(X)
        forecast, learners = _look_ahead(ensemble, _filled(frame)["power"], X, training)
    else:
        forecast = model.fit(X[training], y[training]).predict(X[~training])
        last = model[-1] if isinstance(model, Pipeline) else model
        learners = [last] if ensemble is None else last.estimators_
    return pd.Series(np.maximum(forecast, 0), frame.index[X.index[~training]]), learners


def _look_ahead(
    ensemble: DecomposeEnsembleRegressor, power: pd.Series, X: pd.DataFrame, training: Any
) -> tuple[Any, list[Estimator]]:
    """Decompose training and test together, and give each learner its component's own lags."""
    components = ensemble._decomposer().decompose(power)
    ensemble.n_components_, learners, forecast = components.shape[1], [], 0.0
    for component, learner in zip(components.T, ensemble._learners(), strict=True):
        lags, target = make_supervised(pd.Series(component), OWN_COMPONENT, lags=ensemble.n_lags)
        inputs = lags.loc[X.index].join(_without_power(X)) if ensemble.history else X
        learners.append(learner.fit(inputs[training], target[X.index][training]))
        forecast += learner.predict(inputs[~training])
    return forecast, learners


def _filled(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.reset_index(drop=True).ffill().fillna(0.0)


def _without_power(X: pd.DataFrame) -> pd.DataFrame:
    return X[[name for name in X if variable_of(name) != "power"]]
