"""The commands for a first look: demo, inspect and decompose."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ._options import File, Format, FormatOption, Reading, Seed
from ._output import check_outputs, emit, say, show
from ._terminal import on_terminal, tell, working

if TYPE_CHECKING:
    import pandas as pd

# The share of the bundled plant's 104 days that the demo trains on. It leaves six weeks to score.
_DEMO_TRAINING_SHARE = 0.6


class Method(StrEnum):
    """The decomposers that ``--method`` offers, each by its class name in lower case."""

    emd = "emd"
    eemd = "eemd"
    ceemdan = "ceemdan"
    iceemdan = "iceemdan"
    vmd = "vmd"


def demo(
    output: Annotated[Path, Option("--output", "-o", help="The picture to write.")] = Path(
        "pvdecomp-demo.png"
    ),
    report: Annotated[Path | None, Option(help="Also write an HTML report to this file.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Backtest a real plant that comes with pvdecomp. Print the scores and write a picture.

    It needs no file and no network.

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
    result = backtest(model, frame, start=_DEMO_TRAINING_SHARE, progress=on_terminal())
    scores = result.scores()[["rmse", "mae", "nrmse", "skill_persistence"]].reset_index()
    emit(scores, form, title=f"Daylight errors in W (RMSE % is of {result.describe_capacity()})")
    if form is Format.table:
        for sentence in verdict(result):
            say(sentence)
    OverviewDisplay(result).save(output)
    if report is None:
        tell(f"Wrote {output}.")
    else:
        write_report(result, report, title="NREL SERF East")
        tell(f"Wrote {output} and {report}.")


def inspect(file: File, reading: Reading, form: FormatOption = Format.table) -> None:
    """Show how a file is read, its faulty values, and each column's correlation with power.

    Example:

    pvdecomp inspect plant.csv --timezone Europe/Berlin
    """
    from pvdecomp import clean

    from ._reading import read

    frame = read(file, reading)
    _, changes = clean(frame)
    statistics = _column_statistics(frame)
    if form is Format.table:
        for note in frame.attrs["notes"]:
            say(note)
    else:
        # A program gets one table and nothing else, so the counts of faulty values join that table.
        for note in frame.attrs["notes"]:
            tell(note)
        for problem, rows in changes.groupby("problem"):
            counts = rows.set_index("column")["count"]
            statistics[problem] = counts.reindex(statistics.index, fill_value=0)
    emit(
        statistics.rename_axis("column").reset_index(),
        form,
        title="\nColumns, and their correlation with power",
    )
    if form is Format.table and len(changes):
        show(changes, "What cleaning would change")


def _column_statistics(frame: "pd.DataFrame") -> "pd.DataFrame":
    """Return a row for each column of a plant: its counts, range and correlations with power."""
    import pandas as pd

    from pvdecomp import CorrelationSelector

    statistics = pd.DataFrame(
        {
            "values": frame.count(),
            "missing": frame.isna().sum(),
            "min": frame.min(),
            "max": frame.max(),
        }
    )
    for method in ("pearson", "spearman"):
        statistics[method] = CorrelationSelector(method).fit(frame, frame["power"]).correlations_
    return statistics


def decompose(
    file: File,
    reading: Reading,
    method: Annotated[Method, Option(help="The decomposer.")] = Method.iceemdan,
    components: Annotated[
        int, Option(min=1, help="The number of components, including the residue.")
    ] = 6,
    trials: Annotated[
        int, Option(min=1, help="The noisy copies that eemd, ceemdan and iceemdan average.")
    ] = 100,
    seed: Seed = 0,
    plot: Annotated[Path | None, Option(help="Write a picture of the components.")] = None,
    output: Annotated[Path | None, Option("--output", "-o", help="Write the components.")] = None,
    form: FormatOption = Format.table,
) -> None:
    """Split the whole power series into components, such as the modes of EMD.

    Each value of a component depends on later readings, so never use them as inputs of a forecast.

    Example:

    pvdecomp decompose plant.csv --method ceemdan --output parts.csv --plot parts.png
    """
    check_outputs([plot, output], [file, reading.weather_file])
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
    decomposer = getattr(pvdecomp, method.upper())(components)
    if method not in (Method.emd, Method.vmd):  # these two add no noise, so they have no trials
        decomposer.set_params(n_trials=trials, random_state=seed, n_jobs=-1)
    with working("Decomposing"):
        values = decomposer.decompose(power)
    table = pd.DataFrame(values, power.index, component_names(components))
    tell("Each value depends on later ones, so these components must not feed a forecast.")
    if plot is not None:
        ComponentsDisplay(table).save(plot)
        tell(f"Wrote {plot}.")
    if form is Format.table and output is None:
        show(_summarise_components(table))
    else:
        emit(table.reset_index(), form, output)


def _summarise_components(components: "pd.DataFrame") -> "pd.DataFrame":
    """Return each component's standard deviation, and its mean period in hours.

    ``components`` has a time index and a column for each component. The period is missing for a
    component with fewer than two extrema.
    """
    import numpy as np
    import pandas as pd

    slope_signs = np.sign(components.diff()[1:])
    n_extrema = (np.diff(slope_signs, axis=0) != 0).sum(axis=0)
    n_periods = np.where(n_extrema > 1, n_extrema / 2, np.nan)  # a maximum and a minimum in each
    hours = (components.index[-1] - components.index[0]) / pd.Timedelta(hours=1)
    summary = pd.DataFrame({"std": components.std(), "period (h)": hours / n_periods})
    return summary.rename_axis("component").reset_index()
