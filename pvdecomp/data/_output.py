"""The plant's power, from one column or as the sum of several."""

from dataclasses import replace
from typing import Any

import pandas as pd

from pvdecomp._utils.numbers import WATTS
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import Column, Notes, Table, as_pattern

from ._columns import unit_of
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
    frames: list[pd.DataFrame] = []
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
    if twice := _find_double(table):
        message = f"{twice!r} seems to repeat the other columns, so that the sum counts twice."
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


def _find_double(table: pd.DataFrame) -> str | None:
    """Return a column that is nearly another one, or the rest's sum, and is not named like it."""
    table, patterns = table.dropna(), {name: as_pattern(name) for name in table}
    for name, own in table.items():
        others = [other for other in table if patterns[other] != patterns[name]]
        for same in [table[others].sum(axis=1), *(table[other] for other in others)]:
            if (own - same).abs().sum() < 0.06 * own.abs().sum():
                return str(name)
    return None
