"""Findings and the day's energy, for people and for programs."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from pvdecomp._utils.numbers import WATTS, amount
from pvdecomp.findings import Finding, across_plants, in_hindsight
from pvdecomp.plant._checks import stale_reading

from ._options import Format
from ._output import emit
from ._terminal import tell, with_flags

_WATT_HOURS = {f"{unit}h": watts for unit, watts in WATTS.items()}


def read_clock() -> pd.Timestamp:
    """Return the present in this computer's zone. Only the command line looks at the clock."""
    return pd.Timestamp(datetime.now().astimezone())


def check_freshness(freshness: Any) -> list[Finding]:
    """Report a forecast from a newest reading that is old by the clock."""
    if freshness is None:
        return []
    (newest, old_from), now = map(pd.Timestamp, freshness), read_clock()
    now = now.tz_localize(None) if newest.tz is None else now.tz_convert(newest.tz)
    action = "The forecast starts from that reading. To start from the present, give --origin now."
    return [stale_reading(newest, now, "by the clock", action)] if now >= old_from else []


def tell_findings(
    findings: dict[str, list[Finding]], path: Path | None, labelled: bool, past: bool
) -> int:
    """Print each plant's findings, and write them all if asked. Return how many are warnings."""
    for plant, own in findings.items():
        label = f"{plant}: " if labelled else ""
        for finding in across_plants(in_hindsight(own) if past else own):
            if finding.warns:
                tell(f"Warning: {label}{with_flags(finding, finding.options)}", "yellow")
            else:
                tell(f"{label}{finding}", "dim")
    if path is not None:
        columns = ["plant", "kind", "warns", "since", "until", "message", "action"]
        rows = [{"plant": plant} | one.to_dict() for plant, own in findings.items() for one in own]
        emit(pd.DataFrame(rows, columns=columns), Format.table, path)
    return sum(finding.warns for own in findings.values() for finding in own)


def describe_energy(energy: pd.DataFrame) -> Iterator[str]:
    """Say each day's energy, or for a fleet its total."""
    for day, rows in energy.groupby(energy["day"].astype(str).str[:10]):
        whole, first = rows["hours"].min() >= 23, rows.iloc[0]
        label = f"on {day}" if whole else f"in the {rows['hours'].max():g} h forecast of {day}"
        units = set(rows["unit"])
        unit = first["unit"] or "(power's unit times hours)"
        if "plant" not in rows:
            levels = [name[6:] for name in rows if name.startswith("lower_")]
            level = min(levels, key=lambda level: abs(float(level) - 90), default=None)
            ends = [amount(first[f"{end}_{level}"]) for end in ("lower", "upper")] if level else []
            interval = f" ({level} % interval: {' to '.join(ends)})" if ends else ""
            yield f"Energy {label}: {amount(first['energy'], unit)}{interval}."
        elif len(units) > 1 and "" in units:
            yield f"The energy {label} has no total, since some plants' files name no unit."
        else:
            unit = max(units, key=_WATT_HOURS.__getitem__) if first["unit"] else unit
            total = (rows["energy"] * rows["unit"].map(_WATT_HOURS).fillna(1)).sum()
            total /= _WATT_HOURS.get(unit, 1)
            yield f"Total energy of {len(rows)} plant(s) {label}: {amount(total, unit)}."
