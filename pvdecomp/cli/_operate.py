"""The commands that run on one plant or a fleet: backtest, fit and forecast."""

from contextlib import nullcontext
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Exit, Option

from ._options import (
    OPEN_METEO,
    PAPER_NAMES,
    Checking,
    Files,
    Fleet,
    Format,
    FormatOption,
    Modelling,
    Reading,
)
from ._output import check_outputs, emit, say
from ._terminal import on_terminal, tell, working

if TYPE_CHECKING:
    from ._jobs import Job

Output = Annotated[Path | None, Option("--output", "-o", help="Write the table to this file.")]
_READABLE = "plant|model|lead|weather|season|operation|rmse|mae|nrmse|skill_(smart_)?persistence"


class Group(StrEnum):
    """What scores can be broken down by."""

    lead = "lead"
    weather = "weather"
    season = "season"
    operation = "operation"


def backtest(
    files: Files,
    reading: Reading,
    modelling: Modelling,
    fleet: Fleet,
    checking: Checking,
    start: Annotated[str, Option(help="The first origin, or the share before it.")] = "0.75",
    refit: Annotated[str | None, Option(help="Fit again this often, such as 30D.")] = None,
    by: Annotated[Group | None, Option(help="Break the scores down.")] = None,
    report: Annotated[
        Path | None, Option(help="Write an HTML page; for a fleet, a folder.")
    ] = None,
    forecasts: Annotated[Path | None, Option(help="Write one plant's forecasts as CSV.")] = None,
    output: Output = None,
    form: FormatOption = Format.table,
) -> None:
    """Test the forecaster on a plant's own history, beside simple rules.

    Examples
    --------
    pvdecomp backtest plant.csv --report plant.html

    pvdecomp backtest fleet/*.csv --format csv
    """
    from ._jobs import run_backtest

    if forecasts is not None and len(files) > 1:
        raise BadParameter("--forecasts takes one plant at a time.")
    jobs = _plan(
        files, reading, modelling, fleet, [output, forecasts, checking.findings], report, ".html"
    )
    work = partial(run_backtest, by=by and by.value, start=start, refit=refit, forecasts=forecasts)
    _run(work, jobs, fleet, checking, form, output, "Daylight errors (RMSE % is of capacity)")


def fit(
    files: Files,
    reading: Reading,
    modelling: Modelling,
    fleet: Fleet,
    checking: Checking,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", help="The model file; for a fleet, a folder.", show_default="NAME.pvd"
        ),
    ] = None,
    form: FormatOption = Format.table,
) -> None:
    """Fit a forecaster on all of a plant's history, and save it.

    Examples
    --------
    pvdecomp fit plant.csv --capacity 20 --output plant.pvd

    pvdecomp fit fleet/*.csv --sites sites.csv --output models
    """
    from ._jobs import run_fit

    jobs = _plan(files, reading, modelling, fleet, [checking.findings], output or Path(), ".pvd")
    _run(partial(run_fit), jobs, fleet, checking, form, None)


def forecast(
    reading: Reading,
    modelling: Modelling,
    fleet: Fleet,
    checking: Checking,
    files: Annotated[
        list[Path] | None, Argument(help="One plant's export, or those of a fleet.")
    ] = None,
    origin: Annotated[
        str | None, Option(help="When it is issued, or now.", show_default="the newest power")
    ] = None,
    limit: Annotated[str | None, Option(help="The most power: a number, or a CSV by time.")] = None,
    energy: Annotated[Path | None, Option(help="Write each day's energy to this file.")] = None,
    plot: Annotated[Path | None, Option(help="Write a picture; for a fleet, a folder.")] = None,
    output: Output = None,
    form: FormatOption = Format.table,
) -> None:
    """Forecast the next hours or tomorrow, with intervals. Without a saved model, it fits one.

    Examples
    --------
    pvdecomp forecast plant.csv

    pvdecomp forecast plant.csv --weather weather.csv --horizon tomorrow

    pvdecomp forecast plant.csv --model plant.pvd --format json

    pvdecomp forecast fleet/*.csv --model models --output forecasts.csv
    """
    from ._findings import read_clock
    from ._jobs import run_forecast

    files = files or []
    if not files and modelling.model != "physical":
        raise BadParameter("Name the plant's file. Only --model physical needs none.")
    named = modelling.model in ("default", "physical", *PAPER_NAMES)
    saved = None if named or not Path(modelling.model).exists() else Path(modelling.model)
    if saved is not None:
        if modelling != Modelling(model=modelling.model):
            raise BadParameter("A saved model has its own settings. Give the others to fit.")
        if len(files) > 1 and not saved.is_dir():
            raise BadParameter("For a fleet, --model is the folder that fit wrote.")
        check_outputs([output, energy, checking.findings], [saved])
    jobs = _plan(
        files, reading, modelling, fleet, [output, energy, checking.findings], plot, ".png"
    )
    for job in jobs:
        job.saved = saved / f"{job.name}.pvd" if saved and saved.is_dir() else saved
    # The clock is part of a job only where its result depends on it, so that others can resume.
    live = origin == "now" or not files or any(job.reading.weather == OPEN_METEO for job in jobs)
    options = {
        "origin": origin,
        "limit": _read_limit(limit),
        "clock": read_clock() if live else None,
    }
    _run(partial(run_forecast, **options), jobs, fleet, checking, form, output, energy=energy)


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
) -> "list[Job]":
    """Return the jobs, each with its own output: ``place``, or a file in that folder."""
    from ._fleet import plan

    jobs = plan(files, reading, modelling, fleet.sites)
    if place is not None and len(jobs) > 1:
        place.mkdir(parents=True, exist_ok=True)
    for job in jobs:
        job.output = place / f"{job.name}{suffix}" if place and place.is_dir() else place
    inputs = [*files, fleet.sites, *(job.reading.weather_file for job in jobs)]
    check_outputs([*tables, *(job.output for job in jobs)], inputs)
    return jobs


def _run(
    work: Any,
    jobs: "list[Job]",
    fleet: Fleet,
    checking: Checking,
    form: Format,
    output: Path | None,
    scores: str = "",
    energy: Path | None = None,
) -> None:
    """Run the jobs and write their table. ``scores`` is its title if it holds scores."""
    from ._findings import check_freshness, describe_energy, tell_findings
    from ._fleet import run_fleet
    from ._jobs import perform

    many = len(jobs) > 1 or bool(fleet.scheduler)
    if many:
        outcomes = run_fleet(work, jobs, fleet)
    else:
        jobs[0].progress = on_terminal()
        with nullcontext() if scores else working(f"Working on {jobs[0].name}"):
            outcomes = {jobs[0].name: perform(work, jobs[0])}
    findings = {
        name: one.findings + check_freshness(one.freshness) for name, one in outcomes.items()
    }
    n_warnings = tell_findings(findings, checking.findings, many)
    if not many and jobs[0].output is not None:
        tell(f"Wrote {jobs[0].output}.")

    for_people = form is Format.table and output is None
    table = _stack({name: one.table for name, one in outcomes.items()}, many)
    if for_people:
        table = table.filter(regex=f"^({_READABLE})$" if scores else "^(?!origin$)")
    if len(table):
        emit(table, form, output, scores)
    for sentence in (text for one in outcomes.values() for text in one.verdict if for_people):
        say(sentence)
    totals = _stack(
        {name: one.energy for name, one in outcomes.items() if one.energy is not None}, many
    )
    for sentence in describe_energy(totals) if len(totals) else ():
        (say if for_people else tell)(sentence)
    if energy is not None and len(totals):
        emit(totals, Format.table, energy)

    if n_failed := len(jobs) - len(outcomes):
        tell(f"{n_failed} of {len(jobs)} plants failed.", "red")
        raise Exit(1)
    if checking.strict and n_warnings:
        tell(f"{n_warnings} warning(s), and --strict is given.", "red")
        raise Exit(3)


def _stack(tables: dict[str, Any], labelled: bool) -> Any:
    import pandas as pd

    if not tables:
        return pd.DataFrame()
    stacked = pd.concat(tables, names=["plant"]).reset_index(level=0, drop=not labelled)
    return stacked.reset_index(drop=True)
