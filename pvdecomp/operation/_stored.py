"""From a record's stored rows to tables of its forecasts, totals and schedules."""

import json
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from pvdecomp._utils.clock import step_of
from pvdecomp._utils.numbers import watts_in
from pvdecomp._utils.zones import as_times
from pvdecomp.findings import Finding
from pvdecomp.plant import LABELS
from pvdecomp.weather import with_issue_times

from ._database import from_seconds, unpack
from ._entries import INCUMBENT_PREFIX, is_fleet, zone_of

_JSON_COLUMNS = ("model", "steps", "plants", "schedule")


def read_findings(row: Any) -> list[Finding]:
    """Return the findings that are stored in a row of the table ``forecasts``."""
    return [Finding.from_dict(parts) for parts in json.loads(row["findings"])]


@dataclass
class StoredForecasts:
    """Some rows of the table ``forecasts``, their findings, and the record's newest ``model``."""

    rows: list[dict[str, Any]]
    findings: list[Finding]
    model: dict[str, Any]

    @classmethod
    def of(cls, rows: list[Any], model: dict[str, Any]) -> Self:
        """Read the rows' JSON."""
        parsed = [
            dict(row) | {name: json.loads(row[name]) for name in _JSON_COLUMNS} for row in rows
        ]
        findings = [finding for row in rows for finding in read_findings(row)]
        return cls(parsed, list(dict.fromkeys(findings)), model)

    def forecasts(self) -> pd.DataFrame:
        """Return the table of ``ForecastRecord.forecasts``."""
        table = self.plants() if is_fleet(self.model) else self.steps()
        table.attrs["findings"] = self.findings
        return table

    def steps(self) -> pd.DataFrame:
        """Return one plant's forecasts, or a fleet's totals."""
        return self._tabulate(self.rows, [row["steps"] for row in self.rows])

    def plants(self) -> pd.DataFrame:
        """Return the forecasts of a fleet's plants."""
        named = [(row, name) for row in self.rows for name in row["plants"] or ()]
        rows, names = [row for row, _ in named], [name for _, name in named]
        return self._tabulate(rows, [row["plants"][name] for row, name in named], plant=names)

    def schedules(self) -> pd.DataFrame:
        """Return the schedules, with each interval's ``start`` and ``end``."""
        rows = [row for row in self.rows if row["schedule"]]
        table = self._tabulate(rows, [row["schedule"] for row in rows])
        table = table.rename(columns={"time": "start"})
        values = table.reindex(columns=["seconds", "schedule"])
        end = table["start"] + pd.to_timedelta(values["seconds"], "s")
        table = table.drop(columns=list(values), errors="ignore")
        return table.assign(end=end.astype(table["start"].dtype), schedule=values["schedule"])

    def incumbent(self, name: str, now: pd.Timestamp) -> pd.DataFrame | None:
        """Return an incumbent's values up to now as weather runs, in the newest forecast's unit."""
        column = f"{INCUMBENT_PREFIX}{name}"
        table = self.steps()
        if column not in table:
            return None
        table = self.with_statements(table).dropna(subset=column)
        table = table[table["issued"] <= as_times(now, zone_of(self.model), "now")[0]]
        if table.empty:
            return None
        to_middle = (0.5 - table["label"].fillna("instant").map(LABELS)) * step_of(table)
        unit = self.model["unit"]
        factors = [watts_in(own) / watts_in(unit) if own and unit else 1 for own in table["unit"]]
        values = (table[column] * factors).to_frame(name).set_axis(table["time"] + to_middle)
        # What was used at an origin counts as known there, though it was recorded moments later.
        runs = with_issue_times(values, pd.DatetimeIndex(table["origin"]))
        return runs[~runs.index.duplicated(keep="last")].sort_index()

    def with_statements(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table with its forecasts' ``label``, ``has_orders`` and ``has_schedule``."""
        labels = {row["id"]: row["model"].get("label") for row in self.rows}
        with_orders = [row["id"] for row in self.rows if row["model"].get("has_orders")]
        numbers = table["number"]
        return table.assign(
            label=numbers.map(labels),
            has_orders=numbers.isin(with_orders),
            has_schedule=numbers.isin([row["id"] for row in self.rows if row["schedule"]]),
        )

    def _tabulate(
        self, rows: list[dict[str, Any]], parts: list[dict[str, Any]], **columns: list[str]
    ) -> pd.DataFrame:
        """Return packed tables as one, each after what its row says of it and further columns."""
        zone = zone_of(self.model)
        steps, sources = unpack(parts, zone)
        trained_to = [row["model"].get("trained_to", "NaT") for row in rows]
        entries = pd.DataFrame(
            {
                "number": [row["id"] for row in rows],
                "issued": from_seconds([row["issued"] for row in rows], zone),
                "replayed": [bool(row["replayed"]) for row in rows],
                "model": [row["model"]["kind"] for row in rows],
                "trained_to": from_seconds(trained_to, zone),
                "unit": [row["unit"] for row in rows],
                **columns,
                "origin": from_seconds([row["origin"] for row in rows], zone),
            }
        )
        table = entries.iloc[sources].reset_index(drop=True).join(steps.reset_index())
        if "lead" in table and not table["lead"].hasnans:
            table["lead"] = table["lead"].astype(int)
        return table
