"""The commands that run on one plant or a fleet: backtest, fit and forecast."""

from contextlib import nullcontext
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Exit, Option

from ._options import Files, Fleet, Format, FormatOption, Modelling, Reading
from ._output import check_outputs, emit, say
from ._terminal import on_terminal, tell, working

if TYPE_CHECKING:
    from ._jobs import Job

Output = Annotated[Path | None, Option("--output", "-o", help="Write the table to this file.")]
_READABLE = "plant|model|lead|weather|season|rmse|mae|nrmse|skill_(smart_)?persistence"


class Group(StrEnum):
    """What scores can be broken down by."""

    lead = "lead"
    weather = "weather"
    season = "season"


def backtest(
    files: Files,
    reading: Reading,
    modelling: Modelling,
    fleet: Fleet,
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
    jobs = _plan(files, reading, modelling, fleet, [output, forecasts], report, ".html")
    work = partial(run_backtest, by=by and by.value, start=start, refit=refit, forecasts=forecasts)
    _run(work, jobs, fleet, form, output, "Daylight errors (RMSE % is of capacity)")


def fit(
    files: Files,
    reading: Reading,
    modelling: Modelling,
    fleet: Fleet,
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

    jobs = _plan(files, reading, modelling, fleet, [], output or Path(), ".pvd")
    _run(partial(run_fit), jobs, fleet, form, None)


def forecast(
    files: Files,
    reading: Reading,
    modelling: Modelling,
    fleet: Fleet,
    origin: Annotated[
        str | None, Option(help="When it is issued.", show_default="the newest power")
    ] = None,
    plot: Annotated[Path | None, Option(help="Write a picture; for a fleet, a folder.")] = None,
    output: Output = None,
    form: FormatOption = Format.table,
) -> None:
    """Forecast the next hours, with intervals. Without a saved model, it fits one first.

    Examples
    --------
    pvdecomp forecast plant.csv

    pvdecomp forecast plant.csv --model plant.pvd --format json

    pvdecomp forecast fleet/*.csv --model models --output forecasts.csv
    """
    from pvdecomp.papers import PAPERS

    from ._jobs import run_forecast

    named = modelling.model == "default" or modelling.model in PAPERS
    saved = None if named or not Path(modelling.model).exists() else Path(modelling.model)
    if saved is not None:
        if modelling != Modelling(model=modelling.model):
            raise BadParameter("A saved model has its own settings. Give the others to fit.")
        if len(files) > 1 and not saved.is_dir():
            raise BadParameter("For a fleet, --model is the folder that fit wrote.")
        check_outputs([output], [saved])
    jobs = _plan(files, reading, modelling, fleet, [output], plot, ".png")
    for job in jobs:
        job.saved = saved / f"{job.name}.pvd" if saved and saved.is_dir() else saved
    _run(partial(run_forecast, origin=origin), jobs, fleet, form, output)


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
    inputs = [*files, fleet.sites, *(job.reading.weather for job in jobs)]
    check_outputs([*tables, *(job.output for job in jobs)], inputs)
    return jobs


def _run(
    work: Any, jobs: "list[Job]", fleet: Fleet, form: Format, output: Path | None, scores: str = ""
) -> None:
    """Run the jobs and write their table. ``scores`` is its title if it holds scores."""
    from ._fleet import run_fleet

    n_failed = 0
    verdict: tuple[str, ...] = ()
    if len(jobs) > 1 or fleet.scheduler:
        table, n_failed = run_fleet(work, jobs, fleet)
    else:
        jobs[0].progress = on_terminal()
        with nullcontext() if scores else working(f"Working on {jobs[0].name}"):
            outcome = work(jobs[0])
        table, verdict = outcome.table, outcome.verdict
        for note in outcome.notes:
            tell(note, "dim")
        if jobs[0].output is not None:
            tell(f"Wrote {jobs[0].output}.")

    for_people = form is Format.table and output is None
    if for_people:
        table = table.filter(regex=f"^({_READABLE})$" if scores else "^(?!origin$)")
    if len(table):
        emit(table, form, output, scores)
    for sentence in verdict if for_people else ():
        say(sentence)
    if n_failed:
        tell(f"{n_failed} of {len(jobs)} plants failed.", "red")
        raise Exit(1)
