"""What backtest, fit and forecast do for one plant, here or on a worker."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pvdecomp import report
from pvdecomp.evaluation import backtest
from pvdecomp.forecasting import BaseForecaster
from pvdecomp.papers import PAPERS

from ._options import Format, Modelling, Reading
from ._output import emit
from ._plants import make_forecaster, read


@dataclass
class Job:
    """One plant's files and options."""

    file: Path
    reading: Reading
    modelling: Modelling
    name: str = ""
    saved: Path | None = None  # a model to read
    output: Path | None = None  # a model or report to write
    progress: bool = False


@dataclass
class Outcome:
    """A result, with what was done to the data and the verdict on a backtest."""

    table: pd.DataFrame
    notes: list[str]
    verdict: tuple[str, ...] = ()


def run_backtest(
    job: Job, by: str | None, start: str, refit: str | None, forecasts: Path | None = None
) -> Outcome:
    """Score the plant's forecasts."""
    frame = read(job.file, job.reading)
    name = job.modelling.model if job.modelling.model in PAPERS else "PVForecaster"
    models = {name: make_forecaster(frame, job.modelling, None)}
    share = start.replace(".", "", 1).isdigit() and float(start) <= 1
    first = float(start) if share else start
    result = backtest(models, frame, start=first, refit=refit, progress=job.progress)
    if job.output is not None:
        report.write_report(result, job.output, title=job.file.name, notes=frame.attrs["notes"])
    if forecasts is not None:
        emit(result.forecasts, Format.csv, forecasts)
    coverage = result.coverage(by)["coverage"].unstack("level")
    table = result.scores(by).join(coverage.rename(columns=lambda p: f"coverage_{100 * p:g}"))
    return Outcome(table.reset_index(), frame.attrs["notes"], tuple(report.verdict(result)))


def run_fit(job: Job) -> Outcome:
    """Fit and save the plant's forecaster."""
    frame = read(job.file, job.reading)
    end = frame["power"].last_valid_index()
    forecaster = make_forecaster(frame, job.modelling, end).fit(frame)
    forecaster.save(job.output or "")
    row = {"model_file": str(job.output), "trained_to": end, "horizon": forecaster.horizon}
    return Outcome(pd.DataFrame([row]), frame.attrs["notes"])


def run_forecast(job: Job, origin: str | None) -> Outcome:
    """Forecast with a saved model, or with one fitted on the data up to the origin."""
    saved = None if job.saved is None else BaseForecaster.load(job.saved)
    frame = read(job.file, job.reading)
    when = frame["power"].last_valid_index() if origin is None else pd.Timestamp(origin)
    when = when.tz_localize(frame.index.tz) if when.tz is None else when
    if when.tz is not None and frame.index.tz is None:
        raise ValueError("The origin has an offset and the file has none. Give the timezone.")
    forecaster = saved or make_forecaster(frame, job.modelling, when).fit(frame[:when])
    table, notes = forecaster.predict(frame, when), frame.attrs["notes"]
    if not table["forecast"].any():
        notes.append("The forecast is 0 throughout, as at night. A longer horizon reaches the day.")
    if job.output is not None:
        report.ForecastDisplay.around(table, frame).save(job.output)
    return Outcome(table, notes)
