"""The bodies of fit, backtest and score. Each does one job, here or on a worker."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import pvdecomp
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, gathered, warn_of
from pvdecomp.operation import ForecastRecord

from ._jobs import Inputs, Job, Outcome
from ._options import Format
from ._orders import StatedOrders
from ._output import emit
from ._plant_job import PlantJob
from ._reading import read_as_stored

# Two weeks of a record's daily energy fit on a screen, below the scores.
_DAYS_SHOWN = 14


def run_fit(job: Job) -> Outcome:
    """Fit a forecaster on all of a job's data and save it. The table describes the model file."""
    if job.modelling.is_physical:
        raise DataError("The physical model needs no fit. Give the same flags to forecast.")
    assert job.output is not None
    inputs = job.read_for_training()
    end = inputs.newest_reading()
    with inputs.workers():
        fit_until(inputs, end, job.orders)
    row: dict[str, Any] = {"model_file": str(job.output), **inputs.save_model(job.output)}
    row |= {"trained_to": end, "horizon": inputs.forecaster.horizon}
    return Outcome(pd.DataFrame([row]))


def fit_until(inputs: Inputs, end: pd.Timestamp | None, orders: Sequence[StatedOrders]) -> None:
    """Set ``inputs.forecaster`` to the one that the flags describe, fitted on data to ``end``."""
    assert inputs.frame is not None
    forecaster, keywords = inputs.set_up_fit(end)
    keywords |= inputs.order_keywords(orders)
    inputs.forecaster = forecaster.fit(inputs.frame[:end], **keywords)


def run_backtest(
    job: Job, by: str | None, start: str, refit: str | None, forecasts: Path | None
) -> Outcome:
    """Backtest a job's forecaster, and return its scores. The arguments are the flags'."""
    with gathered() as notes:
        inputs = job.read_for_training()
        forecaster, keywords = inputs.set_up_fit(None)
        keywords |= inputs.order_keywords(job.orders)
    warn_of(notes)
    name = type(forecaster).__name__ if job.modelling.model == "default" else job.modelling.model
    with inputs.workers():
        result = pvdecomp.backtest(
            {name: forecaster},
            inputs.frame,
            start=_parse_start(start),
            refit=refit,
            progress=job.progress,
            **keywords,
            **inputs.backtest_keywords(),
        )
    verdict = _report(job, result, notes, forecasts)
    overview = inputs.overview(result) if by is None else None
    table = _score_table(result, by) if overview is None else overview
    return Outcome(table, verdict=verdict, capacity=result.describe_capacity())


def run_score(job: PlantJob, by: str | None, since: str | None, forecasts: Path | None) -> Outcome:
    """Score the forecasts in a plant's record. The arguments are the flags'."""
    assert job.record is not None
    record = ForecastRecord(job.record)
    settings = record.settings()
    with gathered() as notes:
        frame = read_as_stored(job.file, job.reading, settings)
        for stated in job.orders:
            stated.check_zone(frame)
        plant = {job.name: job.modelling.capacity or settings.get("capacity")}
        unit = frame.attrs["unit"] or settings.get("unit", "")
        orders = {one.argument: one.for_plants(plant, unit).get(job.name) for one in job.orders}
    warn_of(notes)
    result = record.score(frame, since=since, **orders)
    verdict = _report(job, result, notes, forecasts)
    outcome = Outcome(_score_table(result, by), verdict=verdict, power_unit=result.unit)
    outcome.capacity = result.describe_capacity()
    days = result.daily_energy().rename(columns={"actual": "measured"})
    if by == "day":
        scores = outcome.table
        as_issued = scores[scores["model"] == scores["model"].iloc[0]]
        energy = days[["forecast", "measured"]].add_suffix("_energy")
        outcome.table = scores.join(as_issued.join(energy, on="day")[list(energy)])
    elif by is None:
        outcome.last_days = days.tail(_DAYS_SHOWN).reset_index()
    return outcome


def _parse_start(start: str) -> float | str:
    """Return ``--start`` as a share of the period if it is a number up to 1, and else as a time."""
    is_share = start.replace(".", "", 1).isdigit() and float(start) <= 1
    return float(start) if is_share else start


def _report(job: Job, result: Any, notes: list[Finding], forecasts: Path | None) -> tuple[str, ...]:
    """Return the verdict on a backtest's result, and write its page and forecasts if asked to."""
    from pvdecomp import report

    if job.output is not None:
        report.write_report(result, job.output, title=job.title, notes=notes)
    if forecasts is not None:
        emit(result.forecasts.drop(columns="operation"), Format.csv, forecasts)
    return tuple(report.verdict(result))


def _score_table(result: Any, by: str | None) -> pd.DataFrame:
    """Return a backtest's scores by model and ``by``, and each interval's coverage."""
    from pvdecomp.evaluation import FleetBacktestResult  # forecast starts faster without

    table = result.scores(by)
    coverage = result.coverage(by)["coverage"]
    if len(coverage):
        by_level = coverage.unstack("level")
        table = table.join(by_level.rename(columns=lambda level: f"coverage_{100 * level:g}"))
    if not isinstance(result, FleetBacktestResult):  # a fleet's are in its ranking
        table = table.assign(
            capacity=result.capacity, capacity_given=result.capacity_source == "given"
        )
    return table.reset_index()
