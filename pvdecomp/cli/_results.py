"""Showing or writing the outcomes of a command's jobs, and choosing its exit code."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from typer import Exit

from ._findings import check_freshness, describe_energy, tell_findings
from ._jobs import Outcome
from ._options import Checking, Format
from ._output import emit, put, say, show
from ._planning import Plan
from ._terminal import tell

_SCORES_TITLE = "Daylight errors (RMSE % is of {})"
_COSTS_TITLE = "Costs, and what the schedule saves against each plain forecast"
_CAPACITY_OF_A_BATCH = "each plant's capacity: the given one, or else its cleaned peak"
# The columns of the scores that people see, as a pattern. Programs get all.
_MAIN_SCORES = (
    "plant|model|lead|day|weather|season|operation|rmse|mae|nrmse|skill_(smart_)?persistence|cost"
)
# Exit codes, as the manual lists them.
_PLANT_FAILED = 1
_STRICT_AND_WARNED = 3


@dataclass
class Results:
    """The outcomes of a plan's jobs by name, and the flags that say what becomes of them."""

    plan: Plan
    outcomes: dict[str, Outcome]
    checking: Checking
    form: Format
    output: Path | None = None  # the file for the main table

    @property
    def for_people(self) -> bool:
        """Whether the main table is printed for reading, and not as CSV or JSON."""
        return self.form is Format.table and self.output is None

    def present_models(self) -> None:
        """Give the findings of ``fit``, and the table of the model files that it wrote."""
        n_warnings = self._tell_findings(past=False)
        self._emit_table(self._stack("table"))
        self._tell_output()
        self._exit(n_warnings)

    def present_forecasts(self, energy: Path | None, total: Path | None) -> None:
        """Give the findings, the forecasts and their energy. The paths are those flags' files."""
        n_warnings = self._tell_findings(past=False)  # what is wrong comes before the forecast
        documents = [outcome.document for outcome in self.outcomes.values()]
        if documents and documents[0] is not None:
            put(json.dumps(documents[0], allow_nan=False) + "\n", self.output)
        else:
            self._emit_table(self._without_origin(self._stack("table")))
        totals = self._stack("total")
        if len(totals) and total is not None:
            emit(totals, Format.table, total)
        elif len(totals) and self.for_people:
            show(self._without_origin(totals), "The total")
        self._tell_output()

        energies = self._stack("energy")
        total_energies = self._stack("total_energy")
        described = total_energies if len(total_energies) else energies
        if len(described):
            for sentence in describe_energy(described):
                (say if self.for_people else tell)(sentence)
        if energy is not None and len(energies):
            emit(energies, Format.table, energy)
        self._exit(n_warnings)

    def present_scores(self, more_columns: str) -> None:
        """Give the verdict, the scores and the findings of ``backtest`` or ``score``.

        People see the main scores, and the columns that match the pattern ``more_columns``.
        """
        table = self._stack("table")
        capacities = table.filter(["plant", "capacity", "capacity_given"]).drop_duplicates()
        capacities = capacities.dropna()  # a schedule's row has only a cost
        if self.for_people:
            if "cost" in table and not self.plan.is_batch:  # its costs have a table of their own
                has_only_costs = table["cost"].notna() & table["nrmse"].isna()
                table = table[~has_only_costs].dropna(axis=1, how="all")
                table = table.drop(columns="cost", errors="ignore")
            table = table.filter(regex=f"^({_MAIN_SCORES}|{more_columns})$")
            for outcome in self.outcomes.values():
                for sentence in outcome.verdict:
                    say(sentence)
        if self.plan.is_batch:
            title = _SCORES_TITLE.format(_CAPACITY_OF_A_BATCH)
        else:
            (outcome,) = self.outcomes.values()
            title = "\n" + _SCORES_TITLE.format(outcome.capacity)
        self._emit_table(table, title)
        if self.for_people and "plant" in capacities:  # the title cannot state each plant's
            show(capacities, "Capacities")
        for outcome in self.outcomes.values():
            if self.for_people and outcome.costs is not None:
                show(outcome.costs, _COSTS_TITLE)
            if self.for_people and outcome.last_days is not None and len(outcome.last_days):
                unit = f" in {outcome.power_unit}h" if outcome.power_unit else ""
                show(outcome.last_days, f"Energy of the last days{unit}, as first forecast")
        n_warnings = self._tell_findings(past=True)
        self._tell_output()
        self._exit(n_warnings)

    def _stack(self, attribute: str) -> pd.DataFrame:
        """Return all outcomes' tables of this name as one. A batch's has a column ``plant``."""
        tables = {name: getattr(outcome, attribute) for name, outcome in self.outcomes.items()}
        tables = {name: table for name, table in tables.items() if table is not None}
        if not tables:
            return pd.DataFrame()
        stacked = pd.concat(tables, names=["plant"])
        return stacked.reset_index(level=0, drop=not self.plan.is_batch).reset_index(drop=True)

    def _without_origin(self, forecast: pd.DataFrame) -> pd.DataFrame:
        """Return a forecast without its column ``origin`` for people, and whole for programs."""
        return forecast.drop(columns="origin", errors="ignore") if self.for_people else forecast

    def _emit_table(self, table: pd.DataFrame, title: str = "") -> None:
        """Print or write the main table, unless it has no rows because every plant has failed."""
        if len(table):
            emit(table, self.form, self.output, title)

    def _tell_findings(self, past: bool) -> int:
        """Print the findings, summarised if they concern a ``past`` period. Count the warnings."""
        findings = {
            name: outcome.findings + check_freshness(outcome.freshness)
            for name, outcome in self.outcomes.items()
        }
        return tell_findings(findings, self.checking.findings, self.plan.is_batch, past)

    def _tell_output(self) -> None:
        """Name the model, report or picture that an only job has written."""
        path = self.plan.jobs[0].output
        if not self.plan.is_batch and path is not None:
            tell(f"Wrote {path}.")

    def _exit(self, n_warnings: int) -> None:
        """End the command with an error code if a plant failed, or ``--strict`` met a warning."""
        n_jobs = len(self.plan.jobs)
        if n_failed := n_jobs - len(self.outcomes):
            tell(f"{n_failed} of {n_jobs} plants failed.", "red")
            raise Exit(_PLANT_FAILED)
        if self.checking.strict and n_warnings:
            tell(f"{n_warnings} warning(s), and --strict is given.", "red")
            raise Exit(_STRICT_AND_WARNED)
