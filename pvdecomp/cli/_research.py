"""The command that reproduces a paper."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ._options import Budget, Format, FormatOption, Reading, Seed
from ._output import check_distinct, check_outputs, emit, say, show
from ._terminal import on_terminal, tell

if TYPE_CHECKING:
    import pandas as pd

    from pvdecomp.papers import Reproduction

_PROTOCOL_TITLES = {
    "published": "Published protocol: LOOKS AHEAD, so these errors cannot be had in operation",
    "causal": "Causal protocol",
}
# With fewer data sets or models than these, a Friedman test of the models' ranks is not shown.
_FRIEDMAN_FEWEST_PERIODS = 3
_FRIEDMAN_FEWEST_MODELS = 4


class PaperName(StrEnum):
    """The papers that can be reproduced, by their first authors."""

    zeng = "zeng"
    qu = "qu"
    liang = "liang"
    yan = "yan"


class Breakdown(StrEnum):
    """What ``--by`` can break the scores down by."""

    period = "period"
    weather = "weather"


def reproduce(
    paper: Annotated[PaperName, Argument(help="The paper. Qu's needs the neural extra.")],
    reading: Reading,
    file: Annotated[
        Path | None, Argument(help="A plant's export.", show_default="the example")
    ] = None,
    budget: Annotated[
        Budget, Option(help="How long to compute: seconds, minutes, or up to days.")
    ] = Budget.quick,
    model: Annotated[
        list[str] | None, Option(help="Run only this model of the paper's table.")
    ] = None,
    period: Annotated[
        list[str] | None, Option(help="Run only this data set, such as March.")
    ] = None,
    by: Annotated[Breakdown | None, Option(help="Break the scores down.")] = None,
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
    check_distinct([output, study])
    check_distinct([output, plots])
    if study is not None and study.is_file():  # before hours of work
        raise NotADirectoryError(f"{study} is a file. Name a folder for the study.")
    from pvdecomp import papers
    from pvdecomp._utils.journal import default_folder
    from pvdecomp.report import check_outside_study, paper_figures, write_study

    from ._reading import read

    if study is not None:
        check_outside_study([output, file, reading.weather_file], study)
    frame = None if file is None else read(file, reading)
    if frame is not None:
        for note in frame.attrs["notes"]:
            tell(note, "dim")
    result = papers.reproduce(
        paper.value,
        frame,
        budget=budget.value,
        models=model,
        periods=period,
        cache=cache or default_folder() / "papers",
        resume=resume,
        n_jobs=jobs,
        progress=on_terminal(),
        random_state=seed,
    )
    tell(f"Data sets: {', '.join(result.periods)}.", "dim")
    tell(result.mape_note, "dim")
    if form is Format.table and output is None:
        say(result.paper.citation, "bold")
        for protocol in _PROTOCOL_TITLES:
            _show_protocol(result, protocol, by)
    else:
        emit(result.scores(by and by.value), form, output)
    if study is not None:
        tell(f"Wrote the study. Open {write_study(result, study)}.")
    if plots is not None:
        plots.mkdir(parents=True, exist_ok=True)
        for name, figure in paper_figures(result).items():
            figure.save(plots / f"{paper.value}-{name}.png")
        tell(f"Wrote the figures to {plots}.")


def _show_protocol(result: "Reproduction", protocol: str, by: Breakdown | None) -> None:
    """Print a paper's results under the "causal" or the "published" (look-ahead) protocol.

    They are the errors, and if known the tuned settings, the intervals' coverage and the ranks.
    """

    def of_protocol(table: "pd.DataFrame") -> "pd.DataFrame":
        return table[table["protocol"] == protocol].drop(columns="protocol")

    scores = of_protocol(result.scores(by and by.value))
    show(scores, f"\n{_PROTOCOL_TITLES[protocol]}")
    breakdown = "weather" if result.paper.by_weather else "period"
    parts = of_protocol(result.scores(breakdown))
    fewest_parts = 1 if result.paper.by_weather else 2  # a single period would repeat the scores
    if by is None and parts[breakdown].nunique() >= fewest_parts:
        wide = parts.pivot(index="model", columns=breakdown, values="rmse")
        wide = wide.loc[scores["model"], parts[breakdown].unique()]
        show(wide.reset_index(), f"RMSE by {breakdown}, {protocol}")
    if len(result.parameters):
        parameters = of_protocol(result.parameters)
        of_last_model = parameters[parameters["model"] == parameters["model"].iloc[-1]]
        cells = of_last_model.drop(columns=["model", "looks_ahead"])
        cells = cells.map(lambda cell: f"{cell:.3g}" if isinstance(cell, float) else cell)
        show(cells, f"Hyperparameters of {result.parameters['model'].iloc[-1]}, {protocol}")
    if len(result.intervals):
        intervals = of_protocol(result.intervals)
        wide = intervals.pivot(index=["method", "weather"], columns="level", values="coverage")
        wide = 100 * wide.rename(columns=lambda level: f"{level:.0%}")
        show(wide.reset_index(), f"Coverage in %, {protocol}")
    n_models = scores["model"].nunique()
    if len(result.periods) >= _FRIEDMAN_FEWEST_PERIODS and n_models >= _FRIEDMAN_FEWEST_MODELS:
        test = result.friedman(protocol)
        ranks = test.ranks.rename("average rank").reset_index()
        show(ranks, f"Friedman test, {protocol}: p = {test.pvalue:.2g}")
