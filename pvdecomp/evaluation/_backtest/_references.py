"""The simple rules that a forecaster has to beat, and one round of any model."""

from typing import Any

import pandas as pd
from sklearn.base import clone

from pvdecomp.findings import Finding, gathered
from pvdecomp.forecasting import (
    BaseForecaster,
    ClimatologyPersistence,
    Persistence,
    SameTimeYesterday,
    SmartPersistence,
)

REFERENCES = {
    "persistence": Persistence,
    "same time yesterday": SameTimeYesterday,
    "smart persistence": SmartPersistence,
    "climatology-persistence": ClimatologyPersistence,
}
SITE = ("horizon", "gap", "issue_time", "capacity", "latitude", "longitude", "timezone")


def make_references(model: Any) -> dict[str, BaseForecaster]:
    """Return the references, with the model's settings."""
    names = (*SITE, "exclude", "respond", "adapt")
    shared = {name: getattr(model, name) for name in names if hasattr(model, name)}
    return {
        name: kind(**shared, confidence_levels=None, random_state=0)
        for name, kind in REFERENCES.items()
    }


def fit_up_to(origin: pd.Timestamp, model: Any, frame: pd.DataFrame, **options: Any) -> Any:
    """Return a copy of the model that has learnt nothing after the origin."""
    try:
        return clone(model).fit(frame[frame.index <= origin], **options)
    except ValueError as error:
        error.add_note(f"The backtest was fitting on the data up to {origin}.")
        raise


def fit_and_forecast(
    model: Any, frame: pd.DataFrame, weather: Any, origins: pd.DatetimeIndex
) -> tuple[pd.DataFrame, list[Finding]]:
    """Return the forecasts, and all that was found."""
    options = {} if weather is None else {"weather": weather}
    with gathered() as findings:
        fitted = fit_up_to(origins[0], model, frame, **options)
        table = fitted.predict(frame, origins=origins, **options)
    table.attrs = {}
    return table, findings
