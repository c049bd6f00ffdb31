"""Tables that are not a row for each time: a row for each day, or several series stacked."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError

from ._parts import part_named
from ._sheet import Column, Notes, Sheet, find_column
from ._stamps import parse_clock
from ._words import normalise, says, watt_unit

_STEPS_IN_A_DAY = (24, 48, 96, 144, 288, 1440)
_CLOCK_IN_NAME = re.compile(r"\D{0,12}?(\d{1,2}[:.]\d\d(?::\d\d)?(?: ?[AaPp][Mm])?)(.*)")
_NUMBER_IN_NAME = re.compile(r"(\D*)(\d{1,4})(\D*)")
_FEWEST_CLOCKS, _MOST_SERIES = 8, 5000


def unfold_days(sheet: Sheet, notes: Notes) -> Sheet:
    """Turn a column for each step of the day into rows. Any other table stays as it is."""
    steps = _named_by_clock(sheet.columns) or _named_by_number(sheet.columns)
    if not steps:
        return sheet
    values = [sheet.columns[k] for k in steps]
    others = [column for k, column in enumerate(sheet.columns) if k not in steps]
    rows, slots = np.divmod(np.arange(sheet.n_rows * len(steps)), len(steps))
    order = slots * sheet.n_rows + rows
    clocks = [f"{seconds // 3600}:{seconds % 3600 // 60:02}" for seconds in steps.values()]
    notes.add(
        f"Read {len(steps)} columns as the steps of a day, {values[0].name!r} at {clocks[0]}."
    )

    described = " ".join([values[0].unit, values[0].header, sheet.preamble])
    name = "energy" if says("energy", described) and not says("power", described) else "value"
    cells = pa.concat_arrays([column.cells.cast(pa.string()) for column in values]).take(order)
    typed = [column.is_number() for column in values]
    output = Column(
        name, cells, watt_unit(described) or "", described, np.concatenate(typed)[order]
    )
    sheet = replace(sheet, columns=others).take(rows)
    sheet.columns += [Column("time of day", pa.array(clocks).take(slots)), output]
    sheet.output = name
    return sheet


def _named_by_clock(columns: list[Column]) -> dict[int, int]:
    """Return the seconds into the day by position, of columns like 00:15 or 00:00-00:15."""
    found: dict[int, int] = {}
    for position, column in enumerate(columns):
        match = _CLOCK_IN_NAME.fullmatch(column.name)
        if match and (clock := parse_clock(match[1].replace(".", ":"))):
            # A last column at 0:00 ends the day.
            found[position] = int(clock.seconds) or 86_400 * bool(found)
    distances = np.diff(list(found.values()))
    regular = len(found) >= _FEWEST_CLOCKS and distances.min() == distances.max() > 0
    return found if regular else {}


def _named_by_number(columns: list[Column]) -> dict[int, int]:
    """Do the same for columns like p1 to p96, whose first is taken to start the day."""
    families: dict[tuple[str, str], dict[int, int]] = {}
    for position, column in enumerate(columns):
        if match := _NUMBER_IN_NAME.fullmatch(column.name):
            families.setdefault((match[1], match[3]), {})[position] = int(match[2])
    found = max(families.values(), key=len, default={})
    numbers = list(found.values())
    if len(found) not in _STEPS_IN_A_DAY or (
        numbers[0] > 1 and numbers[0] not in (5, 10, 15, 30, 100)
    ):
        return {}
    # 24 inverters also make 24 numbered columns, but their rows have a time of day.
    others = [column for k, column in enumerate(columns) if k not in found]
    if any(_tells_time_of_day(column) for column in others):
        return {}
    step = 86_400 // len(found)
    if numbers in (list(range(len(found))), list(range(1, len(found) + 1))):
        return {position: k * step for k, position in enumerate(found)}
    seconds = [number // 100 * 3600 + number % 100 * 60 for number in numbers]  # as in V0015
    return dict(zip(found, seconds, strict=True)) if set(np.diff(seconds)) == {step} else {}


def _tells_time_of_day(column: Column) -> bool:
    texts = [str(cell) for cell in column.cells[:200].to_pylist()]
    clocks = {match[0] for text in texts if (match := re.search(r"\d:\d\d|^\d{10,}$", text))}
    return len(clocks) > 1 or says("hour", column.name)


def select_rows(sheet: Sheet, where: Mapping[str, Any], notes: Notes) -> Sheet:
    """Keep the rows that have these values, and drop the columns that chose them."""
    for name, wanted in where.items():
        column = find_column(sheet.columns, name, "where")
        codes, texts = distinct(column)
        options = wanted if isinstance(wanted, list | tuple | set) else [wanted]
        matches = np.array([any(_same(text, one) for one in options) for text in texts])
        if not matches.any():
            raise PlantFileError(
                f"No row has {wanted!r} in {column.name!r}. "
                f"Choose from {quote(filter(None, texts))}.",
                options="where",
            )
        if len(options) == 1:
            sheet.columns = [other for other in sheet.columns if other is not column]
        sheet = sheet.take(np.flatnonzero(matches[codes]))
        notes.add(f"Kept the {sheet.n_rows:,} rows where {column.name!r} is {wanted!r}.")
    return sheet


def find_series(columns: list[Column], times: pd.DatetimeIndex) -> tuple[str, Any] | None:
    """Return the column that tells several stacked series apart, and each row's label in it."""
    distances, best = np.diff(np.sort(times.asi8, kind="stable")), None
    repeats = np.sum(distances == 0)
    # On one regular grid, a column such as "source" only says where each reading came from.
    if repeats < 0.02 * len(times) and (
        len(times) < 3 or np.mean(distances == np.median(distances)) > 0.7
    ):
        return None
    for column in sorted(columns, key=lambda column: not says("series", column.name)):
        named = says("series", column.name)
        if part_named(column.name):
            continue
        if not named and (repeats < 0.2 * len(times) or column.unit or watt_unit(column.name)):
            continue
        codes, texts = distinct(column)
        # A measurement may tell repeated rows apart by chance, but has too many values.
        most = _MOST_SERIES if named else 1.5 * times.value_counts().iloc[0]
        if not 1 < sum(map(bool, texts)) <= min(len(times) // 2, most):
            continue
        rows = pd.DataFrame({"label": codes, "time": times})[
            np.array(list(map(bool, texts)))[codes]
        ]
        spans = rows.groupby("label")["time"].agg(["min", "max", "size"]).sort_values("min")
        spans = spans[spans["size"] > 1]
        overlapping = (spans["min"].iloc[1:].array < spans["max"].cummax().iloc[:-1].array).any()
        left = rows.duplicated().sum()
        separates = left <= 0.05 * repeats if repeats >= 0.2 * len(times) else not left
        if (
            overlapping
            and (separates or (named and left < repeats))
            and (best is None or separates)
        ):
            best = column.name, np.array(texts, dtype=object)[codes]
            if separates:
                break
    return best


def distinct(column: Column) -> tuple[Any, list[str]]:
    """Return each row's code, and the different texts."""
    texts = compute.utf8_trim_whitespace(column.cells.cast(pa.string())).fill_null("")
    encoded = texts.dictionary_encode()
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()


def _same(text: str, wanted: Any) -> bool:
    try:
        return text == str(wanted) or (len(text) < 16 and float(text) == float(wanted))
    except (TypeError, ValueError):
        return normalise(text) == normalise(str(wanted))
