"""Several tables from one forecast, for any kind of forecaster."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from pvdecomp._utils.validation import check_choice, check_levels, interval_levels
from pvdecomp.findings import Finding, gathered, warn_of

from ._engine import Tables, View
from ._explain import SOURCES
from ._forecast import Forecast
from ._request import Request
from ._schedule import Cost, ScheduleOptions

# The forecasters' method that returns each view alone.
_METHODS = {
    "table": "predict",
    "quantiles": "predict_quantiles",
    "energy": "predict_energy",
    "schedule": "predict_schedule",
    "total": "predict_total",
    "total_energy": "predict_total_energy",
    "total_schedule": "predict_total_schedule",
}


@dataclass(frozen=True)
class ViewOptions:
    """The arguments that only some views take."""

    quantiles: Any = None
    schedule: ScheduleOptions = field(default_factory=ScheduleOptions)
    sources: tuple[str, ...] = SOURCES  # among which an explanation divides the forecast

    @classmethod
    def for_schedule(cls, cost: Cost | None, interval: Any) -> "ViewOptions":
        """Return the options with a checked ``cost`` and ``interval``."""
        return cls(schedule=ScheduleOptions.of(cost, interval))


NO_OPTIONS = ViewOptions()


class ViewsMixin:
    """A forecaster whose ``predict`` methods are views of one forecast."""

    def _tables(
        self, frame: Any, request: Request, views: Sequence[str], options: ViewOptions = NO_OPTIONS
    ) -> Tables:
        """Compute the forecast once, and return the named views with the findings."""
        raise NotImplementedError

    def _view(
        self,
        name: str,
        frame: Any,
        request: Request,
        options: ViewOptions = NO_OPTIONS,
        **more: Any,
    ) -> pd.DataFrame:
        """Return one view with ``attrs["findings"]``, and warn the user's code of the findings."""
        tables = self._tables(frame, request, [name], options, **more)
        tables.views[name].attrs |= _attributes(tables, request)
        warn_of(tables.findings, stacklevel=3)
        return tables.views[name]


def _attributes(tables: Tables, request: Request) -> dict[str, Any]:
    """Return a view's ``attrs``: the findings, and for a record whether any order was stated."""
    has_orders = request.limit is not None or request.availability is not None
    return {"findings": list(tables.findings)} | ({"has_orders": True} if has_orders else {})


def plant_views(
    names: Sequence[str], confidence_levels: Any, options: ViewOptions
) -> dict[str, View]:
    """Return, by name, the function that makes each view of one plant's forecast."""
    levels = interval_levels(confidence_levels)
    views: dict[str, View] = {
        "table": partial(Forecast.table, levels=levels),
        "energy": partial(Forecast.energy, levels=levels),
        "schedule": partial(Forecast.schedule, options=options.schedule, levels=levels),
        "explanation": partial(Forecast.explanation, sources=options.sources),
        "summands": Forecast.summands,
        "interval_summands": partial(
            Forecast.interval_summands, interval=options.schedule.interval
        ),
    }
    if "quantiles" in names:
        probabilities = check_levels(options.quantiles, "quantiles")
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
    cost: Cost | None = None,
    interval: str | pd.Timedelta | None = None,
) -> dict[str, pd.DataFrame]:
    """Return what several of a forecaster's ``predict`` methods would, forecasting only once.

    ``views`` are among "table", "quantiles", "energy" and "schedule", and for a fleet "total",
    "total_energy" and "total_schedule". A schedule has the forecast for its intervals beside it.
    With the total's, the ``cost`` is the total's alone. The findings are warned of once. A method
    that a subclass overrides is called.
    """
    for view in views:
        check_choice(view, "views", _METHODS)
        if not hasattr(forecaster, _METHODS[view]):
            raise TypeError(f"{type(forecaster).__name__} has no method {_METHODS[view]}.")
    request = Request(origins, weather, now, limit, horizon, availability)
    options = ViewOptions(quantiles, ScheduleOptions.of(cost, interval, with_forecast=True))
    # A changed ``predict`` may bear on the other methods too, as the physical model's energy does.
    shared = [view for view in views if not _overrides(forecaster, "predict", _METHODS[view])]
    tables: dict[str, pd.DataFrame] = {}
    findings: list[Finding] = []
    if shared:
        with gathered() as findings:
            forecast = forecaster._tables(frame, request, shared, options)
        findings += forecast.findings
        tables = forecast.views
        for table in tables.values():
            table.attrs |= _attributes(forecast, request)
    for view in [view for view in views if view not in shared]:
        arguments = [frame, quantiles] if view == "quantiles" else [frame]
        method = getattr(forecaster, _METHODS[view])
        if view.endswith("schedule"):
            is_settled = view == "total_schedule" or "total_schedule" not in views
            method = partial(method, cost=cost if is_settled else None, interval=interval)
        with gathered() as of_view:
            tables[view] = _call(method, arguments, request)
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
