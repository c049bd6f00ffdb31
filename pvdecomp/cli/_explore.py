"""The commands for a first look: demo, inspect and decompose."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from ._options import File, Format, FormatOption, Reading, Seed
from ._output import check_outputs, emit, say, show
from ._terminal import on_terminal, tell, working


class Method(StrEnum):
    """The decomposers."""

    emd = "emd"
    eemd = "eemd"
    ceemdan = "ceemdan"
    iceemdan = "iceemdan"
    vmd = "vmd"


def demo(
    output: Annotated[Path, Option("--output", "-o", help="The picture.")] = Path(
        "pvdecomp-demo.png"
    ),
    report: Annotated[Path | None, Option(help="Also write an HTML page.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Forecast a real plant that comes with pvdecomp, and score it. It needs no network.

    Example:

    pvdecomp demo --report demo.html
    """
    check_outputs([output, report], [])
    tell("Forecasting NREL's SERF East array up to 4 hours ahead. The first run also compiles.")
    from pvdecomp import PVForecaster, backtest, load_example
    from pvdecomp.data._example import EXAMPLE_LATITUDE, EXAMPLE_LONGITUDE
    from pvdecomp.report import verdict, write_report
    from pvdecomp.report._overview import OverviewDisplay

    # Power alone: the example's satellite weather was interpolated, so it looks ahead a little.
    frame = load_example()[["power"]]
    frame.attrs["unit"] = "W"
    model = PVForecaster(latitude=EXAMPLE_LATITUDE, longitude=EXAMPLE_LONGITUDE, random_state=0)
    result = backtest(model, frame, start=0.6, progress=on_terminal())
    scores = result.scores()[["rmse", "mae", "nrmse", "skill_persistence"]].reset_index()
    emit(scores, form, title="Daylight errors in W (RMSE % is of capacity)")
    for sentence in verdict(result) if form is Format.table else ():
        say(sentence)
    OverviewDisplay(result).save(output)
    if report is not None:
        write_report(result, report, title="NREL SERF East")
    tell(f"Wrote {output}" + (f" and {report}." if report else "."))


def inspect(file: File, reading: Reading, form: FormatOption = Format.table) -> None:
    """Show how a file is read, what is wrong in it, and what correlates with power.

    Example:

    pvdecomp inspect plant.csv --timezone Europe/Berlin
    """
    import pandas as pd

    from pvdecomp import CorrelationSelector, clean

    from ._reading import read

    frame = read(file, reading)
    changes = clean(frame)[1]
    columns = pd.DataFrame(
        {
            "values": frame.count(),
            "missing": frame.isna().sum(),
            "min": frame.min(),
            "max": frame.max(),
        }
    )
    for method in ("pearson", "spearman"):
        columns[method] = CorrelationSelector(method).fit(frame, frame["power"]).correlations_
    for note in frame.attrs["notes"]:
        (say if form is Format.table else tell)(note)
    if form is not Format.table:
        for problem, counts in changes.groupby("problem"):
            columns[problem] = counts.set_index("column")["count"].reindex(
                columns.index, fill_value=0
            )
    emit(
        columns.rename_axis("column").reset_index(),
        form,
        title="\nColumns, and their correlation with power",
    )
    if form is Format.table and len(changes):
        show(changes, "What cleaning would change")


def decompose(
    file: File,
    reading: Reading,
    method: Annotated[Method, Option(help="The decomposer.")] = Method.iceemdan,
    components: Annotated[int, Option(min=1, help="How many, with the residue.")] = 6,
    trials: Annotated[int, Option(min=1, help="Noisy copies to average.")] = 100,
    seed: Seed = 0,
    plot: Annotated[Path | None, Option(help="Write a picture.")] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="Write the components.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Split the whole power series into components. They look ahead: study them, never forecast.

    Example:

    pvdecomp decompose plant.csv --method ceemdan --output parts.csv --plot parts.png
    """
    check_outputs([plot, output], [file, reading.weather_file])
    import numpy as np
    import pandas as pd

    import pvdecomp
    from pvdecomp.lags import component_names
    from pvdecomp.report import ComponentsDisplay

    from ._reading import read

    frame = read(file, reading)
    for note in frame.attrs["notes"]:
        tell(note, "dim")
    power = frame["power"].loc[: frame["power"].last_valid_index()]
    if power.hasnans:
        tell(f"Filled {power.isna().sum():,} missing values: briefly carried forward, else 0.")
        power = power.fillna(pvdecomp.clean(power.to_frame())[0]["power"]).fillna(0.0)
    noisy = (
        {}
        if method in (Method.emd, Method.vmd)
        else {"n_trials": trials, "random_state": seed, "n_jobs": -1}
    )
    with working("Decomposing"):
        values = getattr(pvdecomp, method.upper())(components, **noisy).decompose(power)
    parts = pd.DataFrame(values, power.index, component_names(components))
    tell("Each value depends on later ones, so these components must not feed a forecast.")
    if plot is not None:
        ComponentsDisplay(parts).save(plot)
        tell(f"Wrote {plot}.")
    if form is Format.table and output is None:
        turns = (np.diff(np.sign(parts.diff()[1:]), axis=0) != 0).sum(axis=0)
        hours = (power.index[-1] - power.index[0]) / pd.Timedelta(hours=1)
        summary = {"std": parts.std(), "period (h)": 2 * hours / np.where(turns > 1, turns, np.nan)}
        show(pd.DataFrame(summary).rename_axis("component").reset_index())
    else:
        emit(parts.reset_index(), form, output)
