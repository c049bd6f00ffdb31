"""A fleet's forecast: checking the request, sharing it among the groups, and joining the views."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import describe_time
from pvdecomp._utils.validation import interval_levels
from pvdecomp.data import check_sizes
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding, gathered
from pvdecomp.plant import Horizon, Orders, delay_steps, find_origins, with_label

from .._engine import Tables
from .._request import Request
from .._schedule import check_label_of_steps
from .._views import ViewOptions, plant_views
from ._group import Group, GroupForecastTask, PlantForecasts
from ._inputs import (
    as_in_training,
    by_plant,
    check_power,
    choose_plants,
    naming_plant,
    orders_by_plant,
)
from ._new_plants import NewPlantFit, choose_group, fit_new_plant, measurement_periods
from ._running import count_group_threads, first_failure, make_features, run_groups
from ._total import TotalForecast, add_up, recent_calibration_origins

if TYPE_CHECKING:
    from ._forecaster import FleetForecaster

_TOTAL_VIEWS = ("total", "total_energy", "total_schedule")
# How long one plant must be alone with new readings before its clock is suspect. Feeds often
# arrive some steps apart.
_ALONE_AHEAD = pd.Timedelta(hours=1)


def forecast_fleet(
    fleet: "FleetForecaster",
    power: pd.DataFrame,
    request: Request,
    views: Sequence[str],
    options: ViewOptions,
    plants: Any,
) -> Tables:
    """Forecast each of the ``plants`` once, and return the named views with the findings."""
    total_views = [view for view in views if view in _TOTAL_VIEWS]
    own_views = [view for view in views if view not in _TOTAL_VIEWS]
    names = [*own_views, "summands"] if total_views else own_views
    own_options = options
    if "total_schedule" in views:  # then the total is what is settled
        names.append("interval_summands")
        own_options = replace(options, schedule=replace(options.schedule, cost=None))
    functions = plant_views(names, fleet.confidence_levels, own_options)
    levels = interval_levels(fleet.confidence_levels)
    has_quantiles = len(levels) or options.schedule.cost is not None
    needs_calibration = bool(total_views and has_quantiles) and fleet.total_ is not None

    inputs = _check_inputs(fleet, power, request, plants, needs_calibration)
    placement = _place_new_plants(fleet, inputs)
    calls = []
    for group, new_plants in zip(fleet.models_, placement.by_group, strict=True):
        wanted = [name for name in (*group.names, *new_plants) if name in inputs.requests]
        if wanted:
            columns = [name for name in (*group.names, *new_plants) if name in inputs.power]
            task = GroupForecastTask(
                power=inputs.power[columns],
                origins=inputs.origins,
                calibration_origins=inputs.calibration_origins,
                requests={name: inputs.requests[name] for name in wanted},
                orders={name: inputs.orders[name].dated for name in columns},
                label=inputs.label,
                new_plants=new_plants,
                views=functions,
                estimator=fleet.estimator,
                respond=fleet.respond,
                adapt=fleet.adapt,
                n_threads=count_group_threads(fleet, len(fleet.models_)),
            )
            calls.append((group, task))
    findings = inputs.findings + placement.findings
    forecasts = PlantForecasts(findings=findings, failures=placement.failures)
    for of_group in run_groups(Group.forecast, calls, fleet.n_jobs):
        forecasts.include(of_group)
    if not forecasts.tables:
        raise first_failure(forecasts.failures, "No plant of the fleet could be forecast.")
    # A plant without weather is forecast as in any gap, unless the weather has ended for all.
    without_weather = {name: error for name, error in forecasts.weather_errors.items() if error}
    if without_weather and len(without_weather) == len(forecasts.weather_errors):
        raise first_failure(without_weather, "No plant of the fleet could be forecast.")

    tables = {view: _stack_plants(forecasts, view, inputs.labels) for view in own_views}
    if total_views:
        total = _total_forecast(fleet, forecasts)
        if "total" in views:
            tables["total"] = total.table(levels)
        if "total_energy" in views:
            tables["total_energy"] = total.energy(levels)
        if "total_schedule" in views:
            parts = [of_plant["interval_summands"] for _, of_plant in forecasts.tables]
            tables["total_schedule"] = total.schedule(parts, options.schedule, levels)
    step = fleet.clock_.step
    newest_row = inputs.origins.max() - delay_steps(inputs.label) * step
    findings = _gather_findings(forecasts, inputs, request, newest_row)
    if any(view.endswith("schedule") for view in views):
        findings += check_label_of_steps(inputs.label, step)
    return Tables(tables, findings).as_issued(inputs.label, step)


@dataclass
class FleetInputs:
    """The checked arguments of a fleet's forecast, with the plants named as in training."""

    power: pd.DataFrame
    labels: dict[Any, Any]  # the caller's name of each plant. A file gives numbers back as text.
    origins: pd.DatetimeIndex
    calibration_origins: pd.DatetimeIndex
    requests: dict[Any, Request]  # for each plant to forecast
    orders: dict[Any, Orders]  # for all plants, which also serve as neighbours
    label: str | None  # where the times stand in their intervals
    known_units: Any  # the plants whose unit the reader has checked
    findings: list[Finding]


def _check_inputs(
    fleet: "FleetForecaster", given: Any, request: Request, plants: Any, needs_calibration: bool
) -> FleetInputs:
    """Check all arguments before any plant is forecast, and make a request for each plant."""
    clock = fleet.clock_
    with gathered() as findings:
        power = check_power(given, fleet.timezone)
        power, label = as_in_training(power, given.attrs, fleet.reading_, clock.step)
        learnt = {str(name): name for name in fleet.plants_}
        labels = {learnt.get(str(column), column): column for column in power.columns.tolist()}
        names = list(labels)
        power = power.set_axis(names, axis=1)
        wanted = choose_plants(names, plants)
        any_plant = power.max(axis=1).to_frame("power")
        origins = find_origins(any_plant, request.origins, request.now, clock, label)
        weather = by_plant(request.weather, names, "weather")
        orders = orders_by_plant(request.limit, request.availability, names)
    features = fleet._any_features
    horizon = features.horizon_
    if request.horizon is not None:
        horizon = Horizon.of(request.horizon, features.gap, clock.step)
    calibration_origins = origins[:0]
    if needs_calibration:
        calibration_origins = recent_calibration_origins(
            power.index, origins, clock, fleet.leads_[-1], horizon, features.zone_
        )
    if plants is None:
        message = "The plant was in training, but has no column."
        action = "It is not forecast, and the total lacks it."
        absent = [name for name in fleet.plants_ if name not in labels]
        findings += [Finding("absent", message, action, plant=name) for name in absent]
    requests = {
        name: replace(request, weather=weather[name], **vars(orders[name])) for name in wanted
    }
    units = given.attrs.get("units", ())
    return FleetInputs(
        power, labels, origins, calibration_origins, requests, orders, label, units, findings
    )


@dataclass
class NewPlantPlacement:
    """The measurements of the plants that were not learnt, by the group that forecasts them."""

    by_group: list[dict[Any, list[NewPlantFit]]]
    findings: list[Finding] = field(default_factory=list)
    failures: dict[Any, CannotForecast] = field(default_factory=dict)


def _place_new_plants(fleet: "FleetForecaster", inputs: FleetInputs) -> NewPlantPlacement:
    """Measure each requested plant that was not learnt, and give it to the most alike group."""
    placement = NewPlantPlacement([{} for _ in fleet.models_])
    learnt = set(fleet.plants_)
    newest_fits = {}
    for name in [name for name in inputs.requests if name not in learnt]:
        with naming_plant(name):
            fits, failure = _fit_periods(fleet, inputs, name)
        for fit in fits:
            group = choose_group(fleet.groups_, inputs.power, name, fit)
            placement.by_group[group].setdefault(name, []).append(fit)
        if failure is not None:
            placement.failures[name] = failure
        # The findings are on the forecasts that were asked for, not on those that calibrate.
        asked_for = [fit for fit in fits if fit.period.holds(inputs.origins).any()]
        if asked_for:
            newest_fits[name] = asked_for[-1]
        has_weather = inputs.requests[name].weather is not None
        if has_weather and not all(fit.features.plant_.weather for fit in asked_for):
            message = "The plant is new, and the weather covers too little of its history."
            action = "It is forecast without. Give the forecasts of the last weeks too."
            placement.findings.append(Finding("unused_weather", message, action, plant=name))
        message = "The plant was not learnt in training."
        action = "It is forecast like those that are most like it. Fit again to include it."
        placement.findings.append(Finding("new_plant", message, action, warns=False, plant=name))
    placement.findings += _check_new_sizes(fleet, newest_fits, inputs.known_units)
    return placement


def _fit_periods(
    fleet: "FleetForecaster", inputs: FleetInputs, name: Any
) -> tuple[list[NewPlantFit], CannotForecast | None]:
    """Return a new plant's fit for each period that allows one, and why any origin has none."""
    power = with_label(inputs.power[name], inputs.label)
    weather = inputs.requests[name].weather
    features = make_features(fleet, fleet.sites_.get(str(name), {}))
    all_origins = inputs.origins.append(inputs.calibration_origins.as_unit(inputs.origins.unit))
    fits = []
    failure = None
    for period in measurement_periods(power, all_origins, fleet.clock_):
        try:
            fits.append(fit_new_plant(power, period, features, weather, inputs.orders[name].dated))
        except CannotForecast as error:
            if period.holds(inputs.origins).any():
                has_later_origins = period.stop <= inputs.origins.max()
                scope = f"Before {describe_time(period.stop)}: " if has_later_origins else ""
                failure = CannotForecast(f"{scope}{error}")
    return fits, failure


def _check_new_sizes(
    fleet: "FleetForecaster", fits: dict[Any, NewPlantFit], known_units: Any
) -> list[Finding]:
    """Return a finding for each new plant whose size suggests that it is in another unit."""
    new = {name: fit.features for name, fit in fits.items() if name not in known_units}
    if not new:
        return []
    learnt = {
        name: features
        for group in fleet.models_
        for name, features in zip(group.names, group.features, strict=True)
    }
    peaks = pd.Series({name: features.plant_.peak for name, features in (learnt | new).items()})
    with_capacity = [name for name, features in new.items() if features.capacity]
    return check_sizes(peaks, [*learnt, *with_capacity])


def _stack_plants(forecasts: PlantForecasts, view: str, labels: dict[Any, Any]) -> pd.DataFrame:
    """Return one view of all plants, in the order of their columns, with a column ``plant``."""
    position = {name: k for k, name in enumerate(labels)}
    parts = sorted(forecasts.tables, key=lambda part: position[part[0]])
    table = pd.concat([views[view] for _, views in parts], ignore_index=True)
    names = pd.Index([labels[name] for name, _ in parts])
    table.insert(0, "plant", names.repeat([len(views[view]) for _, views in parts]))
    return table


def _total_forecast(fleet: "FleetForecaster", forecasts: PlantForecasts) -> TotalForecast:
    """Return the sum of the plants' forecasts, with the sum of their recent errors."""
    summands = add_up(forecasts.summands)
    if forecasts.past_summands:
        past = add_up(forecasts.past_summands)
    else:  # right after training
        past = summands[:0].assign(error=np.empty(0))
    zone = fleet._any_features.zone_
    return TotalForecast(summands, past, fleet.total_, fleet.clock_, zone, len(fleet.plants_))


def _gather_findings(
    forecasts: PlantForecasts, inputs: FleetInputs, request: Request, newest_row: pd.Timestamp
) -> list[Finding]:
    """Return the plants' findings and the fleet's own, under the caller's names for the plants."""
    findings = list(forecasts.findings)
    for name, error in forecasts.failures.items():
        action = "It is then not forecast, and the total lacks it."
        findings.append(Finding("no_forecast", str(error), action, plant=name))
    if request.now is None and any(finding.kind == "stale" for finding in findings):
        findings += _check_plant_ahead(inputs.power, newest_row)
    return [finding.about(inputs.labels.get(finding.plant, finding.plant)) for finding in findings]


def _check_plant_ahead(power: pd.DataFrame, origin: pd.Timestamp) -> list[Finding]:
    """Return a finding if one plant's newest reading sets an origin where all others seem late."""
    newest = power.apply(pd.Series.last_valid_index).dropna().sort_values()
    if len(newest) < 3 or newest.iloc[-1] != origin or newest.iloc[-2] > origin - _ALONE_AHEAD:
        return []
    message = f"Only this plant has readings after {describe_time(newest.iloc[-2])}."
    action = "The forecast starts from its newest. If its clock is ahead, give now."
    return [Finding("ahead", message, action, options=("now",), plant=newest.index[-1])]
