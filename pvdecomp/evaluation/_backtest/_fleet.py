"""Walking forward through a fleet's history, beside each plant's own model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.clock import infer_step, on_grid
from pvdecomp._utils.numbers import percent
from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.progress import progress_bar
from pvdecomp._utils.random import draw_seed
from pvdecomp._utils.zones import DAYS
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import (
    FleetForecaster,
    PVForecaster,
    by_plant,
    check_power,
    check_sites,
    sparse_stride,
)
from pvdecomp.plant import Horizon
from pvdecomp.weather import prepare_weather

from ._fleet_result import ALONE, FleetBacktestResult
from ._origins import choose_origins, split_rounds, weather_span
from ._outcomes import find_outcomes, with_hindsight
from ._references import REFERENCES, fit_and_forecast, fit_up_to, make_references
from ._result import BacktestResult

_KEYS = ["origin", "time", "lead"]
_SHARED = ("horizon", "gap", "issue_time", "timezone", "respond", "adapt", "random_state")
_LEAST_MEASURED = 0.9  # of the capacity, for a time of the total to be scored


@dataclass
class _Plant:
    """One plant's data, the fleet's forecasts of it, and its own model."""

    frame: pd.DataFrame
    weather: Any
    forecasts: pd.DataFrame
    alone: PVForecaster


def backtest_fleet(
    named: dict[str, FleetForecaster],
    power: pd.DataFrame,
    sites: Any,
    weather: Any,
    schedule: dict[str, Any],
    references: bool,
    n_jobs: int | None,
    progress: bool,
) -> FleetBacktestResult:
    """Do for a fleet what ``backtest`` does for a plant. ``schedule`` has its choice of origins."""
    ((label, fleet),) = named.items()
    fleet = clone(fleet).set_params(issue_time=schedule["issue_time"] or fleet.issue_time)
    fleet.random_state = draw_seed(fleet.random_state)
    fleet.n_jobs = n_jobs if fleet.n_jobs is None else fleet.n_jobs
    source, known = getattr(power, "attrs", {}), check_sites(sites, power)
    unit = source.get("unit", "")
    with gathered() as findings:
        power = on_grid(check_power(power, fleet.timezone))
        archives = by_plant(weather, power.columns.tolist(), "weather")
    archives = {name: prepare_weather(own, power.index.tz) for name, own in archives.items()}
    power.attrs = {"units": source.get("units", {})}  # whose units the reader has checked
    rounds = _choose_rounds(fleet, power, archives, schedule)
    with progress_bar("Backtesting", len(rounds) + power.shape[1], progress) as advance:
        tables, totals = [], []
        with gathered() as noticed:
            for origins in rounds:
                table, total = _forecast(fleet, power, known, archives, origins)
                tables.append(table)
                totals.append(total)
                advance(1)
        findings += noticed
        shared, plants = {key: getattr(fleet, key) for key in _SHARED}, {}
        for name, own in pd.concat(tables).groupby("plant", sort=False):
            alone = PVForecaster(**shared, confidence_levels=None, n_jobs=1)
            alone.set_params(**known.get(str(name), {}))
            frame = power[[name]].set_axis(["power"], axis=1)
            plants[name] = _Plant(frame, archives[name], own.drop(columns="plant"), alone)
        calls = [(label, one, rounds, references) for one in plants.values()]
        runs = Parallel(n_jobs, return_as="generator")(tasks(_score_plant, calls))
        results, yields = {}, {}
        for name, (result, daily_yield) in zip(plants, runs, strict=True):
            findings += [one.about(name) for one in result.findings]
            if (result.forecasts["daylight"] & result.forecasts["actual"].notna()).any():
                results[name], yields[name] = result, daily_yield
            else:
                message = "No daylight of the test was measured, so the plant has no score."
                findings.append(Finding("not_scored", message, plant=name))
            advance(1)
    if not results:
        raise ValueError("No daylight target was measured in the test period. Start earlier.")
    total = _score_total(label, pd.concat(totals), plants, results, power, findings)
    findings = list(dict.fromkeys(findings))
    for name, result in results.items():
        result.unit, result.findings = unit, [one for one in findings if one.plant == name]
    if total is not None:
        total.unit, total.timezone = unit, fleet.timezone
    warn_of(findings, stacklevel=3, past=True)
    return FleetBacktestResult(results, total, findings, yields)


def _choose_rounds(
    fleet: FleetForecaster, power: pd.DataFrame, archives: dict[Any, Any], schedule: dict[str, Any]
) -> list[pd.DatetimeIndex]:
    frame, stride = power.max(axis=1).to_frame("power"), schedule["stride"]
    spans = [weather_span(frame, [], one) for one in archives.values()]
    span = min(first for first, _ in spans), max(last for _, last in spans)
    if stride is None and fleet.issue_time is None and fleet.horizon not in DAYS:
        step = infer_step(frame.index)  # the forecasts must leave no time out
        stride = sparse_stride(step, most=len(Horizon.of(fleet.horizon, fleet.gap, step).leads))
    times = choose_origins(frame, fleet, span, schedule["start"], stride, schedule["origins"])
    return split_rounds(times, schedule["refit"], frame)


def _forecast(
    fleet: FleetForecaster, power: pd.DataFrame, sites: Any, weather: Any, origins: Any
) -> tuple[pd.DataFrame, pd.DataFrame]:
    fleet = fit_up_to(origins[0], fleet, power, sites=sites, weather=weather)
    table = fleet.predict(power, origins, weather=weather)
    total = fleet.predict_total(power, origins, weather=weather)
    table.attrs = total.attrs = {}
    return table, total


def _score_plant(
    label: str, plant: _Plant, rounds: list[pd.DatetimeIndex], references: bool
) -> tuple[BacktestResult, float]:
    """Run the plant's own model and the references from the fleet's origins, and find its yield."""
    frame, alone, weather = plant.frame, plant.alone, plant.weather
    tables, findings = {label: plant.forecasts}, []
    rounds = [own for one in rounds if len(own := one[one.isin(plant.forecasts["origin"])])]
    for name, model in ({ALONE: alone} | make_references(alone) if references else {}).items():
        given = weather if name == ALONE else None
        try:
            tables[name] = pd.concat(
                [fit_and_forecast(model, frame, given, one)[0] for one in rounds]
            )
        except ValueError:
            message = "Its history was too short for some of the models that it is compared with."
            findings = [Finding("not_compared", message, warns=False)]
    with gathered():
        try:
            history = with_hindsight(alone, frame, rounds[0][0])
        except ValueError:  # it had hardly produced by then
            history = None
        outcomes = find_outcomes(frame, history, alone.latitude)
    forecasts = _stack(tables).join(outcomes, on="time")
    capacity = alone.capacity or float(outcomes["actual"].max())
    result = BacktestResult(forecasts, capacity, [name for name in REFERENCES if name in tables])
    result.findings, result.timezone = findings, alone.timezone
    if weather is not None:
        result.trusted, result.by_issue_time = list(weather), weather.index.nlevels == 2
    return result, _mean_day(outcomes["actual"][rounds[0][0] :]) / capacity if capacity else np.nan


def _mean_day(power: pd.Series) -> float:
    """Return a mean day's energy, by the time of day so that gaps do not lower it."""
    means = power.clip(lower=0).groupby(power.index.as_unit("s").asi8 % 86_400).mean()
    return 24 * float(means.fillna(0.0).mean())


def _score_total(
    label: str,
    total: pd.DataFrame,
    plants: dict[Any, _Plant],
    results: dict[Any, BacktestResult],
    power: pd.DataFrame,
    findings: list[Finding],
) -> BacktestResult | None:
    """Score the total, beside the sums of the models that every plant has."""
    total = total.set_index(_KEYS)
    shared = [name for name in (ALONE, *REFERENCES) if len(results) == len(plants)]
    sums: dict[str, Any] = dict.fromkeys(shared, 0.0)
    actual, measured, whole = np.zeros((3, len(total)))
    for name, plant in plants.items():
        covered = total.index.isin(pd.MultiIndex.from_frame(plant.forecasts[_KEYS]))
        if (result := results.get(name)) is None:
            whole += covered * plant.forecasts["forecast"].max()
            continue
        own = {
            model: rows.set_index(_KEYS).reindex(total.index)
            for model, rows in result.forecasts.groupby("model", observed=True)
        }
        sums = {k: one + own[k]["forecast"].fillna(0.0) for k, one in sums.items() if k in own}
        actual += own[label]["actual"].fillna(0.0).to_numpy()
        measured += own[label]["actual"].notna().to_numpy() * result.capacity
        whole += covered * result.capacity
    share = measured / np.where(whole > 0, whole, np.nan)
    with gathered():
        outcomes = find_outcomes(power.sum(axis=1, min_count=1).to_frame("power"), None, None)
    # A plant far north or south tells the season. Without coordinates, all take it for north.
    seasons = next(iter(results.values())).forecasts.groupby("time")["season"].first()
    table = total.reset_index().join(outcomes, on="time")
    table["actual"] = actual / np.where(share >= _LEAST_MEASURED, share, np.nan)
    table["season"] = seasons.reindex(table["time"]).array
    scored = (table["daylight"] & table["actual"].notna()).to_numpy()
    if not scored.any():
        message = "The total has no score: too few of the plants were ever measured at once."
        findings.append(Finding("not_scored", message))
        return None
    if (part := scored.sum() / table["daylight"].sum()) < _LEAST_MEASURED:
        message = f"The total is scored on only {percent(part)} of the test's daylight."
        action = "At the other times, over a tenth of the capacity was not measured."
        findings.append(Finding("not_scored", message, action))
    if (partial := np.mean(share[scored] < 1 - 1e-9)) > 0:
        message = f"At {100 * partial:.2g} % of the total's scored times, a plant was not measured."
        action = "The others' sum was scaled up to the whole capacity, by at most a ninth."
        findings.append(Finding("partial_total", message, action, warns=False))
    plain = table.drop(columns=list(total))
    tables = {name: plain.assign(forecast=one.to_numpy()) for name, one in sums.items()}
    references = [name for name in REFERENCES if name in sums]
    return BacktestResult(_stack({label: table} | tables), float(whole.max()), references)


def _stack(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    stacked = pd.concat(tables.values(), ignore_index=True)
    names = pd.Categorical(list(tables), list(tables))
    stacked.insert(0, "model", names.repeat(list(map(len, tables.values()))))
    return stacked
