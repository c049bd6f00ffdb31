"""Findings and the day's energy, for people and for programs."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import pandas as pd

from pvdecomp._utils.numbers import WATTS, amount
from pvdecomp.findings import Finding, across_plants, in_hindsight
from pvdecomp.plant._checks import stale_reading

from ._jobs import Freshness
from ._options import Format
from ._output import emit
from ._terminal import tell, with_flags

# The watt-hours in each unit of energy.
_WATT_HOURS = {f"{unit}h": watts for unit, watts in WATTS.items()}
# A day has only this many hours when the clocks go forward.
_SHORTEST_DAY_HOURS = 23
# Of the energy's intervals, the one nearest to this level in % is printed.
_PRINTED_LEVEL = 90
# What a sentence has for the energy's unit, if that of the power is unknown.
_UNKNOWN_UNIT = "(power's unit times hours)"


def read_clock() -> pd.Timestamp:
    """Return the present in this computer's zone. Only the command line looks at the clock."""
    return pd.Timestamp(datetime.now().astimezone())


def check_freshness(freshness: Freshness | None) -> list[Finding]:
    """Return a ``stale`` finding if a forecast's newest reading is old by this computer's clock."""
    if freshness is None:
        return []
    newest = pd.Timestamp(freshness.newest)
    clock = read_clock()
    now = clock.tz_localize(None) if newest.tz is None else clock.tz_convert(newest.tz)
    if now < pd.Timestamp(freshness.stale_from):
        return []
    action = "The forecast starts from that reading. To start from the present, give --origin now."
    return [stale_reading(newest, now, "by the clock", action)]


def tell_findings(
    findings: dict[str, list[Finding]], path: Path | None, labelled: bool, past: bool
) -> int:
    """Print each job's findings, write them all to ``path`` if given, and count the warnings.

    With ``labelled``, each line starts with its job's name. The findings of a ``past`` period are
    summarised, with one line for each kind.
    """
    for name, of_job in findings.items():
        label = f"{name}: " if labelled else ""
        for finding in across_plants(in_hindsight(of_job) if past else of_job):
            if finding.warns:
                tell(f"Warning: {label}{with_flags(finding, finding.options)}", "yellow")
            else:
                tell(f"{label}{finding}", "dim")
    # A fleet's finding names its own plant, which then replaces the job's name.
    rows = [{"plant": name} | finding.to_dict() for name in findings for finding in findings[name]]
    if path is not None:
        columns = ["plant", "kind", "warns", "since", "until", "message", "action"]
        emit(pd.DataFrame(rows, columns=columns), Format.table, path)
    return sum(bool(row["warns"]) for row in rows)


def describe_energy(energy: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence on each day's energy. With a column ``plant``, it gives the plants' sum."""
    dates = energy["day"].astype(str).str[: len("YYYY-MM-DD")]
    for date, rows in energy.groupby(dates):
        if rows["hours"].min() >= _SHORTEST_DAY_HOURS:
            period = f"on {date}"
        else:
            period = f"in the {rows['hours'].max():g} h forecast of {date}"
        if "plant" in rows:
            yield _describe_sum(rows, period)
        else:
            yield _describe_day(rows.iloc[0], period)


def _describe_day(row: pd.Series, period: str) -> str:
    """Return a sentence on one day's energy, with an interval if the row has any."""
    sentence = f"Energy {period}: {amount(row['energy'], row['unit'] or _UNKNOWN_UNIT)}"
    levels = [name.removeprefix("lower_") for name in row.index if name.startswith("lower_")]
    if not levels:
        return f"{sentence}."
    level = min(levels, key=lambda level: abs(float(level) - _PRINTED_LEVEL))
    interval = f"{amount(row[f'lower_{level}'])} to {amount(row[f'upper_{level}'])}"
    return f"{sentence} ({level} % interval: {interval})."


def _describe_sum(rows: pd.DataFrame, period: str) -> str:
    """Return a sentence on several plants' summed energy of one day, in their largest unit."""
    units = set(rows["unit"])
    if units == {""}:
        total = amount(rows["energy"].sum(), _UNKNOWN_UNIT)
    elif "" in units:
        return f"The energy {period} has no total, since some plants' files name no unit."
    else:
        unit = max(units, key=_WATT_HOURS.__getitem__)
        watt_hours = (rows["energy"] * rows["unit"].map(_WATT_HOURS)).sum()
        total = amount(watt_hours / _WATT_HOURS[unit], unit)
    return f"Total energy of {len(rows)} plant(s) {period}: {total}."
