"""What backtest, fit and forecast do with ``--fleet``: one model for all plants."""

import dataclasses
import functools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

import pvdecomp
from pvdecomp._utils.clock import infer_step
from pvdecomp._utils.numbers import power_unit
from pvdecomp.data import SITE_NUMBERS, as_sites, read_fleet
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import FleetForecaster, PVForecaster, add_sites, forecast_views

from ._fleet import connect
from ._forecasting import Order, choose_origin
from ._jobs import Job, Outcome, read_start, score_table
from ._options import OPEN_METEO, Fleet, Format, Modelling, Reading, Together, as_pairs
from ._output import emit
from ._plants import OF_THE_READER, describe_grid, read_horizon, read_levels, recalling
from ._weather import Service, forecast_file, read_forecasts

_OF_THE_MODEL = ("gap", "issue_time", "respond", "adapt")
_UNDERSTOOD = ("model", "horizon", "level", "seed", *SITE_NUMBERS, *_OF_THE_MODEL)


@dataclass
class Setup:
    """A fleet's files, and where its groups run."""

    files: list[Path]
    sites: Path | None
    plant: str | None
    jobs: int
    scheduler: str | None


def plan_fleet(
    files: list[Path],
    reading: Reading,
    modelling: Modelling,
    fleet: Fleet,
    together: Together,
    record: Path | None,
) -> tuple[Job, Setup]:
    """Return the one job of a fleet, or refuse what only a single plant's model has."""
    usual, given = dataclasses.asdict(Modelling()), dataclasses.asdict(modelling)
    others = [name for name in usual if name not in _UNDERSTOOD and (given[name] or usual[name])]
    names = [name for name in others if given[name] != usual[name]] + ["record"] * bool(record)
    names += ["model"] * (modelling.model != "default") + ["label"] * bool(reading.label)
    if names:
        raise DataError(
            "A fleet's model learns from power and weather forecasts, with its own learners, and "
            "keeps no record. Leave out --fleet, or these flags.",
            options=" ".join(names),
        )
    name = files[0].stem if len(files) == 1 and files[0].exists() else "fleet"
    setup = Setup(files, fleet.sites, together.plant, fleet.jobs, fleet.scheduler)
    return Job(None, reading, modelling, name or "fleet"), setup


def fit_fleet(job: Job, setup: Setup) -> Outcome:
    """Fit and save the fleet's forecaster."""
    power, sites = _read(job, setup)
    end = power.dropna(how="all").index[-1]
    with _workers(setup):
        fleet = _fit(job, setup, power, sites, end)
    fleet.set_params(n_jobs=None).save(job.output or "")
    row = {
        "model_file": str(job.output),
        "plants": len(fleet.plants_),
        "groups": len(fleet.groups_),
    }
    return Outcome(pd.DataFrame([row | {"trained_to": end, "horizon": fleet.horizon}]))


def backtest_fleet(
    job: Job, setup: Setup, by: str | None, start: str, refit: str | None, forecasts: Path | None
) -> Outcome:
    """Score the fleet's forecasts: a row for each plant, unless they are broken down."""
    from pvdecomp import report

    with gathered() as notes:
        power, sites = _read(job, setup)
        fleet = _make(job, setup, power)
        weather = _weather(job, fleet, power, sites, power.index[-1], None)
    warn_of(notes)
    options: dict[str, Any] = {"start": read_start(start), "refit": refit, "progress": job.progress}
    with _workers(setup), gathered():
        result: Any = pvdecomp.backtest(
            fleet, power, sites=sites, weather=weather, n_jobs=setup.jobs, **options
        )
    warn_of(result.findings)
    if job.output is not None:
        report.write_report(result, job.output, title=job.name, notes=notes)
    if forecasts is not None:
        emit(result.forecasts.drop(columns="operation"), Format.csv, forecasts)
    table = result.ranking().reset_index() if by is None else score_table(result, by)
    return Outcome(table, tuple(report.verdict(result)))


def forecast_fleet(job: Job, setup: Setup, order: Order, each_energy: bool) -> Outcome:
    """Forecast the plants and their total, with a saved model or one fitted up to the origin."""
    fleet = None if job.saved is None else FleetForecaster.load(job.saved)
    power, sites = _read(job, setup, fleet)
    if fleet is not None and sites.index.isin(power.columns).any():
        add_sites(fleet, sites, power)
    frame = power.max(axis=1).to_frame("power")
    when = choose_origin(frame, frame.index.tz, order)
    with _workers(setup):
        fleet = fleet or _fit(job, setup, power, sites, when)
        fleet.set_params(n_jobs=setup.jobs)
        request = {"origins": when} if order.origin is None else {"now": when}
        request |= {"limit": order.limit, "horizon": read_horizon(job.modelling)}
        request["weather"] = _weather(job, fleet, power, sites, when, order)
        wanted = ["table", "total", "total_energy", *(["energy"] if each_energy else [])]
        views = forecast_views(fleet, power, wanted, **request)
    outcome = Outcome(views["table"], energy=views.get("energy"))
    outcome.total, outcome.total_energy = views["total"], views["total_energy"]
    for energy in (one for one in (outcome.energy, outcome.total_energy) if one is not None):
        energy["unit"] = power.attrs["unit"] and f"{power_unit(power.attrs['unit'])}h"
    if job.output is not None:
        from pvdecomp.report import ForecastDisplay

        measured = (
            power[outcome.table["plant"].unique()].sum(axis=1, skipna=False).to_frame("power")
        )
        measured.attrs = {"unit": power.attrs["unit"]}
        ForecastDisplay.around(outcome.total, measured).save(job.output)
    if order.origin is None:
        outcome.freshness = when.isoformat(), fleet.clock_.stale_from(when).isoformat()
    return outcome


def _read(job: Job, setup: Setup, saved: FleetForecaster | None = None) -> tuple[Any, Any]:
    """Return the power and the sites, read as in a ``saved`` model's training."""
    stored = {} if saved is None else saved.reading_
    options = stored.get("options") or {}
    plant = setup.plant or options.get("plant")
    sites = as_sites(setup.sites or stored.get("sites") or None)
    if setup.sites is not None and "weather" in sites:
        files = sites["weather"].notna() & (sites["weather"] != OPEN_METEO)
        sites.loc[files, "weather"] = [
            str((setup.sites.parent / one).resolve()) for one in sites["weather"][files]
        ]

    def read(reading: Reading) -> pd.DataFrame:
        given = {name: getattr(reading, name) for name in OF_THE_READER}
        given |= {
            "where": as_pairs(reading.where),
            "unit": reading.unit or stored.get("unit") or None,
        }
        given["timezone"] = reading.timezone or (saved and saved.timezone)
        given = {name: one for name, one in given.items() if one is not None}
        with gathered():
            power = read_fleet(setup.files, plant=plant, sites=sites, **given)
        power.attrs["options"] = reading.to_store() | ({"plant": plant} if plant else {})
        job.reading = reading
        return power

    power = recalling(job.reading, options, read)
    power.attrs["sites"] = {name: row.dropna().to_dict() for name, row in sites.iterrows()}
    unit = f", in {power.attrs['unit']}" if power.attrs["unit"] else ""
    summary = f"Read {power.shape[1]:,} plant(s), with {describe_grid(power)}{unit}."
    warn_of([Finding("reading", summary, warns=False), *power.attrs["notes"]])
    for key in (key for key in SITE_NUMBERS if getattr(job.modelling, key) is not None):
        sites = sites.reindex(sites.index.union(power.columns, sort=False))
        sites[key] = sites.reindex(columns=[key])[key].fillna(getattr(job.modelling, key))
    return power, sites


def _make(job: Job, setup: Setup, power: pd.DataFrame) -> FleetForecaster:
    modelling = job.modelling
    return FleetForecaster(
        read_horizon(modelling) or max(1, pd.Timedelta(hours=4) // infer_step(power.index)),
        timezone=job.reading.timezone,
        confidence_levels=read_levels(modelling),
        n_jobs=setup.jobs,
        random_state=modelling.seed,
        **{name: getattr(modelling, name) for name in _OF_THE_MODEL},
    )


def _fit(job: Job, setup: Setup, power: Any, sites: Any, end: pd.Timestamp) -> FleetForecaster:
    fleet = _make(job, setup, power)
    weather = _weather(job, fleet, power, sites, end, None)
    return fleet.fit(power[:end], sites=sites, weather=weather)


def _weather(
    job: Job, fleet: Any, power: Any, sites: Any, end: Any, order: Order | None
) -> dict[str, Any] | None:
    """Return each plant's weather: an archive up to the end, or for an ``order`` that of then."""
    frame, found = power.max(axis=1).to_frame("power"), {}
    known = getattr(fleet, "sites_", {})

    @functools.cache
    def fetch(source: str, latitude: Any = None, longitude: Any = None) -> Any:
        reading = replace(job.reading, weather=source)
        if source == OPEN_METEO:
            model = PVForecaster(latitude=latitude, longitude=longitude)
            shared = ("horizon", "gap", "issue_time", "timezone")
            model.set_params(**{name: getattr(fleet, name) for name in shared})
            service = Service.of(model, reading, frame)
            return service.at(end, order.clock) if order else service.archive(frame.index[0], end)
        if order is not None:
            return read_forecasts(reading)
        if (weather := forecast_file(frame, reading, job.modelling, False)) is None:
            raise DataError(
                f"A fleet takes only forecasts of the weather, and {source} may hold measurements. "
                "If it holds forecasts, give --weather-is forecast."
            )
        return weather

    for name in power:
        site = known.get(name, {}) | (
            sites.loc[name].dropna().to_dict() if name in sites.index else {}
        )
        source = site.get("weather", job.reading.weather)
        if source == OPEN_METEO:
            # Weather models are coarser than a tenth of a degree, so neighbours share a request.
            place = [site.get(key) and round(site[key], 1) for key in ("latitude", "longitude")]
            found[name] = fetch(source, *place)
        elif source is not None:
            found[name] = fetch(source)
    return found or None


@contextmanager
def _workers(setup: Setup) -> Iterator[None]:
    if setup.scheduler is None:
        yield
        return
    with connect(setup.scheduler) as client, joblib.parallel_config("dask", client=client):
        yield
