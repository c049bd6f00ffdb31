"""The command that reproduces a paper."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ._options import Budget, Format, FormatOption, Reading, Seed
from ._output import check_outputs, emit, say, show
from ._terminal import on_terminal, tell

if TYPE_CHECKING:
    import pandas as pd

    from pvdecomp.papers import Reproduction


class Name(StrEnum):
    """The papers."""

    zeng = "zeng"
    qu = "qu"
    liang = "liang"
    yan = "yan"


class Group(StrEnum):
    """What scores can be broken down by."""

    period = "period"
    weather = "weather"


def reproduce(
    paper: Annotated[Name, Argument(help="Qu and Liang need the neural extra.")],
    reading: Reading,
    file: Annotated[
        Path | None, Argument(help="A plant's export.", show_default="the example")
    ] = None,
    budget: Annotated[Budget, Option(help="Seconds, minutes, or up to days.")] = Budget.quick,
    model: Annotated[list[str] | None, Option(help="Only this row of the table.")] = None,
    by: Annotated[Group | None, Option(help="Break the scores down.")] = None,
    study: Annotated[
        Path | None, Option(help="Write all tables and figures, and a page, to this folder.")
    ] = None,
    plots: Annotated[Path | None, Option(hidden=True)] = None,  # a few of a study's figures, as PNG
    cache: Annotated[
        Path | None, Option(help="Where finished models are kept.", show_default="user's cache")
    ] = None,
    resume: Annotated[bool, Option(help="Reuse the models that are finished.")] = True,
    jobs: Annotated[int, Option(help="Models at once; -1 for all cores.")] = -1,
    seed: Seed = 0,
    output: Annotated[Path | None, Option("--output", "-o", help="Write the table.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Make a paper's table under its published protocol, which looks ahead, and a causal one.

    Examples
    --------
    pvdecomp reproduce yan --budget smoke

    pvdecomp reproduce liang plant.xlsx --study liang --format csv
    """
    check_outputs([output], [file, reading.weather_file])
    if study is not None and study.is_file():  # before hours of work
        raise NotADirectoryError(f"{study} is a file. Name a folder for the study.")
    from pvdecomp import papers
    from pvdecomp._utils.journal import default_folder
    from pvdecomp.report import paper_figures, write_study

    from ._plants import read

    frame = None if file is None else read(file, reading)
    for note in [] if frame is None else frame.attrs["notes"]:
        tell(note, "dim")
    result = papers.reproduce(
        paper.value,
        frame,
        budget=budget.value,
        models=model,
        cache=cache or default_folder() / "papers",
        resume=resume,
        n_jobs=jobs,
        progress=on_terminal(),
        random_state=seed,
    )
    tell(f"Data sets: {', '.join(result.periods)}.", "dim")
    if form is Format.table and output is None:
        _show_all(result, by)
    else:
        emit(result.scores(by and by.value), form, output)
    if study is not None:
        tell(f"Wrote the study. Open {write_study(result, study)}.")
    if plots is not None:
        plots.mkdir(parents=True, exist_ok=True)
        for name, figure in paper_figures(result).items():
            figure.save(plots / f"{paper.value}-{name}.png")
        tell(f"Wrote the figures to {plots}.")


def _show_all(result: "Reproduction", by: Group | None) -> None:
    say(result.paper.citation, "bold")
    titles = {
        "published": "Published protocol: LOOKS AHEAD, so these errors cannot be had in operation",
        "causal": "Causal protocol",
    }
    breakdown = "weather" if result.paper.by_weather else "period"
    for protocol, title in titles.items():

        def own(table: "pd.DataFrame", protocol: str = protocol) -> "pd.DataFrame":
            return table[table["protocol"] == protocol].drop(columns="protocol")

        scores = own(result.scores(by and by.value))
        show(scores, f"\n{title}")
        parts = own(result.scores(breakdown))
        if by is None and parts[breakdown].nunique() > (breakdown == "period"):
            wide = parts.pivot(index="model", columns=breakdown, values="rmse")
            wide = wide.loc[scores["model"], parts[breakdown].unique()]
            show(wide.reset_index(), f"RMSE by {breakdown}, {protocol}")
        if len(result.parameters):
            found = own(result.parameters)
            found = found[found["model"] == found["model"].iloc[-1]].drop(
                columns=["model", "looks_ahead"]
            )
            found = found.map(lambda cell: f"{cell:.3g}" if isinstance(cell, float) else cell)
            show(found, f"Hyperparameters of {result.parameters['model'].iloc[-1]}, {protocol}")
        if len(result.intervals):
            wide = own(result.intervals).pivot(
                index=["method", "weather"], columns="level", values="coverage"
            )
            wide = 100 * wide.rename(columns=lambda level: f"{level:.0%}")
            show(wide.reset_index(), f"Coverage in %, {protocol}")
        if len(result.periods) > 2 and scores["model"].nunique() > 3:
            test = result.friedman(protocol)
            ranks = test.ranks.rename("average rank").reset_index()
            show(ranks, f"Friedman test, {protocol}: p = {test.pvalue:.2g}")
