"""Several rows for one time."""

import re
from typing import Any

import pandas as pd

from pvdecomp._utils.validation import check_choice, quote
from pvdecomp.exceptions import PlantFileError

from ._errors import OpenQuestion, Remedy
from ._parts import part_named
from ._sheet import Notes
from ._table import Table
from ._words import says, watt_unit

# So many series are offered, of which the first that reads well becomes the error's example.
_MOST_SERIES_OFFERED = 12
_SUM = Remedy("duplicates", ["sum"], "If they are parts of one plant, give duplicates={}.")
_KEEP_ONE = Remedy("duplicates", ["first", "last", "mean"], "To keep one, give duplicates={}.")
_KEEP_LAST = Remedy("duplicates", ["last"], "If later ones correct earlier, give duplicates={}.")


def refuse_stacked(table: Table, output: str | None) -> None:
    """Refuse several plants, inverters or sensors in one column, if no rule says what to do."""
    if table.series is None:
        return
    name, labels = table.series
    values = [label for label in pd.unique(labels) if label]
    if output is None and all(re.match(r"\d{4}-\d\d-\d\d", str(value)) for value in values):
        raise PlantFileError(
            f"Times repeat, told apart by the dates in {name!r}. If these are runs of a forecast, "
            f"give issued={name!r}.",
            options="issued",
        )
    is_numbered = all(str(value)[0].isdecimal() for value in values)
    if is_numbered and not says("series", name) and not table.frame.index.hour.any():
        raise PlantFileError(
            f"Each date has several rows, told apart by {name!r}. If that is the time of day, name "
            "it and the date's column with time, or write it like 12:00.",
            options="time",
        )
    solar = [value for value in values if says("sun", str(value))]
    totals = [value for value in values if says("total", str(value))]
    offered = list(dict.fromkeys([*solar, *totals, *values]))[:_MOST_SERIES_OFFERED]
    remedies = [Remedy("where", [{name: one} for one in offered], "Choose one with where={}.")]
    if output is not None and not says("sensor", name) and not 0 < len(solar) < len(values):
        remedies.append(_SUM)
    raise OpenQuestion(
        f"The rows are {len(values):,} series, told apart by {name!r}: {quote(values, 6)}.",
        remedies=remedies,
    )


def merge_duplicates(
    table: Table, rule: str | None, output: str | None, notes: Notes
) -> pd.DataFrame:
    """Sort by time, and leave one row for each."""
    frame = table.frame
    if rule is None:
        refuse_stacked(table, output)
    else:
        check_choice(rule, "duplicates", ("first", "last", "mean", "sum"))
    if not frame.index.is_monotonic_increasing:
        notes.add("Sorted rows that were out of order.")
        frame = frame.sort_index(kind="stable")
    if frame.index.is_unique:
        return frame
    repeated = frame[frame.index.duplicated(keep=False)].groupby(level=0)
    differing = (repeated.max() > repeated.min()).any(axis=1)
    if rule is None and differing.sum() > max(1, len(frame) // 200):
        raise _refusal(table, differing, output)
    note = f"Merged the rows of {len(differing):,} repeated time(s)"
    if differing.any():
        note += (
            f"; {differing.sum():,} differ, from {differing.idxmax()} (took the {rule or 'first'})"
        )
    notes.add(f"{note}.", loss=rule is None and bool(differing.any()), kind="duplicates")
    if rule == "sum" and output is not None:
        return sum_parts(frame, table, output, notes)
    return frame.groupby(level=0).agg(rule or "first")


def sum_parts(frame: pd.DataFrame, table: Table, output: str, notes: Notes) -> pd.DataFrame:
    """Sum power and energy where every part has a value, and average what is not additive."""
    additive = [
        column.name
        for column in table.columns
        if column.name == output
        or (
            not says("irradiance", column.name)
            and (
                watt_unit(column.unit or column.name)
                or says("power", column.name)
                or says("energy", column.name)
            )
        )
    ]
    groups = frame.groupby(level=0)
    merged, counts = groups.mean(), groups[additive].count()
    shares = counts[output][counts[output] > 0].value_counts(normalize=True)
    expected = int(shares[shares >= min(0.05, shares.max())].index.max())
    merged[additive] = groups[additive].sum().where(counts == expected)
    odd = counts[output][(counts[output] != expected) & (counts[output] > 0)]
    if len(odd):
        notes.add(
            f"{len(odd):,} time(s) are missing, since a sum needs every part: {odd.index[0]} has "
            f"{odd.iloc[0]} rows of {expected}.",
            loss=True,
            kind="incomplete_sum",
        )
    if len(additive) < frame.shape[1]:
        notes.add(f"Averaged, and did not sum, {quote(frame.columns.drop(additive))}.")
    return merged


def _refusal(table: Table, differing: Any, output: str | None) -> PlantFileError:
    first = differing.idxmax()
    problem = f"{differing.sum():,} times occur more than once with different values, first {first}"
    parts = table.sheet.parts
    holders = [] if parts is None else list(pd.unique(parts[table.frame.index == first]))
    if len(holders) > 1:
        is_sheet = holders[0].startswith("sheet")
        question = OpenQuestion(
            f"{problem}, in {', '.join(holders[:6])}. If those are different plants, "
            f"{'choose one with sheet' if is_sheet else 'read each on its own'}.",
            remedies=[_SUM, _KEEP_LAST] if output else [],
        )
        question.options += ("sheet",) * is_sheet
        return question
    if steps := [column.name for column in table.sheet.columns if part_named(column.name)]:
        return PlantFileError(
            f"{problem}. {steps[0]!r} seems to be part of the time, but its numbers are not "
            "understood. Export hours and minutes instead."
        )
    hours = table.frame.index.hour
    if hours.min() >= 1 and hours.max() <= 12 and hours.nunique() > 8:
        return PlantFileError(f"{problem}. The clock has 12 hours: export it with AM and PM.")
    if output is None:
        return PlantFileError(
            f"{problem}. If these are runs of a forecast, name their issue time with issued.",
            options="issued",
        )
    if not table.frame.index.hour.any():
        return PlantFileError(
            f"{problem}. No time of day was found: name its column, and the date's, with time.",
            options="time",
        )
    counts = table.frame.index.value_counts()
    summable = (counts == counts.median()).mean() > 0.9 and counts.median() > 1
    return OpenQuestion(f"{problem}.", remedies=[_SUM, _KEEP_ONE] if summable else [_KEEP_ONE])
