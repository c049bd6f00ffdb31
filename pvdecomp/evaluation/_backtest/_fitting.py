"""One round of a backtest: a fit on the past, and the forecasts that it serves."""

from typing import Any

import pandas as pd
from sklearn.base import clone

from pvdecomp.findings import Finding, gathered
from pvdecomp.plant import Orders, known_by

ORDERS_KNOWN = Finding(
    "order",
    "The limit and the availability count as known at every origin.",
    "If an order came at shorter notice than the horizon, the errors look too small.",
    warns=False,
)


def fit_up_to(origin: pd.Timestamp, model: Any, frame: pd.DataFrame, **options: Any) -> Any:
    """Return a copy of the model, fitted on the frame up to the origin with ``fit``'s options."""
    try:
        return clone(model).fit(known_by(origin, frame), **options)
    except ValueError as error:
        error.add_note(f"The backtest was fitting on the data up to {origin}.")
        raise


def fit_and_forecast(
    model: Any,
    frame: pd.DataFrame,
    weather: pd.DataFrame | None,
    origins: pd.DatetimeIndex,
    orders: Orders,
) -> tuple[pd.DataFrame, list[Finding]]:
    """Fit a copy of one plant's model up to the first origin, and forecast from all the origins.

    Return the table of ``predict``, and the findings of both steps in place of their warnings.
    """
    options = {} if weather is None else {"weather": weather}
    with gathered() as findings:
        fitted = fit_up_to(origins[0], model, frame, **options, **orders.keywords)
        table = fitted.predict(frame, origins=origins, **options, **orders.keywords)
    table.attrs = {}
    return table, findings
