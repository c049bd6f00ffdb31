"""What backtest, fit and score do for one plant, here or on a worker."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

import pvdecomp
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.forecasting import BaseForecaster
from pvdecomp.operation import ForecastRecord

from ._options import OPEN_METEO, Format, Modelling, Reading
from ._output import emit
from ._plants import make_forecaster, read_as_before, read_with_weather, recalling
from ._weather import archive_for, choose_forecasts

_DAYS_SHOWN = 14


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
    record: Path | None = None


@dataclass
class Outcome:
    """A result, with all that was noticed on the way."""

    table: pd.DataFrame
    verdict: tuple[str, ...] = ()  # on a backtest
    energy: pd.DataFrame | None = None  # of a forecast, with its unit
    freshness: tuple[str, str] | None = None  # the newest reading, and from when it is old
    findings: list[Finding] = field(default_factory=list)
    days: tuple[pd.DataFrame, str] | None = None  # a record's last ones, and their unit
    content: Any = None  # for a consumer
    total: pd.DataFrame | None = None  # of a fleet with one model
    total_energy: pd.DataFrame | None = None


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
    with gathered() as notes:
        job, frame, weather = _read_as_recorded(job)
        model, weather = _prepare(job, frame, weather, None, job.record)
    warn_of(notes)
    name = "PVForecaster" if job.modelling.model == "default" else job.modelling.model
    options: dict[str, Any] = {"start": read_start(start), "refit": refit}
    options |= job.modelling.arrays | {"dc_ac_ratio": job.modelling.dc_ac_ratio}
    result = pvdecomp.backtest(
        {name: model}, frame, weather=weather, progress=job.progress, **options
    )
    return _scores(job, result, notes, by, forecasts)


def read_start(start: str) -> float | str:
    """Return the first origin, or the share before it."""
    return float(start) if start.replace(".", "", 1).isdigit() and float(start) <= 1 else start


def run_score(job: Job, by: str | None, since: str | None, forecasts: Path | None) -> Outcome:
    """Score the forecasts in the plant's record."""
    record = ForecastRecord(job.record or "")
    with gathered() as notes:
        frame = read_as_before(job.file, job.reading, record.settings())
    warn_of(notes)
    result = record.score(frame, since=since)
    outcome = _scores(job, result, notes, by, forecasts)
    days = result.daily_energy().rename(columns={"actual": "measured"})
    if by == "day":
        own = outcome.table["model"] == outcome.table["model"].iloc[0]
        energy = days[["forecast", "measured"]].add_suffix("_energy")
        outcome.table = outcome.table.join(outcome.table[own].join(energy, on="day")[list(energy)])
    elif by is None:
        outcome.days = days.tail(_DAYS_SHOWN).reset_index(), result.unit and f" in {result.unit}h"
    return outcome


def _scores(
    job: Job, result: Any, notes: list[Finding], by: str | None, forecasts: Path | None
) -> Outcome:
    from pvdecomp import report

    if job.output is not None:
        report.write_report(result, job.output, title=Path(job.file or "").name, notes=notes)
    if forecasts is not None:
        emit(result.forecasts.drop(columns="operation"), Format.csv, forecasts)
    return Outcome(score_table(result, by), tuple(report.verdict(result)))


def score_table(result: Any, by: str | None) -> pd.DataFrame:
    """Return the scores, with the intervals' coverage."""
    coverage = result.coverage(by)["coverage"]
    table = result.scores(by)
    if len(coverage):
        table = table.join(
            coverage.unstack("level").rename(columns=lambda p: f"coverage_{100 * p:g}")
        )
    return table.reset_index()


def run_fit(job: Job) -> Outcome:
    """Fit and save the plant's forecaster."""
    if job.modelling.model == "physical":
        raise DataError("The physical model needs no fit. Give the same flags to forecast.")
    job, frame, weather = _read_as_recorded(job)
    end = frame["power"].last_valid_index()
    forecaster = fit_until(job, frame, weather, end, job.record)
    forecaster.save(job.output or "")
    row = {"model_file": str(job.output), "trained_to": end, "horizon": forecaster.horizon}
    return Outcome(pd.DataFrame([row]))


def _read_as_recorded(job: Job) -> tuple[Job, pd.DataFrame, Any]:
    """Read the files, with the record's options and site for the flags that are not given."""
    stored = {} if job.record is None else ForecastRecord(job.record).settings()
    site: dict[str, Any] = {name: stored.get(name) for name in ("latitude", "longitude")}
    if None not in site.values() and job.modelling.latitude is job.modelling.longitude is None:
        job = replace(job, modelling=replace(job.modelling, **site))
        note = "The site is the record's: latitude {latitude:g}, longitude {longitude:g}."
        warn_of([Finding("record", note.format(**site), warns=False)])

    def read(reading: Reading) -> tuple[Job, pd.DataFrame, Any]:
        found = read_with_weather(job.file, reading, job.modelling, bool(job.record))
        return replace(job, reading=reading), *found

    return recalling(job.reading, stored.get("options", {}), read)


def fit_until(
    job: Job, frame: pd.DataFrame, weather: Any, end: pd.Timestamp, record: Path | None
) -> BaseForecaster:
    """Fit the forecaster that the flags describe."""
    forecaster, weather = _prepare(job, frame, weather, end, record)
    return forecaster.fit(frame[:end], weather=weather)


def _prepare(
    job: Job, frame: pd.DataFrame, weather: Any, end: pd.Timestamp | None, path: Path | None
) -> tuple[Any, Any]:
    """Return the forecaster, and the archive of weather for it."""
    record = None if path is None or job.modelling.power_only else ForecastRecord(path)
    apart = weather is not None or record is not None or job.reading.weather == OPEN_METEO
    forecaster = make_forecaster(frame, apart, job.modelling, job.reading, end)
    archive = archive_for(forecaster, frame, weather, job.reading, record, end or frame.index[-1])
    return forecaster, choose_forecasts(archive, frame, job.modelling)
