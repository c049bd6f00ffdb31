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
    job: Job,
    by: str | None,
    start: str,
    refit: str | None,
    interval: str | None,
    forecasts: Path | None,
) -> Outcome:
    """Backtest a job's forecaster, and return its scores. The arguments are the flags'."""
    with gathered() as notes:
        inputs = job.read_for_training()
        forecaster, keywords = inputs.set_up_fit(None)
        keywords |= inputs.order_keywords(job.orders) | {"cost": inputs.cost(job.tariff)}
    warn_of(notes)
    name = type(forecaster).__name__ if job.modelling.model == "default" else job.modelling.model
    with inputs.workers():
        result = pvdecomp.backtest(
            {name: forecaster},
            inputs.frame,
            start=_parse_start(start),
            refit=refit,
            interval=interval,
            progress=job.progress,
            **keywords,
            **inputs.backtest_keywords(),
        )
    return _outcome(job, inputs, result, by, notes, forecasts)


def run_score(
    job: Job,
    by: str | None,
    since: str | None,
    deadline: str | None,
    interval: str | None,
    forecasts: Path | None,
) -> Outcome:
    """Score the forecasts in a plant's or a fleet's record. The arguments are the flags'."""
    assert job.record is not None
    record = ForecastRecord(job.record)
    with gathered() as notes:
        inputs = job.read_for_score(record.settings())
        keywords = inputs.order_keywords(job.orders) | {"cost": inputs.cost(job.tariff)}
    warn_of(notes)
    result = record.score(
        inputs.frame, since=since, deadline=deadline, interval=interval, **keywords
    )
    outcome = _outcome(job, inputs, result, by, notes, forecasts)
    whole = _plant_or_total(result)
    if whole is None:
        return outcome
    outcome.power_unit = whole.unit
    days = whole.daily_energy().rename(columns={"actual": "measured"})
    if by == "day" and not _is_of_fleet(result):
        scores = outcome.table
        as_issued = scores[scores["model"] == scores["model"].iloc[0]]
        energy = days[["forecast", "measured"]].add_suffix("_energy")
        outcome.table = scores.join(as_issued.join(energy, on="day")[list(energy)])
    elif by is None:
        outcome.last_days = days.tail(_DAYS_SHOWN).reset_index()
    return outcome


def _outcome(
    job: Job,
    inputs: Inputs,
    result: Any,
    by: str | None,
    notes: list[Finding],
    forecasts: Path | None,
) -> Outcome:
    """Return the scores, the verdict and any costs of a backtest or a record."""
    verdict = _report(job, result, notes, forecasts)
    overview = inputs.overview(result) if by is None else None
    table = _score_table(result, by) if overview is None else overview
    outcome = Outcome(table, verdict=verdict, capacity=result.describe_capacity())
    whole = _plant_or_total(result)
    if whole is not None and whole.settlement is not None:
        outcome.costs = whole.costs("day" if by == "day" else None).reset_index()
        if _is_of_fleet(result):
            outcome.table = _with_rows(table, outcome.costs.assign(plant="total"))
        elif by in (None, "day"):
            outcome.table = _with_costs(table, outcome.costs)
        else:  # costs are of whole intervals and days, and have no lead or weather
            outcome.table = _with_rows(table, outcome.costs)
    return outcome


def _is_of_fleet(result: Any) -> bool:
    """Tell a fleet's result from a plant's."""
    return hasattr(result, "total")


def _plant_or_total(result: Any) -> Any:
    """Return a plant's result, or that of a fleet's total, which is ``None`` if it has none."""
    return result.total if _is_of_fleet(result) else result


def _with_rows(table: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Return a table with further rows, which may have other columns."""
    return pd.concat([table, rows], ignore_index=True)


def _with_costs(scores: pd.DataFrame, costs: pd.DataFrame) -> pd.DataFrame:
    """Return the scores with each model's costs, and with further rows for the schedule's."""
    keys = [name for name in ("model", "day") if name in costs]
    table = scores.drop(columns="cost", errors="ignore").astype({"model": str})
    table = table.merge(costs, how="left", on=keys)
    return _with_rows(table, costs[~costs["model"].isin(table["model"])])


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
        table = result.forecasts.drop(columns="operation")
        schedule = getattr(_plant_or_total(result), "schedule", None)
        if schedule is not None:
            rows = schedule.rename(columns={"schedule": "forecast"}).assign(model="schedule")
            table = _with_rows(table, rows.assign(plant="total") if _is_of_fleet(result) else rows)
        emit(table, Format.csv, forecasts)
    return tuple(report.verdict(result))


def _score_table(result: Any, by: str | None) -> pd.DataFrame:
    """Return a backtest's scores by model and ``by``, and each interval's coverage."""
    table = result.scores(by)
    coverage = result.coverage(by)["coverage"]
    if len(coverage):
        by_level = coverage.unstack("level")
        table = table.join(by_level.rename(columns=lambda level: f"coverage_{100 * level:g}"))
    if not _is_of_fleet(result):  # a fleet's are in its ranking
        table = table.assign(
            capacity=result.capacity, capacity_given=result.capacity_source == "given"
        )
    return table.reset_index()
