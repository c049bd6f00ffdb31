"""The plant's power, from one column or as the sum of several."""

import math
from dataclasses import replace
from itertools import combinations
from typing import Any

import pandas as pd

from pvdecomp._utils.numbers import WATTS
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import (
    Column,
    Notes,
    OpenQuestion,
    Remedy,
    Table,
    as_pattern,
    find_column,
    find_step,
    stated_label,
)

from ._advice import with_tried_advice
from ._columns import unit_of
from ._grid import to_grid
from ._totals import NEAR_SHARE, find_repeated_part, miss_of_sum

_SECONDS_PER_HOUR = 3600
# By a time's label, the share of its interval that is still to come.
_SHARE_TO_END = {"start": 1.0, "middle": 0.5}


def to_power_frame(
    table: Table,
    outputs: list[Column],
    quantity: str | None,
    duplicates: str | None,
    step: pd.Timedelta | None,
    label: str | None,
    notes: Notes,
) -> tuple[pd.DataFrame, str, str | None]:
    """Return a table on a time grid with the sum of ``outputs`` as ``power``, its unit and label.

    The unit is that of the first output, with kW for kWh, or "" if none is stated. The other
    arguments are ``read_plant``'s. An error advises only options that give a sound result.
    """
    in_file = stated_label(table, notes)
    if label and in_file not in (None, label):
        message = f"The times were read as the {in_file} of their steps, but count as the {label}."
        notes.add(message, loss=True, kind="label", options="label")
    label = label or in_file
    given: dict[str, Any] = {"quantity": quantity, "duplicates": duplicates, "step": step}
    names = [column.name for column in outputs]

    def read_with(options: dict[str, Any], trial_notes: Notes) -> pd.Series:
        trial, options = table, given | options
        for name, value in options.pop("where", {}).items():
            trial = trial.part(name, trial.split(name)[value])
        options["step"] = options["step"] and pd.Timedelta(options["step"])
        columns = [find_column(trial.columns, name, "power") for name in names]
        return _to_power_frame(trial, columns, notes=trial_notes, **options)[0]["power"]

    # Rows are averaged by the ends of their intervals, so they are moved there and back.
    share_to_end = _SHARE_TO_END.get(label or "", 0.0)
    if step is not None and share_to_end and table.frame.index.nunique() > 1:
        own_step = min(find_step(table.frame.index.unique().sort_values()), step)
        table = replace(table, frame=table.frame.shift(freq=share_to_end * own_step))
    try:
        frame, unit = _to_power_frame(table, outputs, notes=notes, **given)
    except OpenQuestion as question:
        raise with_tried_advice(question, read_with) from None
    if step is not None and share_to_end:
        notes.add(f"Each time is the {label} of its step, as in the file.")
        return frame.shift(freq=-share_to_end * step), unit, label
    are_ends = any(note.kind in ("averaged", "counter") for note in notes.all)
    return frame, unit, "end" if are_ends and not share_to_end else label


def _to_power_frame(
    table: Table,
    outputs: list[Column],
    quantity: str | None,
    duplicates: str | None,
    step: pd.Timedelta | None,
    notes: Notes,
) -> tuple[pd.DataFrame, str]:
    """Do as ``to_power_frame``, but leave an error's advice untried."""
    names = [column.name for column in outputs]
    units = [(unit_of(column) or "").rstrip("hs") for column in outputs]  # kWh and kWs give kW
    if "" in units and any(units):
        raise PlantFileError(
            f"{names[units.index('')]!r} states no unit, unlike other parts. Name one in it.",
            options="power",
        )
    frames: list[pd.DataFrame] = []
    for output, unit in zip(outputs, units, strict=True):
        # The first frame carries the table's other columns.
        others = [] if frames else table.frame.columns.drop(names)
        part = replace(table, frame=table.frame[[output.name, *others]])
        part.columns = [column for column in table.columns if column.name in part.frame]
        frame = to_grid(part, output, quantity, duplicates, step, notes)
        frame = frame.rename(columns={"power": "power (unused)"} | {output.name: "power"})
        if (unit_of(output) or "").endswith("s") and quantity != "power":
            notes.add("Turned watt-seconds, or joules, into watt-hours.")
            frame["power"] /= _SECONDS_PER_HOUR
        if unit != units[0]:
            frame["power"] *= WATTS[unit] / WATTS[units[0]]
        frames.append(frame)
    if len(frames) > 1:
        frames[0]["power"] = _sum_power([frame["power"] for frame in frames], names, notes)
    return frames[0], units[0]


def _sum_power(parts: list[pd.Series], names: list[str], notes: Notes) -> pd.Series:
    """Return the sum of a plant's parts at the first part's times, missing wherever a part is."""
    steps = {part.index[1] - part.index[0] for part in parts if len(part) > 1}
    if len(steps) > 1:
        minutes = math.lcm(*(step.value for step in steps)) / pd.Timedelta("1min").value
        advice = "Give step, such as {}, to average each one first."
        raise OpenQuestion(
            f"{quote(names)} are logged at different steps.",
            remedies=[Remedy("step", [f"{minutes:g}min"], advice)],
        )
    table = pd.concat(parts, axis=1, keys=names).reindex(parts[0].index)
    notes.add(f"Summed {quote(names)}.")
    repeated = _find_repeated_column(table)
    if repeated:
        message = f"{repeated!r} seems to repeat the other columns, so that the sum counts twice."
        notes.add(message, loss=True, kind="wrong_sum", options="power")
    n_missing = table.isna()[table.notna().any(axis=1)].sum()
    if n_missing.any():
        notes.add(
            f"The sum is missing wherever a part is, as {n_missing.idxmax()!r} is at "
            f"{n_missing.max():,} time(s).",
            loss=True,
            kind="incomplete_sum",
        )
    return table.sum(axis=1, skipna=False)


def _find_repeated_column(table: pd.DataFrame) -> str | None:
    """Return the name of a column that nearly equals another, or repeats several, or ``None``.

    Columns that are named alike, such as "Inverter 1" and "Inverter 2", are not compared.
    """
    pairs = [pair for pair in combinations(table, 2) if len(set(map(as_pattern, pair))) > 1]
    for name, other in pairs:
        if miss_of_sum(table[name], table[[other]]) < NEAR_SHARE:
            return str(name)
    return find_repeated_part(table) if pairs else None
