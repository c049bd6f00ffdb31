"""The walk forward through a fleet's history, beside each plant's own model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.clock import infer_step, on_grid
from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.series import DAY
from pvdecomp._utils.zones import DAYS
from pvdecomp.exceptions import CannotForecast
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import (
    BaseForecaster,
    FleetForecaster,
    PVForecaster,
    ScheduleOptions,
    by_plant,
    check_power,
    check_sites,
    common_label,
    forecast_views,
    labels_by_plant,
    orders_by_plant,
    sparse_stride,
)
from pvdecomp.plant import Horizon, Orders, with_label
from pvdecomp.weather import prepare_weather

from ._costs import Settlement, plan_settlement
from ._fitting import (
    ORDERS_KNOWN,
    Round,
    as_schedule,
    fit_and_forecast,
    fit_up_to,
    schedule_keywords,
)
from ._fleet_result import OWN_MODEL, FleetBacktestResult
from ._origins import OriginPlan, weather_span
from ._references import make_references
from ._result import NOTHING_MEASURED, BacktestResult, is_scored
from ._scorer import Site, find_outcomes, score_forecasts
from ._total import score_total

# For a fair comparison, each plant's own model has these parameters of the fleet.
_SHARED_PARAMETERS = (
    "horizon",
    "gap",
    "issue_time",
    "timezone",
    "respond",
    "adapt",
    "random_state",
)
_SECONDS_IN_A_DAY = 86_400


@dataclass
class _PlantTask:
    """All that a worker needs to score one plant of a fleet.

    Attributes
    ----------
    name : object
        The plant's column in the fleet's power.
    frame, weather : DataFrame
        Its ``power``, and its archive of weather forecasts or ``None``.
    site : Site
        Its settings for the scorer.
    fleet_forecasts : DataFrame
        The fleet's forecasts of it, with the columns of ``PVForecaster.predict``.
    findings : list of Finding
        What the fleet has found about it.
    rivals : dict of forecasters
        Its own model and the references, unfitted, by name. There may be none.
    orders : Orders
        Its limit and availability.
    """

    name: Any
    frame: pd.DataFrame
    weather: pd.DataFrame | None
    site: Site
    fleet_forecasts: pd.DataFrame
    findings: list[Finding]
    rivals: dict[str, BaseForecaster]
    orders: Orders


def backtest_fleet(
    model_name: str,
    fleet: FleetForecaster,
    power: pd.DataFrame,
    sites: Any,
    weather: Any,
    plan: OriginPlan,
    references: bool,
    *,
    limit: Any,
    availability: Any,
    tariff: ScheduleOptions,
    n_jobs: int | None,
    progress: bool,
) -> FleetBacktestResult:
    """Fit a fleet on the past, forecast from the later origins, and score each plant and the total.

    ``fleet`` is an unfitted copy with a fixed seed, which the result calls ``model_name``. The
    other arguments are those of ``backtest``.
    """
    if fleet.n_jobs is None:
        fleet.n_jobs = n_jobs
    power_attrs = getattr(power, "attrs", {})
    with gathered() as findings:
        sites = check_sites(sites, power)
        power = on_grid(check_power(power, fleet.timezone))
        archives = by_plant(weather, power.columns.tolist(), "weather")
        orders = orders_by_plant(limit, availability, power.columns.tolist())
    orders = {name: own.since(power.index[0] - DAY) for name, own in orders.items()}
    findings += [ORDERS_KNOWN] if any(orders.values()) else []
    label = common_label(power, labels_by_plant(power, power_attrs))
    archives = {name: prepare_weather(runs, power.index.tz) for name, runs in archives.items()}
    power.attrs = {"units": power_attrs.get("units", {})}  # whose units the reader has checked
    power = with_label(power, label)
    rounds = _choose_rounds(fleet, power, archives, plan)
    step = infer_step(power.index)
    settlement, on_interval = plan_settlement(tariff.cost, tariff.interval, step, label)
    findings += on_interval

    with progress_bar("Backtesting", len(rounds) + power.shape[1], progress) as advance:
        tables = []
        totals = []
        for origins in rounds:
            table, total = _run_round(fleet, power, sites, archives, orders, origins, settlement)
            tables.append(table)
            totals.append(total)
            findings += total.findings
            advance(1)

        findings_by_plant: dict[Any, list[Finding]] = {}
        for finding in dict.fromkeys(findings):
            findings_by_plant.setdefault(finding.plant, []).append(finding)
        plants = []
        for name, forecasts in pd.concat(tables).groupby("plant", sort=False):
            place = sites.get(str(name), {})
            task = _PlantTask(
                name=name,
                frame=with_label(power[[name]].set_axis(["power"], axis=1), label),
                weather=archives[name],
                site=Site(
                    capacity=place.get("capacity"),
                    latitude=place.get("latitude"),
                    timezone=fleet.timezone,
                    unit=power_attrs.get("unit", ""),
                    adapt=fleet.adapt,
                    orders=orders[name],
                    label=label,
                ),
                fleet_forecasts=forecasts.drop(columns="plant"),
                findings=findings_by_plant.get(name, []),
                rivals=_make_rivals(fleet, place) if references else {},
                orders=orders[name],
            )
            plants.append(task)

        calls = [(model_name, plant, rounds) for plant in plants]
        runs = Parallel(n_jobs, return_as="generator")(tasks(_score_plant, calls))
        results = {}
        yields = {}
        unscored = []
        for plant, (result, own_yield) in zip(plants, runs, strict=True):
            findings += result.findings
            if is_scored(result.forecasts).any():
                results[plant.name] = result
                yields[plant.name] = own_yield
            else:
                message = "No daylight of the test was measured, so the plant has no score."
                findings.append(Finding("not_scored", message, plant=plant.name))
                unscored.append(plant.fleet_forecasts)
            advance(1)
    if not results:
        raise ValueError(NOTHING_MEASURED)

    # The total has the seasons, the unit and the zone of the first plant that is scored.
    first_site = next(plant.site for plant in plants if plant.name in results)
    total_table = pd.concat([total.table for total in totals])
    total_result, total_findings = score_total(
        model_name, total_table, list(results.values()), unscored, power, first_site
    )
    if total_result is not None:
        schedules = [total.schedule for total in totals if total.schedule is not None]
        schedule = pd.concat(schedules, ignore_index=True) if schedules else None
        total_result = replace(total_result, settlement=settlement, schedule=schedule)
    findings = list(dict.fromkeys(findings + total_findings))
    warn_of(findings, stacklevel=3, past=True)
    return FleetBacktestResult(results, total_result, findings, yields)


def _choose_rounds(
    fleet: FleetForecaster, power: pd.DataFrame, archives: dict[Any, Any], plan: OriginPlan
) -> list[pd.DatetimeIndex]:
    """Return a fleet's origins, as one index for each fit. They span any plant's data."""
    frame = power.max(axis=1).to_frame("power")
    spans = [weather_span(frame, [], weather) for weather in archives.values()]
    span = min(first for first, _ in spans), max(last for _, last in spans)
    if plan.stride is None and fleet.issue_time is None and fleet.horizon not in DAYS:
        step = infer_step(frame.index)
        n_leads = len(Horizon.of(fleet.horizon, fleet.gap, step).leads)
        # Origins that are no further apart than the horizon is long leave no time out.
        plan = replace(plan, stride=sparse_stride(step, most=n_leads))
    return plan.rounds(frame, fleet, span)


def _run_round(
    fleet: FleetForecaster,
    power: pd.DataFrame,
    sites: dict[str, dict[str, float]],
    archives: dict[Any, Any],
    orders: dict[Any, Orders],
    origins: pd.DatetimeIndex,
    settlement: Settlement | None,
) -> tuple[pd.DataFrame, Round]:
    """Fit up to the first origin. Return the plants' forecasts, and the total's round."""
    keywords = {"weather": archives, **_as_keywords(orders)}
    with gathered() as findings:
        fitted = fit_up_to(origins[0], fleet, power, sites=sites, **keywords)
        for_schedule = schedule_keywords(fleet, settlement)
        names = ["table", "total", "total_schedule"] if for_schedule else ["table", "total"]
        views = forecast_views(fitted, power, names, origins, **keywords, **for_schedule)
    for table in views.values():
        table.attrs = {}
    return views["table"], Round(views["total"], as_schedule(views.get("total_schedule")), findings)


def _as_keywords(orders: dict[Any, Orders]) -> dict[str, Any]:
    """Return the plants' orders as the arguments ``limit`` and ``availability``, where given."""
    given = {argument for own in orders.values() for argument in own.keywords}
    return {
        argument: {name: getattr(own, argument) for name, own in orders.items()}
        for argument in given
    }


def _make_rivals(fleet: FleetForecaster, place: dict[str, float]) -> dict[str, BaseForecaster]:
    """Return one plant's own model and its references, given its capacity and coordinates."""
    settings: dict[str, Any] = {name: getattr(fleet, name) for name in _SHARED_PARAMETERS} | place
    own_model = PVForecaster(**settings, confidence_levels=None, n_jobs=1)
    return {OWN_MODEL: own_model, **make_references(own_model)}


def _score_plant(
    model_name: str, plant: _PlantTask, rounds: list[pd.DatetimeIndex]
) -> tuple[BacktestResult, float]:
    """Run a plant's rivals from the origins at which the fleet forecast it, and score them all.

    Return the plant's result, and its mean day's energy in the test period, in hours at capacity.
    """
    rounds = [origins[origins.isin(plant.fleet_forecasts["origin"])] for origins in rounds]
    rounds = [origins for origins in rounds if len(origins)]
    first_origin = rounds[0][0]
    tables = {model_name: plant.fleet_forecasts}
    findings = list(plant.findings)
    for name, model in plant.rivals.items():
        weather = plant.weather if name == OWN_MODEL else None
        try:
            runs = [
                fit_and_forecast(model, plant.frame, weather, origins, plant.orders)
                for origins in rounds
            ]
        except CannotForecast:
            message = "Its history was too short for some of the models that it is compared with."
            findings.append(Finding("not_compared", message, warns=False, plant=plant.name))
        else:
            tables[name] = pd.concat([run.table for run in runs])

    outcomes = find_outcomes(plant.frame, plant.site, first_origin)
    result = score_forecasts(
        tables,
        outcomes,
        plant.site,
        findings=list(dict.fromkeys(findings)),
        trusted=[] if plant.weather is None else list(plant.weather),
        by_issue_time=plant.weather is not None and plant.weather.index.nlevels == 2,
    )
    return result, daily_yield(outcomes["actual"][first_origin:], result.capacity)


def daily_yield(power: pd.Series, capacity: float) -> float:
    """Return a mean day's energy, in hours at the capacity.

    Readings are first averaged by their time of day, so that gaps do not lower it.
    """
    seconds_of_day = power.index.as_unit("s").asi8 % _SECONDS_IN_A_DAY
    mean_day = power.clip(lower=0).groupby(seconds_of_day).mean()
    return 24 * float(mean_day.fillna(0.0).mean()) / capacity if capacity else np.nan
