"""One self-contained page from a backtest."""

import base64
from collections.abc import Sequence
from typing import Any

import pandas as pd

import pvdecomp
from pvdecomp._utils.clock import describe_duration
from pvdecomp._utils.files import FilePath, write_atomically
from pvdecomp._utils.numbers import amount, percent
from pvdecomp.evaluation import BacktestResult, FleetBacktestResult
from pvdecomp.findings import Finding, across_plants, in_hindsight

from ._comparison import ErrorDensityDisplay, LeadErrorDisplay
from ._days import DailyEnergyDisplay, worst_days
from ._display import Display
from ._fleet import NeighbourGainDisplay
from ._series import ForecastDisplay, with_breaks
from ._verdict import verdict


def write_report(
    result: BacktestResult | FleetBacktestResult,
    path: FilePath,
    *,
    title: str = "PV plant",
    notes: Sequence[str] = (),
) -> None:
    """Write an HTML page on the backtest's first model, for the plant's owner. It needs no network.

    Plain words, daily energy, the worst days and the findings come first, and statistics below.
    Every error is forecast minus measured. A fleet's page ranks the plants, shows what neighbours
    are worth, and names the plants that fell behind theirs.

    Parameters
    ----------
    result : BacktestResult or FleetBacktestResult
        From ``backtest`` or ``ForecastRecord.score``.
    path : path
        The file, written atomically.
    title : str, default="PV plant"
        The plant's name.
    notes : list of str, optional
        What was done to the data, such as ``frame.attrs["notes"]``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from pvdecomp import SmartPersistence, backtest, load_example
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "report.html"
    >>> write_report(backtest(SmartPersistence(4), load_example()[:1500]), path, title="Roof")
    >>> "Roof" in path.read_text(encoding="utf-8")
    True
    """
    given = [one if isinstance(one, Finding) else Finding("", one, warns=False) for one in notes]
    fill = _fleet_page if isinstance(result, FleetBacktestResult) else _plant_page
    write_atomically(path, fill(result, title, given).encode(errors="replace"))  # type: ignore[arg-type]


def _plant_page(result: BacktestResult, title: str, given: list[Finding]) -> str:
    scores, coverage = result.scores(), result.coverage()
    name, scored = scores.index[0], result.scored
    own, recent = scored[scored["model"] == name], last_days(result)
    disturbed = own["operation"] != "normal"
    remarks = in_hindsight(one for one in [*result.findings, *given] if one.kind != "fit_due")
    return fill_template(
        "report.jinja",
        title=title,
        notes=[note for note in remarks if not note.warns],
        findings=[note for note in remarks if note.warns],
        energy=DailyEnergyDisplay(result) if len(result.daily_energy()) else None,
        worst=worst_days(result),
        longest_lead=describe_duration((own["time"] - own["origin"]).max()),
        overlapping=own["time"].duplicated().any(),
        normal=result.scores(normal_only=True) if 0 < disturbed.mean() < 1 else None,
        result=result,
        verdict=verdict(result),
        scores=scores,
        costs=result.costs() if result.settlement else None,
        coverage=coverage.loc[name] if name in coverage.index else None,
        breakdowns={
            by: table.loc[name] for by in ("weather", "season") if len(table := result.scores(by))
        },
        period=result.forecasts["time"].agg(["min", "max"]).tolist(),
        ahead=describe_duration((recent.forecast["time"] - recent.forecast["origin"]).max()),
        recent=recent,
        by_lead=LeadErrorDisplay(result),
        density=ErrorDensityDisplay(
            own["forecast"] - own["actual"], result.unit, label="Forecast minus measured"
        ),
    )


def _fleet_page(result: FleetBacktestResult, title: str, given: list[Finding]) -> str:
    ranking, total, plants = result.ranking(), result.total, result.plants.values()
    others = [one for one in [*result.findings, *given] if one.kind != "behind"]
    remarks = across_plants(in_hindsight(others))
    behind = [one for one in result.findings if one.kind == "behind"]
    levels = ranking.filter(like="coverage_").columns
    times = pd.concat([one.forecasts["time"].agg(["min", "max"]) for one in plants])
    return fill_template(
        "fleet.jinja",
        title=title,
        verdict=verdict(result),
        period=[times.min(), times.max()],
        untimed_weather=any(one.trusted and not one.by_issue_time for one in plants),
        behind=sorted(behind, key=lambda one: one.since - one.until),
        gain=NeighbourGainDisplay(result) if ranking["gain"].notna().any() else None,
        ranking=ranking,
        capacity=result.describe_capacity(),
        unit=next(iter(plants)).unit,
        level=min(levels, key=lambda name: abs(float(name[9:]) - 90), default=None),
        total=total is not None,
        recorded=total is not None and total.recorded,
        costs=total.costs() if total is not None and total.settlement else None,
        recent=total and last_days(total),
        by_lead=total and LeadErrorDisplay(total),
        findings=[one for one in remarks if one.warns],
        notes=[one for one in remarks if not one.warns],
    )


def fill_template(name: str, **values: Any) -> str:
    """Return a page. Every value is escaped, and displays become pictures within it."""
    import jinja2

    loader = jinja2.PackageLoader(__package__, ".")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, loader=loader
    )
    environment.filters |= {"percent": percent, "amount": amount, "image": _as_address}
    return environment.get_template(name).render(version=pvdecomp.__version__, **values)


def last_days(result: BacktestResult, days: int = 5) -> ForecastDisplay:
    """Show the first model's last days, each time as forecast about an hour ahead."""
    table = result.forecasts[result.forecasts["model"] == result.forecasts["model"].iloc[0]]
    table = table[table["time"] > table["time"].max() - pd.Timedelta(days=days)]
    distance = (table["time"] - table["origin"] - pd.Timedelta(hours=1)).abs()
    nearest = table.loc[distance.groupby(table["time"]).idxmin()]
    if table["origin"].nunique() > table["time"].nunique() / 2:  # one lead is dense enough
        nearest = table[distance == distance.min()].drop_duplicates("time")
    step, nearest = nearest["time"].diff().median(), nearest.set_index("time")
    nearest = nearest.reindex(with_breaks(nearest.index, step))
    return ForecastDisplay(nearest.reset_index(), nearest["actual"], result.unit)


def _as_address(display: Display) -> str:
    return "data:image/png;base64," + base64.b64encode(display.render()).decode()
