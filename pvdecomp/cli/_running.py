"""Running a command's jobs, and showing or writing what they give."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Exit

from ._options import Checking, Fleet, Format
from ._output import emit, put, say, show
from ._terminal import on_terminal, tell, working

if TYPE_CHECKING:
    from ._jobs import Job

_READABLE = (
    "plant|model|lead|day|weather|season|operation|rmse|mae|nrmse|skill_(smart_)?persistence"
)


def run_jobs(
    work: Any,
    jobs: "list[Job]",
    fleet: Fleet | None,
    checking: Checking,
    form: Format,
    output: Path | None,
    scores: str = "",
    more: str = "",
    energy: Path | None = None,
    total: Path | None = None,
) -> None:
    """Run the jobs and write their table. If it holds ``scores``, that is its title.

    People see only the main scores, and those that match ``more``. Without a ``fleet``,
    the only job runs here.
    """
    from ._findings import check_freshness, describe_energy, tell_findings
    from ._fleet import run_fleet
    from ._jobs import perform

    many = fleet is not None and (len(jobs) > 1 or bool(fleet.scheduler))
    if fleet is not None and many:
        outcomes = run_fleet(work, jobs, fleet)
    else:
        jobs[0].progress = on_terminal()
        with nullcontext() if scores else working(f"Working on {jobs[0].name}"):
            outcomes = {jobs[0].name: perform(work, jobs[0])}
    findings = {
        name: one.findings + check_freshness(one.freshness) for name, one in outcomes.items()
    }
    for_people = form is Format.table and output is None
    if not scores:  # what is wrong with a forecast comes before it, and a verdict before all else
        n_warnings = tell_findings(findings, checking.findings, many, past=False)
    for sentence in (text for one in outcomes.values() for text in one.verdict if for_people):
        say(sentence)
    table = _stack({name: one.table for name, one in outcomes.items()}, many)
    if for_people:
        table = table.filter(regex=f"^({_READABLE}|{more})$" if scores else "^(?!origin$)")
    first = next(iter(outcomes.values()), None)
    if first is not None and first.content is not None:
        put(json.dumps(first.content, allow_nan=False) + "\n", output)
    elif len(table):
        emit(table, form, output, scores if many else scores and f"\n{scores}")
    if first is not None and first.total is not None and (total or for_people):
        shown = first.total if total else first.total.drop(columns="origin")
        emit(shown, Format.table, total, "The total")
    if for_people and first is not None and first.days is not None and len(first.days[0]):
        show(first.days[0], f"Energy of the last days{first.days[1]}, as first forecast")
    if scores:
        n_warnings = tell_findings(findings, checking.findings, many, past=True)
    if not many and jobs[0].output is not None:
        tell(f"Wrote {jobs[0].output}.")
    totals = _stack(
        {name: one.energy for name, one in outcomes.items() if one.energy is not None}, many
    )
    said = totals if first is None or first.total_energy is None else first.total_energy
    for sentence in describe_energy(said) if len(said) else ():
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
