"""The commands for one plant, several plants or a fleet: backtest, fit, forecast and score.

Each plans its jobs, runs its one body on them, and presents the results.
"""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Option

from ._options import (
    MODEL_NAMES,
    OPEN_METEO,
    Checking,
    CostFile,
    Files,
    Fleet,
    ForecastFormat,
    Format,
    FormatOption,
    ManyPlants,
    Modelling,
    Ordering,
    Reading,
    Record,
)

if TYPE_CHECKING:
    import pandas as pd

    from ._planning import Plan

Output = Annotated[Path | None, Option("--output", "-o", help="Write the table to this file.")]
Report = Annotated[Path | None, Option(help="Write an HTML page; for several plants, a folder.")]
Forecasts = Annotated[
    Path | None, Option(help="Write the scored forecasts of one plant or a fleet as CSV.")
]
Settled = Annotated[
    str | None, Option("--interval", help="The interval in which --cost is settled, such as 1h.")
]
# What people see beside the main scores, as patterns of column names.
_RANKING_COLUMNS = "nrmse_alone|gain|coverage_90|daily_yield|days_scored|days_behind"
_RECORDED_RANKING_COLUMNS = "coverage_90|daily_yield|days_scored|days_behind"
_RECORD_COLUMNS = "coverage_90|.*_energy"


class Breakdown(StrEnum):
    """What ``--by`` can break the scores down by."""

    lead = "lead"
    day = "day"
    weather = "weather"
    season = "season"
    operation = "operation"


def backtest(
    files: Files,
    reading: Reading,
    modelling: Modelling,
    many: ManyPlants,
    fleet: Fleet,
    ordering: Ordering,
    checking: Checking,
    start: Annotated[
        str, Option(help="The first origin, or the share of the period before it.")
    ] = "0.75",
    refit: Annotated[str | None, Option(help="Fit again this often, such as 30D.")] = None,
    by: Annotated[Breakdown | None, Option(help="Break the scores down.")] = None,
    cost: CostFile = None,
    interval: Settled = None,
    record: Record = None,
    report: Report = None,
    forecasts: Forecasts = None,
    output: Output = None,
    form: FormatOption = Format.table,
) -> None:
    """Test the forecaster on a plant's own history, beside reference forecasts.

    Examples
    --------
    pvdecomp backtest plant.csv --report plant.html

    pvdecomp backtest plants/*.csv --format csv

    pvdecomp backtest homes.csv --fleet --report homes.html
    """
    from ._planning import plan_jobs
    from ._results import Results
    from ._work import run_backtest

    plan = plan_jobs(files, reading, modelling, many, fleet, ordering, record, cost=cost)
    _check_record_exists(record)
    _check_forecasts(forecasts, plan)
    plan.place_files(report, ".html", record, [output, forecasts, checking.findings])
    work = partial(
        run_backtest,
        by=by and by.value,
        start=start,
        refit=refit,
        interval=interval,
        forecasts=forecasts,
    )
    results = Results(plan, plan.run(work, spinner=False), checking, form, output)
    results.present_scores(_RANKING_COLUMNS if fleet.shares_model and by is None else "")


def fit(
    files: Files,
    reading: Reading,
    modelling: Modelling,
    many: ManyPlants,
    fleet: Fleet,
    ordering: Ordering,
    checking: Checking,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            help="The model file; for several plants, a folder.",
            show_default="NAME.pvd",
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

    pvdecomp fit plants/*.csv --sites sites.csv --output models

    pvdecomp fit homes.csv --fleet --output homes.pvd
    """
    from ._planning import plan_jobs
    from ._results import Results
    from ._work import run_fit

    plan = plan_jobs(files, reading, modelling, many, fleet, ordering, record)
    _check_record_exists(record)
    plan.place_files(output or Path(), ".pvd", record, [checking.findings])
    Results(plan, plan.run(partial(run_fit), spinner=True), checking, form).present_models()


def forecast(
    reading: Reading,
    modelling: Modelling,
    many: ManyPlants,
    fleet: Fleet,
    ordering: Ordering,
    checking: Checking,
    files: Annotated[
        list[Path] | None, Argument(help="The export of one plant, or those of several.")
    ] = None,
    origin: Annotated[
        str | None,
        Option(
            help="When the forecast is issued: a time, or now.",
            show_default="the newest power; for an energy manager, now",
        ),
    ] = None,
    energy: Annotated[Path | None, Option(help="Write each day's energy to this file.")] = None,
    total: Annotated[
        Path | None, Option(help="With --fleet, write the plants' total to this file.")
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Write a picture; for several plants, a folder.")
    ] = None,
    record: Record = None,
    output: Output = None,
    form: Annotated[
        ForecastFormat,
        Option(
            "--format",
            metavar="FORMAT",
            help="table, csv, json, or an energy manager: evcc, emhass, eos, home-assistant.",
        ),
    ] = ForecastFormat.table,
    interval: Annotated[
        str | None,
        Option(help="The output's interval, such as 15min.", show_default="the data's step"),
    ] = None,
    cost: CostFile = None,
) -> None:
    """Forecast the next hours or tomorrow, with intervals. Without a saved model, it fits one.

    Examples
    --------
    pvdecomp forecast plant.csv

    pvdecomp forecast plant.csv --weather weather.csv --horizon tomorrow

    pvdecomp forecast plant.csv --model plant.pvd --format json

    pvdecomp forecast roof.csv --model roof.pvd --weather open-meteo --record roof.db --format evcc

    pvdecomp forecast plant.csv --model plant.pvd --incumbent vendor.csv --cost tariff.toml

    pvdecomp forecast plants/*.csv --model models --output forecasts.csv

    pvdecomp forecast homes.csv --fleet --model homes.pvd --output plants.csv --total total.csv
    """
    from ._findings import read_clock
    from ._forecasting import ForecastRequest, run_forecast
    from ._planning import check_recordable, plan_jobs
    from ._results import Results

    energy_manager = None if form in list(Format) else form.value
    if not files and not modelling.is_physical:
        raise BadParameter("Name the plant's file. Only --model physical needs none.")
    if total is not None and not fleet.shares_model:
        raise BadParameter("--total needs --fleet.")
    if cost is not None and energy_manager is not None:
        raise BadParameter("An energy manager takes the forecast itself. Leave out --cost.")
    shows_total = total is not None or (form is ForecastFormat.table and output is None)
    if cost is not None and fleet.shares_model and not shows_total and record is None:
        raise BadParameter("A fleet's --cost chooses the total's schedule. Give --total for it.")
    if energy_manager is not None and fleet.shares_model:
        raise BadParameter("An energy manager's --format takes one plant, without --fleet.")
    if record is not None:
        check_recordable(origin, read_clock())
    saved_model = _find_saved_model(modelling, fleet)
    if energy_manager is not None and saved_model is None and modelling.horizon in (None, "today"):
        modelling.horizon = "tomorrow"

    plan = plan_jobs(
        files or [], reading, modelling, many, fleet, ordering, None, saved_model, cost
    )
    if energy_manager is not None and plan.is_batch:
        raise BadParameter(
            f"--format {energy_manager} takes one plant at a time, on this computer."
        )
    plan.place_files(plot, ".png", record, [output, energy, total, checking.findings])
    if not origin:
        origin = "now" if energy_manager or not files else None
    request = ForecastRequest(
        origin=origin,
        clock=_clock_for(plan, origin, record),
        views=plan.jobs[0].views(energy is not None, cost is not None or interval is not None),
        energy_manager=energy_manager,
        interval=interval,
    )
    outcomes = plan.run(partial(run_forecast, request=request), spinner=True)
    table_format = Format.json if energy_manager else Format(form)
    Results(plan, outcomes, checking, table_format, output).present_forecasts(energy, total)


def score(
    files: Files,
    reading: Reading,
    many: ManyPlants,
    fleet: Fleet,
    ordering: Ordering,
    checking: Checking,
    record: Annotated[
        Path, Option(help="What forecast --record wrote; for several plants, the folder.")
    ],
    since: Annotated[str | None, Option(help="Leave out what was issued before this time.")] = None,
    deadline: Annotated[
        str | None, Option(help="Count only each day's last forecast up to this time, as 10:00.")
    ] = None,
    cost: CostFile = None,
    interval: Settled = None,
    by: Annotated[Breakdown | None, Option(help="Break the scores down.")] = None,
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

    pvdecomp score homes.csv --fleet --record homes.db --deadline 10:00 --cost tariff.toml
    """
    from ._planning import plan_jobs
    from ._results import Results
    from ._work import run_score

    if reading.incumbent:
        raise BadParameter("The record has kept the incumbents' values. Leave out --incumbent.")
    # This command has no flags for a model, so those keep their defaults.
    plan = plan_jobs(files, reading, Modelling(), many, fleet, ordering, None, cost=cost)
    _check_record_exists(record)
    _check_forecasts(forecasts, plan)
    plan.place_files(report, ".html", record, [output, forecasts, checking.findings])
    work = partial(
        run_score,
        by=by and by.value,
        since=since,
        deadline=deadline,
        interval=interval,
        forecasts=forecasts,
    )
    results = Results(plan, plan.run(work, spinner=False), checking, form, output)
    is_ranking = fleet.shares_model and by is None
    results.present_scores(_RECORDED_RANKING_COLUMNS if is_ranking else _RECORD_COLUMNS)


def _check_record_exists(record: Path | None) -> None:
    """Refuse a ``--record`` that is absent, for the commands that only read one."""
    if record is not None and not record.exists():
        raise FileNotFoundError(f"There is no record {record}. forecast --record starts one.")


def _check_forecasts(forecasts: Path | None, plan: "Plan") -> None:
    """Refuse ``--forecasts`` for several plants, which would all write the same file."""
    if forecasts is not None and len(plan.jobs) > 1:
        raise BadParameter("--forecasts takes one plant at a time.")


def _find_saved_model(modelling: Modelling, fleet: Fleet) -> Path | None:
    """Return the file or folder that ``--model`` names, or ``None`` if it names a kind of model."""
    path = Path(modelling.model)
    if modelling.model in MODEL_NAMES:
        return None
    if not path.exists():
        if fleet.shares_model:
            raise BadParameter(f"--model {modelling.model} is no file. Write one with fit --fleet.")
        return None  # the job's error lists the kinds
    if modelling != Modelling(model=modelling.model, horizon=modelling.horizon):
        raise BadParameter("A saved model has its own settings. Give the others to fit.")
    return path


def _clock_for(plan: "Plan", origin: str | None, record: Path | None) -> "pd.Timestamp | None":
    """Return the present, or ``None`` for a batch that does not depend on it and so can resume."""
    from ._findings import read_clock

    if record is not None:
        # A command that cron starts at 08:00 is that of 08:00, though Python takes seconds to load.
        return read_clock().floor("min")
    is_live = origin == "now" or any(job.reading.weather == OPEN_METEO for job in plan.jobs)
    return read_clock() if is_live or not plan.is_batch else None
