"""One round of a backtest: a fit on the past, and the forecasts that it serves."""

from typing import Any, NamedTuple

import pandas as pd
from sklearn.base import clone

from pvdecomp._utils.validation import interval_levels
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import forecast_views
from pvdecomp.plant import Orders, known_by

from ._costs import Settlement

ORDERS_KNOWN = Finding(
    "order",
    "The limit and the availability count as known at every origin.",
    "If an order came at shorter notice than the horizon, the errors look too small.",
    warns=False,
)
_NO_SCHEDULE = Finding(
    "no_schedule",
    "The model has no intervals, so no schedule can be chosen for the cost.",
    "Only the plain forecasts have costs.",
    options=("cost",),
)


class Round(NamedTuple):
    """One fit's table of ``predict``, any schedules, and the findings in place of warnings."""

    table: pd.DataFrame
    schedule: pd.DataFrame | None
    findings: list[Finding]


def schedule_keywords(model: Any, settlement: Settlement | None) -> dict[str, Any]:
    """Return the ``cost`` and ``interval`` of a model's schedule, if it can have one."""
    if settlement is None:
        return {}
    if not len(interval_levels(getattr(model, "confidence_levels", None))):
        warn_of([_NO_SCHEDULE])
        return {}
    return {"cost": settlement.cost, "interval": settlement.interval}


def as_schedule(view: pd.DataFrame | None) -> pd.DataFrame | None:
    """Return a view of a schedule with only the columns of ``predict_schedule``."""
    return None if view is None else view[["origin", "start", "end", "schedule"]]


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
    settlement: Settlement | None = None,
) -> Round:
    """Fit a copy of one plant's model up to the first origin, and forecast from all the origins."""
    options = {} if weather is None else {"weather": weather}
    with gathered() as findings:
        fitted = fit_up_to(origins[0], model, frame, **options, **orders.keywords)
        for_schedule = schedule_keywords(model, settlement)
        names = ["table", "schedule"] if for_schedule else ["table"]
        options |= orders.keywords | for_schedule
        views = forecast_views(fitted, frame, names, origins, **options)
    for view in views.values():
        view.attrs = {}
    return Round(views["table"], as_schedule(views.get("schedule")), findings)
