"""The commands that run on one plant or a fleet: backtest, fit, forecast and score."""

from dataclasses import replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

from ._options import (
    OPEN_METEO,
    PAPER_NAMES,
    Checking,
    Files,
    Fleet,
    ForecastFormat,
    Format,
    FormatOption,
    Modelling,
    Reading,
    Record,
    Together,
)
from ._output import check_outputs
from ._running import run_jobs

if TYPE_CHECKING:
    from ._jobs import Job

Output = Annotated[Path | None, Option("--output", "-o", help="Write the table to this file.")]
Report = Annotated[Path | None, Option(help="Write an HTML page; for a fleet, a folder.")]
Forecasts = Annotated[Path | None, Option(help="Write one plant's forecasts as CSV.")]
_OF_A_RANKING = "nrmse_alone|gain|coverage_90|daily_yield|days_scored|days_behind"
_SCORES = "Daylight errors (RMSE % is of capacity)"


class Group(StrEnum):
    """What scores can be broken down by."""

    lead = "lead"
    day = "day"
    weather = "weather"
    season = "season"
    operation = "operation"


def backtest(
    files: Files,
    reading: Reading,
    modelling: Modelling,
    fleet: Fleet,
    together: Together,
    checking: Checking,
    start: Annotated[str, Option(help="The first origin, or the share before it.")] = "0.75",
    refit: Annotated[str | None, Option(help="Fit again this often, such as 30D.")] = None,
    by: Annotated[Group | None, Option(help="Break the scores down.")] = None,
    record: Record = None,
    report: Report = None,
    forecasts: Forecasts = None,
    output: Output = None,
    form: FormatOption = Format.table,
) -> None:
    """Test the forecaster on a plant's own history, beside simple rules.

    Examples
    --------
    pvdecomp backtest plant.csv --report plant.html

    pvdecomp backtest fleet/*.csv --format csv

    pvdecomp backtest homes.csv --fleet --report homes.html
    """
    from ._jobs import run_backtest

    tables = [output, forecasts, checking.findings]
    options: dict[str, Any] = {"by": by and by.value, "start": start, "refit": refit}
    options["forecasts"] = forecasts
    if _is_joint(together):
        from ._together import backtest_fleet, plan_fleet

        job, setup = plan_fleet(files, reading, modelling, fleet, together, record)
        job.output = report / f"{job.name}.html" if report and report.is_dir() else report
        check_outputs([*tables, job.output], [*files, fleet.sites, reading.weather_file])
        work, more = partial(backtest_fleet, setup=setup, **options), "" if by else _OF_A_RANKING
        run_jobs(work, [job], None, checking, form, output, _SCORES, more)
        return
    jobs = _plan(files, reading, modelling, fleet, tables, report, ".html", record)
    _check_forecasts(forecasts, jobs)
    run_jobs(partial(run_backtest, **options), jobs, fleet, checking, form, output, _SCORES)


def fit(
    files: Files,
    reading: Reading,
    modelling: Modelling,
    fleet: Fleet,
    together: Together,
    checking: Checking,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", help="The model file; for a fleet, a folder.", show_default="NAME.pvd"
        ),
    ] = None,
    record: Record = None,
    form: FormatOption = Format.table,
) -> None:
    """Fit a forecaster on all of a plant's history, and save it.

    Examples
    --------
    pvdecomp fit plant.csv --capacity 20 --output plant.pvd

    pvdecomp fit plant.csv --record plant.db --horizon tomorrow

    pvdecomp fit fleet/*.csv --sites sites.csv --output models

    pvdecomp fit homes.csv --fleet --output homes.pvd
    """
    from ._jobs import run_fit

    if _is_joint(together):
        from ._together import fit_fleet, plan_fleet

        job, setup = plan_fleet(files, reading, modelling, fleet, together, record)
        job.output = (
            output if output and not output.is_dir() else Path(output or "", f"{job.name}.pvd")
        )
        check_outputs([checking.findings, job.output], [*files, fleet.sites, reading.weather_file])
        run_jobs(partial(fit_fleet, setup=setup), [job], None, checking, form, None)
        return
    jobs = _plan(
        files, reading, modelling, fleet, [checking.findings], output or Path(), ".pvd", record
    )
    run_jobs(partial(run_fit), jobs, fleet, checking, form, None)


def forecast(
    reading: Reading,
    modelling: Modelling,
    fleet: Fleet,
    together: Together,
    checking: Checking,
    files: Annotated[
        list[Path] | None, Argument(help="One plant's export, or those of a fleet.")
    ] = None,
    origin: Annotated[
        str | None,
        Option(
            help="When it is issued, or now.", show_default="the newest power; for a consumer, now"
        ),
    ] = None,
    limit: Annotated[str | None, Option(help="The most power: a number, or a CSV by time.")] = None,
    energy: Annotated[Path | None, Option(help="Write each day's energy to this file.")] = None,
    total: Annotated[
        Path | None, Option(help="With --fleet, write the total to this file.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Write a picture; for a fleet, a folder.")] = None,
    record: Record = None,
    output: Output = None,
    form: Annotated[
        ForecastFormat,
        Option(
            "--format",
            metavar="FORMAT",
            help="table, csv, json, or a consumer: evcc, emhass, eos, home-assistant.",
        ),
    ] = ForecastFormat.table,
    interval: Annotated[str | None, Option(help="A consumer's, if not its usual one.")] = None,
) -> None:
    """Forecast the next hours or tomorrow, with intervals. Without a saved model, it fits one.

    Examples
    --------
    pvdecomp forecast plant.csv

    pvdecomp forecast plant.csv --weather weather.csv --horizon tomorrow

    pvdecomp forecast plant.csv --model plant.pvd --format json

    pvdecomp forecast roof.csv --model roof.pvd --weather open-meteo --record roof.db --format evcc

    pvdecomp forecast fleet/*.csv --model models --output forecasts.csv

    pvdecomp forecast homes.csv --fleet --model homes.pvd --output plants.csv --total total.csv
    """
    from ._findings import read_clock
    from ._forecasting import Order, run_forecast

    files, consumer = files or [], None if form in list(Format) else form.value
    if not files and modelling.model != "physical":
        raise BadParameter("Name the plant's file. Only --model physical needs none.")
    named = modelling.model in ("default", "physical", *PAPER_NAMES)
    saved = None if named or not Path(modelling.model).exists() else Path(modelling.model)
    tables, joint = [output, energy, total, checking.findings], _is_joint(together, total)
    if saved is not None:
        if modelling != Modelling(model=modelling.model, horizon=modelling.horizon):
            raise BadParameter("A saved model has its own settings. Give the others to fit.")
        check_outputs([*tables, record if record and not record.is_dir() else None], [saved])
    elif consumer is not None and modelling.horizon in (None, "today"):
        modelling.horizon = "tomorrow"
    if joint:
        from ._together import forecast_fleet, plan_fleet

        if consumer is not None or interval is not None:
            raise BadParameter("A consumer's --format takes one plant, without --fleet.")
        if not named and saved is None:
            raise BadParameter(f"--model {modelling.model} is no file. Write one with fit --fleet.")
        settings = replace(modelling, model="default") if saved else modelling
        job, setup = plan_fleet(files, reading, settings, fleet, together, record)
        job.saved, job.output = saved, plot
        check_outputs([*tables, plot], [*files, fleet.sites, reading.weather_file])
        order = Order(origin, _read_limit(limit), read_clock())
        work = partial(forecast_fleet, setup=setup, order=order, each_energy=energy is not None)
        run_jobs(work, [job], None, checking, Format(form), output, energy=energy, total=total)
        return
    jobs = _plan(files, reading, modelling, fleet, tables, plot, ".png", record, records=True)
    if saved is not None and len(jobs) > 1 and not saved.is_dir():
        raise BadParameter("For a fleet, --model is the folder that fit wrote.")
    if consumer is not None and (len(jobs) > 1 or fleet.scheduler):
        raise BadParameter(f"--format {consumer} takes one plant at a time, on this computer.")
    if consumer is None and interval is not None:
        raise BadParameter("--interval is for a consumer's --format. For the data's, see --step.")
    for job in jobs:
        job.saved = saved / f"{job.name}.pvd" if saved and saved.is_dir() else saved
    origin = origin or ("now" if consumer or not files else None)
    # The clock is part of a job only where its result depends on it, so that others can resume.
    live = origin == "now" or record or any(job.reading.weather == OPEN_METEO for job in jobs)
    # A command that cron starts at 08:00 is that of 08:00, though Python takes seconds to load.
    clock = (read_clock().floor("min") if record else read_clock()) if live else None
    work = partial(run_forecast, order=Order(origin, _read_limit(limit), clock, consumer, interval))
    run_jobs(
        work, jobs, fleet, checking, Format("json" if consumer else form), output, energy=energy
    )


def score(
    files: Files,
    reading: Reading,
    fleet: Fleet,
    checking: Checking,
    record: Annotated[Path, Option(help="What forecast --record wrote; for a fleet, the folder.")],
    since: Annotated[str | None, Option(help="Leave out what was issued before this time.")] = None,
    by: Annotated[Group | None, Option(help="Break the scores down.")] = None,
    report: Report = None,
    forecasts: Forecasts = None,
    output: Output = None,
    form: FormatOption = Format.table,
) -> None:
    """Score the forecasts that were really issued, and say whether a new fit is due.

    Examples
    --------
    pvdecomp score roof.csv --record roof.db --report roof.html

    pvdecomp score roof.csv --record roof.db --by day --format csv
    """
    from ._jobs import run_score

    tables = [output, forecasts, checking.findings]
    jobs = _plan(files, reading, Modelling(), fleet, tables, report, ".html", record)
    _check_forecasts(forecasts, jobs)
    work = partial(run_score, by=by and by.value, since=since, forecasts=forecasts)
    run_jobs(work, jobs, fleet, checking, form, output, _SCORES, "coverage_90|.*_energy")


def _is_joint(together: Together, total: Path | None = None) -> bool:
    if not together.joint and (together.plant or total):
        raise BadParameter(f"{'--total' if total else '--plant'} needs --fleet.")
    return together.joint


def _check_forecasts(forecasts: Path | None, jobs: "list[Job]") -> None:
    if forecasts is not None and len(jobs) > 1:
        raise BadParameter("--forecasts takes one plant at a time.")


def _read_limit(limit: str | None) -> Any:
    """Return a number, or a file's first two columns as a schedule."""
    if limit is None or not Path(limit).is_file():
        try:
            return limit and float(limit)
        except ValueError:
            raise BadParameter(f"--limit must be a number or a file, not {limit!r}.") from None
    import pandas as pd

    table = pd.read_csv(limit, index_col=0)
    if table.shape[1] != 1:
        raise ValueError(f"{limit} must have two columns: the time in ISO 8601, and the limit.")
    offsets = table.index.astype(str).str.contains(r"(?:Z|:\d\d[+-]\d\d(?::?\d\d)?)$").all()
    return table.iloc[:, 0].set_axis(pd.to_datetime(table.index, format="ISO8601", utc=offsets))


def _plan(
    files: list[Path],
    reading: Reading,
    modelling: Modelling,
    fleet: Fleet,
    tables: list[Path | None],
    place: Path | None,
    suffix: str,
    record: Path | None,
    *,
    records: bool = False,
) -> "list[Job]":
    """Return the jobs, each with its own output and record: the path, or a file in that folder.

    Unless the command ``records``, the record must exist.
    """
    from ._fleet import plan

    jobs = plan(files, reading, modelling, fleet.sites)
    if record is not None and not records and not record.exists():
        raise FileNotFoundError(f"There is no record {record}. forecast --record starts one.")
    for folder in filter(None, [place, record] if len(jobs) > 1 else []):
        if folder.is_file():
            raise NotADirectoryError(f"{folder} is a file. For several plants, name a folder.")
        folder.mkdir(parents=True, exist_ok=True)
    for job in jobs:
        job.output = place / f"{job.name}{suffix}" if place and place.is_dir() else place
        job.record = record / f"{job.name}.db" if record and record.is_dir() else record
    inputs = [*files, fleet.sites, *(job.reading.weather_file for job in jobs)]
    outputs, kept = [*tables, *(job.output for job in jobs)], [job.record for job in jobs]
    check_outputs([*outputs, *kept], inputs)
    if record is not None and {*map(Path.resolve, filter(None, outputs))} & {
        *map(Path.resolve, filter(None, kept))
    }:
        raise ValueError(f"{record} is the record, and would be overwritten. Choose another name.")
    return jobs
