"""What backtest, fit and forecast do for one plant, here or on a worker."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

import pvdecomp
from pvdecomp._utils.zones import as_times, parse_zone
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import BaseForecaster, PhysicalForecaster

from ._options import OPEN_METEO, Format, Modelling, Reading
from ._output import emit
from ._plants import make_forecaster, make_physical, read, read_for_model, read_with_weather
from ._weather import Service, read_forecasts


@dataclass
class Job:
    """One plant's files and options."""

    file: Path | None
    reading: Reading
    modelling: Modelling
    name: str = ""
    saved: Path | None = None  # a model to read
    output: Path | None = None  # a model or report to write
    progress: bool = False


@dataclass
class Outcome:
    """A result, with all that was noticed on the way."""

    table: pd.DataFrame
    verdict: tuple[str, ...] = ()  # on a backtest
    energy: pd.DataFrame | None = None  # of a forecast, with its unit
    freshness: tuple[str, str] | None = None  # the newest reading, and from when it is old
    findings: list[Finding] = field(default_factory=list)


def perform(work: Callable[[Job], Outcome], job: Job) -> Outcome:
    """Do the work. Its findings come back as data, since warnings get lost between threads."""
    with gathered() as findings:
        outcome = work(job)
    outcome.findings = list(dict.fromkeys(findings))
    return outcome


def run_backtest(
    job: Job, by: str | None, start: str, refit: str | None, forecasts: Path | None = None
) -> Outcome:
    """Score the plant's forecasts."""
    from pvdecomp import report

    with gathered() as notes:
        frame, weather = read_with_weather(job.file, job.reading, job.modelling)
        model = make_forecaster(frame, weather, job.modelling, job.reading, None)
        if job.reading.weather == OPEN_METEO:
            weather = Service.of(model, job.reading, frame).archive(frame.index[0], frame.index[-1])
    warn_of(notes)
    name = "PVForecaster" if job.modelling.model == "default" else job.modelling.model
    share = start.replace(".", "", 1).isdigit() and float(start) <= 1
    site = {"tilt": job.modelling.tilt, "azimuth": job.modelling.azimuth}
    options: dict[str, Any] = {"start": float(start) if share else start, "refit": refit} | site
    result = pvdecomp.backtest(
        {name: model}, frame, weather=weather, progress=job.progress, **options
    )
    if job.output is not None:
        report.write_report(result, job.output, title=Path(job.file or "").name, notes=notes)
    if forecasts is not None:
        emit(result.forecasts.drop(columns="operation"), Format.csv, forecasts)
    coverage = result.coverage(by)["coverage"]
    table = result.scores(by)
    if len(coverage):
        table = table.join(
            coverage.unstack("level").rename(columns=lambda p: f"coverage_{100 * p:g}")
        )
    return Outcome(table.reset_index(), tuple(report.verdict(result)))


def run_fit(job: Job) -> Outcome:
    """Fit and save the plant's forecaster."""
    if job.modelling.model == "physical":
        raise DataError("The physical model needs no fit. Give the same flags to forecast.")
    frame, weather = read_with_weather(job.file, job.reading, job.modelling)
    end = frame["power"].last_valid_index()
    forecaster = _fit(job, frame, weather, end)
    forecaster.save(job.output or "")
    row = {"model_file": str(job.output), "trained_to": end, "horizon": forecaster.horizon}
    return Outcome(pd.DataFrame([row]))


def _fit(job: Job, frame: pd.DataFrame, weather: Any, end: pd.Timestamp) -> BaseForecaster:
    forecaster = make_forecaster(frame, weather, job.modelling, job.reading, end)
    if job.reading.weather == OPEN_METEO:
        weather = Service.of(forecaster, job.reading, frame).archive(frame.index[0], end)
    return forecaster.fit(frame[:end], weather=weather)


def run_forecast(job: Job, origin: str | None, limit: Any, clock: pd.Timestamp | None) -> Outcome:
    """Forecast with a saved model, or with one fitted on the data up to the origin.

    ``clock`` is the present, if the forecast depends on it.
    """
    forecaster: Any = None if job.saved is None else BaseForecaster.load(job.saved)
    frame, weather = None, None
    if job.modelling.model == "physical":
        forecaster = make_physical(job.modelling, job.reading)
        frame = None if job.file is None else read(job.file, job.reading, join=False)
        weather = read_forecasts(job.reading) if job.reading.weather_file else None
    elif forecaster is not None:
        frame, weather = read_for_model(job.file, job.reading, forecaster)
    else:
        frame, weather = read_with_weather(job.file, job.reading, job.modelling)
    when, request = _choose_origin(frame, weather, forecaster, origin, clock)
    forecaster = forecaster or _fit(job, frame, weather, when)
    if job.reading.weather == OPEN_METEO:
        weather = Service.of(forecaster, job.reading, frame).at(when, clock)
    request |= {"weather": weather, "limit": limit}

    table, energy = (
        forecaster.predict(frame, **request),
        forecaster.predict_energy(frame, **request),
    )
    if not table["forecast"].any() and not any(
        one.kind == "outage" for one in table.attrs["findings"]
    ):
        note = "The forecast is 0 throughout, as at night. A longer horizon reaches the day."
        warn_of([Finding("night", note, warns=False)])
    if job.output is not None:
        from pvdecomp.report import ForecastDisplay

        (ForecastDisplay(table) if frame is None else ForecastDisplay.around(table, frame)).save(
            job.output
        )
    unit = "" if frame is None else frame.attrs["unit"]
    outcome = Outcome(table, energy=energy.assign(unit=unit and f"{unit}h"))
    if origin is None and frame is not None and not isinstance(forecaster, PhysicalForecaster):
        newest = table["origin"].iloc[0]
        outcome.freshness = newest.isoformat(), forecaster.plant_.stale_from(newest).isoformat()
    return outcome


def _choose_origin(
    frame: Any, weather: Any, forecaster: Any, origin: str | None, clock: Any
) -> tuple[pd.Timestamp, dict[str, Any]]:
    """Return the time up to which data is known, and the argument that says so to ``predict``."""
    if frame is None:
        zone = "UTC" if weather is None else weather.index.get_level_values(-1).tz
        zone = parse_zone(forecaster.timezone) if forecaster.timezone else zone
    else:
        zone = frame.index.tz
    if origin == "now" or (origin is None and frame is None):
        if zone is None:
            message = (
                "The data's times have no zone, so the present is taken from this computer's clock."
            )
            warn_of(
                [
                    Finding(
                        "clock",
                        message,
                        "If that is not the plant's, give the timezone.",
                        options=("timezone",),
                    )
                ]
            )
        now = clock.tz_convert(zone) if zone else clock.tz_localize(None)
        return now, {"now": now}
    if origin is None:
        when = frame["power"].last_valid_index()
        return when, {"origins": when}
    when = as_times(origin, zone, "origin")[0]
    return when, {"origins": when}
