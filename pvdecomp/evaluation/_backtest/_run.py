"""``backtest``: its arguments, and the walk forward through one plant's history."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.clock import infer_step, on_grid
from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.series import DAY
from pvdecomp._utils.validation import as_names, quote
from pvdecomp.findings import Finding, warn_of
from pvdecomp.forecasting import (
    BaseForecaster,
    Cost,
    FleetForecaster,
    PhysicalForecaster,
    PVForecaster,
    ScheduleOptions,
)
from pvdecomp.lags import select_columns
from pvdecomp.plant import Incumbents, Orders, in_zone, label_of, with_label
from pvdecomp.weather import prepare_weather, split_weather

from .._variants import decomposes, name_models, without_decomposition
from ._costs import plan_settlement
from ._fitting import ORDERS_KNOWN, fit_and_forecast
from ._fleet import backtest_fleet
from ._origins import OriginPlan, weather_span
from ._references import PHYSICAL_MODEL, make_physical_reference, make_references
from ._result import BacktestResult
from ._scorer import Site, check_names_of_incumbents, find_outcomes, score_forecasts

# The findings of a reference that are reported, since a wrong reference would flatter the model.
_FINDINGS_OF_REFERENCES = ("orientation", "guessed_unit", "odd_weather")

PlantForecaster = BaseForecaster | PhysicalForecaster
Forecasters = BaseForecaster | Sequence[BaseForecaster] | Mapping[str, BaseForecaster]


def backtest(
    forecaster: Forecasters | FleetForecaster,
    frame: pd.DataFrame,
    *,
    weather: pd.DataFrame = None,
    limit: Any = None,
    availability: Any = None,
    cost: Cost | None = None,
    interval: str | pd.Timedelta | None = None,
    issue_time: str | None = None,
    start: float | str | pd.Timestamp = 0.75,
    refit: str | pd.Timedelta | None = None,
    stride: int | None = None,
    origins: Any = None,
    references: bool = True,
    tilt: float | Sequence[float] | None = None,
    azimuth: float | Sequence[float] | None = None,
    shares: Sequence[float] | None = None,
    dc_ac_ratio: float = 1.0,
    n_jobs: int | None = None,
    progress: bool = False,
    sites: Any = None,
) -> BacktestResult | Any:  # a fleet's result, without a union for every other caller
    """Fit on the past, forecast from each later origin, and score the forecasts in daylight.

    Parameters
    ----------
    forecaster : forecaster, or a list or dict of them
        They are cloned, and must share ``horizon`` and ``gap``. A dict's keys name them. A
        ``FleetForecaster`` comes alone.
    frame : DataFrame
        As for the forecaster's ``fit``.
    weather : DataFrame, optional
        An archive of weather forecasts, as for ``PVForecaster.fit``.
    limit, availability : float or Series, optional
        The plant's orders, as for ``fit``, or a fleet's by plant. Every model and reference
        gets them, as if they had been known in advance. Their times have the ``operation``
        "marked".
    cost : DeviationCost or callable, optional
        As for ``predict_schedule``. The result's ``costs`` then say what the first model's
        schedule, and each model's plain forecast, would have cost. For a fleet, it is the total's.
    interval : str or Timedelta, optional
        The intervals in which the cost is settled. By default, and at the finest, the data's steps.
    issue_time : str, optional
        Issue one forecast a day, at this local time. By default the first forecaster's, or for
        ``"today"`` and ``"tomorrow"`` 08:00.
    start : float or datetime, default=0.75
        The first origin, or the share of the period that lies before it.
    refit : str or Timedelta, optional
        Fit again this often, such as ``"30D"``, on all data up to then. By default, never.
    stride : int, optional
        Steps between origins. By default every step, but at most one in 15 minutes. For a fleet
        they are 90 minutes or more apart if the horizon is that long, and each time of day gets
        its turn.
    origins : list of datetimes, optional
        The origins, in place of ``start`` and ``stride``.
    references : bool, default=True
        Also run the four reference forecasts, and each decomposing model without decomposition.
        For a fleet, each plant's own model is run too, which takes most of the time. A
        forecaster's ``incumbents`` are scored in any case.
    tilt, azimuth, shares : float or list of float, optional
        With any, ``PhysicalForecaster`` is one more reference. It needs the first forecaster's
        capacity and coordinates, and a forecast of irradiance. A fleet has no such reference.
    dc_ac_ratio : float, default=1
        Of the physical reference. Without that reference, another value gives a warning.
    n_jobs : int, optional
        Fits run at once, through joblib. It does not limit a forecaster's threads: with one fit at
        a time, ``PVForecaster`` uses all cores unless its own ``n_jobs`` is set. A fleet's fits
        run in turn. Its plants are scored this many at once, and it takes this value if it has no
        ``n_jobs``.
    progress : bool, default=False
        Show a progress bar.
    sites : DataFrame or path, optional
        Of a fleet, as for ``FleetForecaster.fit``.

    Returns
    -------
    BacktestResult or FleetBacktestResult

    Examples
    --------
    >>> from pvdecomp import PVForecaster, load_example
    >>> result = backtest(PVForecaster(horizon=4, random_state=0), load_example().iloc[:1500])
    >>> rmse = result.scores()["rmse"]
    >>> bool(rmse["PVForecaster"] < rmse["persistence"])
    True
    """
    models = name_models(forecaster)
    tariff = ScheduleOptions.of(cost, interval)
    plan = OriginPlan(start, stride, origins, refit)
    physical: dict[str, Any] = {"tilt": tilt, "azimuth": azimuth, "shares": shares}
    physical = {name: value for name, value in physical.items() if value is not None}
    if any(isinstance(model, FleetForecaster) for model in models.values()):
        if len(models) > 1 or physical:
            raise ValueError("A fleet is tested alone, without other or physical models.")
        _warn_of_unused_settings(physical, dc_ac_ratio, references, models)
        ((name, fleet),) = models.items()
        fleet = _prepare_copy(fleet, issue_time)
        return backtest_fleet(
            name,
            fleet,
            frame,
            sites,
            weather,
            plan,
            references,
            limit=limit,
            availability=availability,
            tariff=tariff,
            n_jobs=n_jobs,
            progress=progress,
        )

    if sites is not None:
        raise ValueError("sites is for a FleetForecaster. Give one plant's to its forecaster.")
    _check_comparable(models)
    _warn_of_unused_settings(physical, dc_ac_ratio, references, models)
    models = {name: _prepare_copy(model, issue_time) for name, model in models.items()}
    rivals: dict[str, PlantForecaster] = {}
    twins: dict[str, str] = {}
    if references:
        rivals, twins = _make_rivals(models, physical, dc_ac_ratio)
    orders = Orders.of(limit, availability)
    result = _backtest_plant(
        models,
        rivals,
        twins,
        frame,
        weather,
        orders,
        plan,
        tariff,
        n_jobs=n_jobs,
        progress=progress,
    )
    warn_of(result.findings, past=True)
    return result


def _backtest_plant(
    tested: dict[str, PlantForecaster],
    rivals: dict[str, PlantForecaster],
    twins: dict[str, str],
    frame: pd.DataFrame,
    weather: pd.DataFrame | None,
    orders: Orders,
    plan: OriginPlan,
    tariff: ScheduleOptions,
    *,
    n_jobs: int | None,
    progress: bool,
) -> BacktestResult:
    """Fit and run the ``tested`` models and their ``rivals`` on one plant, and score them all."""
    models = tested | rivals
    first = next(iter(tested.values()))
    unit = getattr(frame, "attrs", {}).get("unit", "")
    label = label_of(frame)
    frame = in_zone(frame, first.timezone)
    select_columns(frame, "power", [], [])
    frame = with_label(on_grid(frame), label)
    orders = orders.since(frame.index[0] - DAY)
    weather = prepare_weather(weather, frame.index.tz)
    future = _future_columns(tested)
    incumbents = Incumbents.among(_incumbents_of(*tested.values()), frame, weather, None)
    check_names_of_incumbents(incumbents.names, models)
    rounds = plan.rounds(frame, first, weather_span(frame, future, incumbents.other_weather))
    step = infer_step(frame.index)
    settlement, findings = plan_settlement(tariff.cost, tariff.interval, step, label)

    names = []
    calls = []
    for name, model in models.items():
        others = [name for name in incumbents.names if name not in _incumbents_of(model)]
        own_weather = split_weather(weather, others)[1]
        model_weather = _weather_for(model, name in tested, frame, future, own_weather)
        own_settlement = settlement if model is first else None
        names += [name] * len(rounds)
        calls += [
            (model, frame, model_weather, origins, orders, own_settlement) for origins in rounds
        ]
    runs = Parallel(n_jobs, return_as="generator")(tasks(fit_and_forecast, calls))
    tables: dict[str, list[pd.DataFrame]] = {name: [] for name in models}
    schedules = []
    findings += [ORDERS_KNOWN] if orders else []
    with progress_bar("Backtesting", len(calls), progress) as advance:
        for name, (table, schedule, run_findings) in zip(names, runs, strict=True):
            tables[name].append(table)
            schedules += [] if schedule is None else [schedule]
            findings += [
                finding
                for finding in run_findings
                if name in tested or finding.kind in _FINDINGS_OF_REFERENCES
            ]
            advance(1)

    # Only a model that learns from the readings has settings by which to judge their operation.
    learner = next((model for model in models.values() if isinstance(model, BaseForecaster)), None)
    site = Site(
        capacity=first.capacity,
        latitude=first.latitude,
        timezone=first.timezone,
        unit=unit,
        exclude=None if learner is None else learner.exclude,
        adapt=learner is not None and learner.adapt,
        orders=orders,
        label=label,
    )
    weather_columns = [] if weather is None else list(weather)
    forecasts = {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
    ours = next(iter(forecasts.values()))
    sources = [incumbents.other_weather, *incumbents.in_weather.values()]
    are_dated = [source.index.nlevels == 2 for source in sources if source is not None]
    return score_forecasts(
        forecasts,
        find_outcomes(frame, site, None if learner is None else rounds[0][0]),
        site,
        incumbents.beside(ours, step, label) if incumbents.names else None,
        twins=twins,
        findings=list(dict.fromkeys(findings)),
        trusted=list(dict.fromkeys([*future, *weather_columns, *incumbents.names])),
        by_issue_time=bool(are_dated) and all(are_dated) and incumbents.in_frame.empty,
        settlement=settlement,
        schedule=pd.concat(schedules, ignore_index=True) if schedules else None,
    )


def _check_comparable(models: dict[str, Any]) -> None:
    """Refuse models that are no forecasters of one plant, or that forecast different leads."""
    if not models or not all(isinstance(model, PlantForecaster) for model in models.values()):
        raise TypeError(
            "backtest takes forecasters. Wrap a regressor: PVForecaster(estimator=...)."
        )
    if len({(model.horizon, model.gap) for model in models.values()}) > 1:
        raise ValueError("The forecasters must have the same horizon and gap to be compared.")


def _warn_of_unused_settings(
    arrays: dict[str, Any], dc_ac_ratio: float, references: bool, models: dict[str, Any]
) -> None:
    """Warn of settings for the physical reference if that reference will not run."""
    ratios_in_use = {1, *(getattr(model, "dc_ac_ratio", 1) for model in models.values())}
    if arrays and not references:
        message = f"The physical reference is set by {quote(arrays)}, but references=False."
        action = "It is not run. Leave out one or the other."
        options = tuple(arrays)
    elif not arrays and dc_ac_ratio not in ratios_in_use:
        message = "dc_ac_ratio is for the physical reference, and is not used."
        action = "That reference runs for one plant, and only with tilt, azimuth or shares."
        options = ("dc_ac_ratio", "tilt", "azimuth")
    else:
        return
    warn_of([Finding("unused_option", message, action, options=options)], stacklevel=3)


def _prepare_copy(model: Any, issue_time: str | None) -> Any:
    """Return an unfitted copy with the backtest's issue time, and one seed for all its fits."""
    copy = clone(model)
    copy.issue_time = issue_time or copy.issue_time
    if hasattr(copy, "random_state"):
        copy.random_state = draw_seed(copy.random_state)
    return copy


def _make_rivals(
    models: dict[str, PlantForecaster], arrays: dict[str, Any], dc_ac_ratio: float
) -> tuple[dict[str, PlantForecaster], dict[str, str]]:
    """Return the twins and references to run beside the models, and each model's twin's name.

    A model that already has a rival's name takes that rival's place.
    """
    rivals: dict[str, PlantForecaster] = {}
    twins = {}
    for name, model in models.items():
        twin = _make_twin(model)
        if twin is not None:
            twins[name] = f"{name} without decomposition"
            rivals[twins[name]] = twin
    first = next(iter(models.values()))
    rivals |= make_references(first)
    if arrays:
        rivals[PHYSICAL_MODEL] = make_physical_reference(first, **arrays, dc_ac_ratio=dc_ac_ratio)
    return {name: rival for name, rival in rivals.items() if name not in models}, twins


def _make_twin(forecaster: PlantForecaster) -> PVForecaster | None:
    """Return a copy of the forecaster without its decomposition, or ``None`` if it has none."""
    if not isinstance(forecaster, PVForecaster):
        return None
    twin = clone(forecaster).set_params(confidence_levels=None)
    if forecaster.estimator is None:
        return twin.set_params(decompose=False) if forecaster.decompose else None
    if not decomposes(forecaster.estimator):
        return None
    return twin.set_params(estimator=without_decomposition(forecaster.estimator))


def _future_columns(models: dict[str, PlantForecaster]) -> list[str]:
    """Return the names of the columns that any of the models takes to be known in advance."""
    names = [name for model in models.values() for name in as_names(getattr(model, "future", None))]
    return list(dict.fromkeys(names))


def _incumbents_of(*models: PlantForecaster) -> list[str]:
    """Return the names of the incumbents that any of the models has."""
    names = [name for model in models for name in as_names(getattr(model, "incumbents", None))]
    return list(dict.fromkeys(names))


def _weather_for(
    model: PlantForecaster,
    is_tested: bool,
    frame: pd.DataFrame,
    future: list[str],
    weather: pd.DataFrame | None,
) -> pd.DataFrame | None:
    """Return the ``weather`` argument of one model's ``fit`` and ``predict``.

    The four references take none. Without an archive, the physical model takes the frame's
    ``future`` columns.
    """
    if not isinstance(model, PhysicalForecaster):
        return weather if is_tested or isinstance(model, PVForecaster) else None
    if weather is None:
        weather = frame[[name for name in future if name in frame]]
    return weather if weather.shape[1] else None
