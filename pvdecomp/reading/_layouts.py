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
# A column that grades one plant's rows has few values: at most a day's hours, and an empty cell.
_MOST_FILTER_VALUES = 25


def unfold_days(sheet: Sheet, notes: Notes) -> Sheet:
    """Turn a column for each step of the day into rows. Any other table stays as it is."""
    steps = _named_by_clock(sheet.columns) or _named_by_number(sheet.columns)
    values = [sheet.columns[k] for k in steps]
    if not values or any(column.holds_power for column in values):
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
    return _unfold(replace(sheet, columns=others), values, rows, slots, clock)


def unfold_dates(sheet: Sheet, notes: Notes) -> Sheet:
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
    slots, places = np.divmod(np.arange(len(timed) * len(dates)), len(timed))
    days = Column("date", pa.array(list(dates.values())).take(slots), completes_time=True)
    values = [sheet.columns[k] for k in dates]
    return _unfold(replace(sheet, columns=others), values, timed[places], slots, days)


def _date_above(column: Column) -> str | None:
    """Return the date that a column's name is, or else the first one within it."""
    if parse_date(name := without_unit(column.name)):
        return name
    return next(iter(dates_in(name).values()), None)


def _unfold(sheet: Sheet, values: list[Column], rows: Any, slots: Any, time: Column) -> Sheet:
    """Return these ``rows`` of a sheet, each with a ``time`` and its slot's cell of ``values``."""
    order = slots * len(values[0].cells) + rows
    described = " ".join([values[0].unit, values[0].header, sheet.preamble])
    name = "energy" if says("energy", described) and not says("power", described) else "value"
    cells = pa.concat_arrays([column.cells.cast(pa.string()) for column in values]).take(order)
    typed = np.concatenate([column.is_number() for column in values])[order]
    sheet = sheet.take(rows)
    sheet.columns += [time, Column(name, cells, watt_unit(described) or "", described, typed)]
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
    clocks = {match[0] for text in texts if (match := re.search(_TIME_OF_DAY, text))}
    return len(clocks) > 1 or says("hour", column.name) or has_clock(find_parts([column]))


def select_rows(sheet: Sheet, where: Mapping[str, Any], notes: Notes) -> Sheet:
    """Keep the rows that have these values, and drop the columns that chose them."""
    # Other series go first, so that what is then filtered out belongs to the chosen one.
    for name, wanted in sorted(where.items(), key=lambda item: not says("series", str(item[0]))):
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
        may_filter = len(texts) <= _MOST_FILTER_VALUES and not says("series", column.name)
        if may_filter and not matches.all():
            sheet.filtered = replace(sheet, filtered=None).take(np.flatnonzero(~matches[codes]))
        if len(options) == 1:
            sheet.columns = [other for other in sheet.columns if other is not column]
        sheet = sheet.take(np.flatnonzero(matches[codes]))
        notes.add(f"Kept the {sheet.n_rows:,} rows where {column.name!r} is {wanted!r}.")
    return sheet


def _same(text: str, wanted: Any) -> bool:
    try:
        return text == str(wanted) or (len(text) < 16 and float(text) == float(wanted))
    except (TypeError, ValueError):
        return normalise(text) == normalise(str(wanted))
