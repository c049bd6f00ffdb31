"""Tables with a row or a column for each day, and choosing rows by their values."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError

from ._parts import find_parts, has_clock
from ._series import distinct
from ._sheet import Column, Notes, Sheet, find_column
from ._stamps import dates_in, parse_clock, parse_date
from ._times import kind_of_column
from ._words import normalise, says, watt_unit, without_unit

_STEPS_IN_A_DAY = (24, 48, 96, 144, 288, 1440)
_CLOCK_IN_NAME = re.compile(r"\D{0,12}?(\d{1,2}[:.]\d\d(?::\d\d)?(?: ?[AaPp][Mm])?)(.*)")
_TIME_OF_DAY = r"\d:\d\d|^\d{10,}$|^\d{5}[.,]\d+$"  # also as Unix time or a serial day
_NUMBER_IN_NAME = re.compile(r"(\D*)(\d{1,4})(\D*)")
# Fewer columns that are named like times of day may be something else.
_FEWEST_CLOCKS = 8


def unfold_step_columns(sheet: Sheet, notes: Notes) -> Sheet:
    """Turn a column for each step of the day into rows. Any other table stays as it is."""
    steps = _named_by_clock(sheet.columns) or _named_by_number(sheet.columns)
    values = [sheet.columns[k] for k in steps]
    if not values or any(column.named_by_user for column in values):
        return sheet
    clocks = [f"{seconds // 3600}:{seconds % 3600 // 60:02}" for seconds in steps.values()]
    notes.add(
        f"Read {len(steps)} columns as the steps of a day, {values[0].name!r} at {clocks[0]}."
    )
    rows, slots = np.divmod(np.arange(sheet.n_rows * len(steps)), len(steps))
    others = [column for k, column in enumerate(sheet.columns) if k not in steps]
    # Beside each step, a day's total would tell of the steps to come.
    if totals := [column for column in others if says("summary", column.name)]:
        notes.add(f"Left out {quote(column.name for column in totals)}, which sums up each day.")
        others = [column for column in others if column not in totals] or others
    clock = Column("time of day", pa.array(clocks).take(slots), completes_time=True)
    return _unfold(replace(sheet, columns=others), {"": values}, rows, slots, clock)


def unfold_day_columns(sheet: Sheet, notes: Notes) -> Sheet:
    """Turn a column for each day into rows. Any other table stays as it is."""
    dates = {k: date for k, column in enumerate(sheet.columns) if (date := _date_above(column))}
    # What follows the days is their total or mean.
    others = sheet.columns[: min(dates, default=0)]
    kinds = {column: kind_of_column(column) for column in others}
    clocks = [one for one in others if kinds[one] == "clock" or has_clock(find_parts([one]))]
    if len(set(dates.values())) < 2 or not clocks or {"date", "stamp"} & set(kinds.values()):
        return sheet
    notes.add("Read each column that is named by a date as the readings of that day.")
    codes, texts = distinct(clocks[0])
    is_timed = np.array([bool(re.search(r"\d", text)) for text in texts])[codes]
    if not is_timed.all():
        example = texts[codes[~is_timed][0]]
        notes.add(f"Left out rows without a time of day, such as {example!r}.", kind="left_out")
    timed = np.flatnonzero(is_timed)
    days = list(dict.fromkeys(dates.values()))
    # If a day has several columns, the rest of their headers tells the quantities apart.
    quantities: dict[str, dict[str, Column]] = {}
    for k, date in dates.items():
        rest = sheet.columns[k].name.replace(date, "").strip() if len(days) < len(dates) else ""
        quantities.setdefault(rest, {})[date] = sheet.columns[k]
    absent = Column("", pa.nulls(sheet.n_rows, pa.string()))
    values = {name: [own.get(day, absent) for day in days] for name, own in quantities.items()}
    slots, places = np.divmod(np.arange(len(timed) * len(days)), len(timed))
    time = Column("date", pa.array(days).take(slots), completes_time=True)
    return _unfold(replace(sheet, columns=others), values, timed[places], slots, time)


def _date_above(column: Column) -> str | None:
    """Return the date that a column's name is, or else the first one within it."""
    if parse_date(name := without_unit(column.name)):
        return name
    return next(iter(dates_in(name).values()), None)


def _unfold(
    sheet: Sheet, quantities: dict[str, list[Column]], rows: Any, slots: Any, time: Column
) -> Sheet:
    """Return these ``rows`` of a sheet, each with a ``time`` and its slot's cell of each quantity.

    ``quantities`` has a column for each slot, by the quantity's name or, if that has none, by "".
    """
    sheet = sheet.take(rows)
    sheet.columns.append(time)
    for name, values in quantities.items():
        units = {watt_unit(f"{column.unit} {column.header}") or "" for column in values} - {""}
        if len(units) > 1:
            raise PlantFileError(f"The columns are in {quote(sorted(units))}. Export one unit.")
        described = name or " ".join([values[0].unit, values[0].header, sheet.preamble])
        unit = units.pop() if units else watt_unit(described) or ""
        is_energy = says("energy", described) and not says("power", described)
        order = slots * len(values[0].cells) + rows
        cells = pa.concat_arrays([column.cells.cast(pa.string()) for column in values]).take(order)
        typed = np.concatenate([column.is_number() for column in values])[order]
        header = name or ("energy" if is_energy else "value")
        sheet.columns.append(Column(header, cells, unit, described, typed))
    sheet.output = header if len(quantities) == 1 else ""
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
    clocks = {match[0] for text in texts if (match := re.search(_TIME_OF_DAY, text))}
    return len(clocks) > 1 or says("hour", column.name) or has_clock(find_parts([column]))


def select_rows(sheet: Sheet, where: Mapping[str, Any], notes: Notes) -> Sheet:
    """Keep the rows that have these values, and drop the columns that chose them."""
    if not where:
        return sheet
    misses, constant = {}, []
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
        misses[column] = ~matches[codes]
        constant += [column] * (len(options) == 1)
    n_misses = sum(miss.astype(int) for miss in misses.values())
    conditions = " and ".join(f"{name!r} is {wanted!r}" for name, wanted in where.items())
    if np.all(n_misses):
        raise PlantFileError(f"There is no row where {conditions}. Change one.", options="where")
    notes.add(f"Kept the {np.sum(n_misses == 0):,} rows where {conditions}.")
    filtered = [
        sheet.take(np.flatnonzero(miss & (n_misses == 1)))
        for column, miss in misses.items()
        if (miss & (n_misses == 1)).any() and not says("site", column.name)
    ]
    columns = [column for column in sheet.columns if column not in constant]
    return replace(sheet, columns=columns, filtered=filtered).take(np.flatnonzero(n_misses == 0))


def _same(text: str, wanted: Any) -> bool:
    try:
        return text == str(wanted) or (len(text) < 16 and float(text) == float(wanted))
    except (TypeError, ValueError):
        return normalise(text) == normalise(str(wanted))
