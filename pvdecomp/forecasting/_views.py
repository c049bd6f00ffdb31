"""Several tables from one forecast, for any kind of forecaster."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from pvdecomp._utils.validation import check_choice, check_levels, interval_levels
from pvdecomp.findings import Finding, gathered, warn_of

from ._engine import Tables, View
from ._forecast import Forecast
from ._request import Request

# The forecasters' method that returns each view alone.
_METHODS = {
    "table": "predict",
    "quantiles": "predict_quantiles",
    "energy": "predict_energy",
    "total": "predict_total",
    "total_energy": "predict_total_energy",
}


class ViewsMixin:
    """A forecaster whose ``predict`` methods are views of one forecast."""

    def _tables(
        self, frame: Any, request: Request, views: Sequence[str], quantiles: Any = None
    ) -> Tables:
        """Compute the forecast once, and return the named views with the findings."""
        raise NotImplementedError

    def _view(
        self, name: str, frame: Any, request: Request, quantiles: Any = None, **options: Any
    ) -> pd.DataFrame:
        """Return one view with ``attrs["findings"]``, and warn the user's code of the findings."""
        tables = self._tables(frame, request, [name], quantiles, **options)
        tables.views[name].attrs |= _attributes(tables, request)
        warn_of(tables.findings, stacklevel=3)
        return tables.views[name]


def _attributes(tables: Tables, request: Request) -> dict[str, Any]:
    """Return a view's ``attrs``: the findings, and for a record whether any order was stated."""
    has_orders = request.limit is not None or request.availability is not None
    return {"findings": list(tables.findings)} | ({"has_orders": True} if has_orders else {})


def plant_views(names: Sequence[str], confidence_levels: Any, quantiles: Any) -> dict[str, View]:
    """Return, by name, the function that makes each view of one plant's forecast."""
    levels = interval_levels(confidence_levels)
    views: dict[str, View] = {
        "table": partial(Forecast.table, levels=levels),
        "energy": partial(Forecast.energy, levels=levels),
        "explanation": Forecast.explanation,
        "summands": Forecast.summands,
    }
    if "quantiles" in names:
        probabilities = check_levels(quantiles, "quantiles")
        views["quantiles"] = partial(Forecast.quantiles, probabilities=probabilities)
    return {name: views[name] for name in names}


def forecast_views(
    forecaster: Any,
    frame: pd.DataFrame,
    views: Sequence[str],
    origins: Any = None,
    *,
    weather: Any = None,
    now: Any = None,
    limit: Any = None,
    availability: Any = None,
    horizon: int | str | pd.Timedelta | None = None,
    quantiles: ArrayLike | None = None,
) -> dict[str, pd.DataFrame]:
    """Return what several of a forecaster's ``predict`` methods would, forecasting only once.

    ``views`` are among "table", "quantiles", "energy", and for a fleet "total" and
    "total_energy". The findings are warned of once. A method that a subclass overrides is called.
    """
    for view in views:
        check_choice(view, "views", _METHODS)
        if not hasattr(forecaster, _METHODS[view]):
            raise TypeError(f"{type(forecaster).__name__} has no method {_METHODS[view]}.")
    request = Request(origins, weather, now, limit, horizon, availability)
    # A changed ``predict`` may bear on the other methods too, as the physical model's energy does.
    shared = [view for view in views if not _overrides(forecaster, "predict", _METHODS[view])]
    tables: dict[str, pd.DataFrame] = {}
    findings: list[Finding] = []
    if shared:
        with gathered() as findings:
            forecast = forecaster._tables(frame, request, shared, quantiles)
        findings += forecast.findings
        tables = forecast.views
        for table in tables.values():
            table.attrs |= _attributes(forecast, request)
    for view in [view for view in views if view not in shared]:
        arguments = [frame, quantiles] if view == "quantiles" else [frame]
        with gathered() as of_view:
            tables[view] = _call(getattr(forecaster, _METHODS[view]), arguments, request)
        tables[view].attrs.setdefault("findings", of_view)  # most of pandas drops attrs
        findings += of_view
    warn_of(dict.fromkeys(findings))
    return {view: tables[view] for view in views}


def _overrides(forecaster: Any, *methods: str) -> bool:
    """Tell whether any of a forecaster's named methods is the user's code, and not pvdecomp's."""
    if not isinstance(forecaster, ViewsMixin):
        return True
    classes = type(forecaster).__mro__
    ours = [cls for cls in classes if cls.__module__.startswith(f"{__package__}.")]
    return any(
        getattr(getattr(forecaster, name), "__func__", None) is not getattr(ours[0], name, None)
        for name in methods
    )


def _call(method: Callable[..., pd.DataFrame], arguments: list[Any], request: Request) -> Any:
    """Call a user's ``predict`` method with those parts of the request that are set.

    The origins go by position if the method has given their parameter another name.
    """
    keywords = {name: value for name, value in vars(request).items() if value is not None}
    parameters = inspect.signature(method).parameters
    positional = [p.name for p in parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    in_that_place = set(positional[len(arguments) :][:1])
    if "origins" in keywords and in_that_place - vars(request).keys():
        arguments = [*arguments, keywords.pop("origins")]
    return method(*arguments, **keywords)
