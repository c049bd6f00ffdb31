"""The plant's power, from one column or as the sum of several."""

from dataclasses import replace
from typing import Any

import pandas as pd

from pvdecomp._utils.numbers import WATTS
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import Column, Notes, Table

from ._columns import find_total, unit_of
from ._grid import to_grid


def to_frame(
    table: Table, outputs: list[Column], quantity: Any, duplicates: Any, step: Any, notes: Notes
) -> tuple[pd.DataFrame, str]:
    """Return the regular table with ``power`` first, and that column's unit."""
    names = [column.name for column in outputs]
    units = [(unit_of(column) or "").rstrip("hs") for column in outputs]
    if "" in units and any(units):
        raise PlantFileError(
            f"{names[units.index('')]!r} states no unit, unlike other parts. Name one in it.",
            options="power",
        )
    frames = []
    for output, unit in zip(outputs, units, strict=True):
        others = [] if frames else table.frame.columns.drop(names)
        own = replace(table, frame=table.frame[[output.name, *others]])
        own.columns = [column for column in table.columns if column.name in own.frame]
        frame = to_grid(own, output, quantity, duplicates, step, notes)
        frame = frame.rename(columns={"power": "power (unused)"} | {output.name: "power"})
        if (unit_of(output) or "").endswith("s") and quantity != "power":
            notes.add("Turned watt-seconds, or joules, into watt-hours.")
            frame["power"] /= 3600
        if unit != units[0]:
            frame["power"] *= WATTS[unit] / WATTS[units[0]]
        frames.append(frame)
    if len(frames) > 1:
        frames[0]["power"] = _sum([one["power"] for one in frames], names, notes)
    return frames[0], units[0]


def _sum(parts: list[pd.Series], names: list[str], notes: Notes) -> pd.Series:
    if len({part.index[1] - part.index[0] for part in parts if len(part) > 1}) > 1:
        raise PlantFileError(
            f"{quote(names)} are logged at different steps. Give step, to average each one first.",
            options="step",
        )
    table = pd.concat(parts, axis=1, keys=names).reindex(parts[0].index)
    notes.add(f"Summed {quote(names)}.")
    if total := find_total(names):
        message = f"{total!r} seems to be the total of the others, which then count twice."
        notes.add(message, loss=True, options="power")
    lacking = table.isna()[table.notna().any(axis=1)].sum()
    if lacking.any():
        notes.add(
            f"The sum is missing wherever a part is, as {lacking.idxmax()!r} is at "
            f"{lacking.max():,} time(s).",
            loss=True,
            kind="incomplete_sum",
        )
    return table.sum(axis=1, skipna=False)
