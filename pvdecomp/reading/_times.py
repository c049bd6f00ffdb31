"""Finding the time columns, and reading them."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import as_names, quote
from pvdecomp.exceptions import PlantFileError

from ._errors import NoTableError
from ._parts import (
    INTERVALS,
    clock_from_parts,
    counts_hours,
    dates_from_parts,
    find_parts,
    has_clock,
    has_date,
    part_named,
)
from ._sheet import Column, Notes, Sheet, find_column
from ._stamps import (
    RESPELLINGS,
    STAMP,
    Date,
    dates_in,
    kind_of,
    parse_clock,
    parse_date,
    respell,
)
from ._words import says

# Any two times between these have a distance that nanoseconds can hold.
_FIRST_TIME, _LAST_TIME = pd.Timestamp("1850"), pd.Timestamp("2140")
# Seconds since midnight. A row between two that are this near to noon cannot be at midnight.
_NOON = 12 * 3600
_NEAR_NOON = 2 * 3600
# A table has few columns of times. Comparing all pairs of thousands would take too long.
_MOST_TWINS_COMPARED = 3


def take_time_columns(
    sheet: Sheet, time: str | Sequence[str] | None, plant: Column | None
) -> list[Column]:
    """Remove from the sheet, and return, its column of stamps or its date and clock columns."""
    chosen = [find_column(sheet.columns, name, "time") for name in as_names(time)]
    for column in chosen or sheet.columns:
        _respell_dotted_clock(column, named=bool(chosen))
    free = [column for column in sheet.columns if not column.named_by_user and column is not plant]
    chosen = chosen or _guess(free)
    chosen += [column for column in sheet.columns if column.completes_time and column not in chosen]
    sheet.columns = [column for column in sheet.columns if column not in chosen]
    chosen.sort(key=lambda column: kind_of_column(column) not in ("stamp", "date"))
    last = chosen[-1]
    if len(chosen) > 1 and not part_named(last.name) and counts_hours(last):
        chosen[-1] = replace(last, name="hour")  # whatever the user's column is called
    return chosen


def add_date_from_title(sheet: Sheet, file_name: str, notes: Notes) -> None:
    """Give a day's file that has only times of day the date in its name, or else in its title."""
    first = {kind_of(str(column.cells[0])) for column in sheet.columns if len(column.cells)}
    if "clock" not in first and first & {"date", "stamp"}:
        return
    kinds = {column: kind_of_column(column) for column in sheet.columns}
    parts = find_parts(sheet.columns)
    if {"date", "stamp"} & set(kinds.values()) or has_date(parts):
        return
    counts = [column for column in kinds if kinds[column] == "count"]
    is_counted = any(_names_a_time(column) or _ticks(column) for column in counts)
    if "clock" not in first and (is_counted or not has_clock(parts)):
        return
    named, titled = (dates_in(text) for text in (file_name, sheet.preamble))
    dates = next((one for one in (named, titled) if len(one) == 1), None)
    if dates is None:
        raise NoTableError(
            "The rows have times of day, but no dates. Add a column of dates, or put the one date "
            "into the file's name or title, like 2024-06-01."
        )
    if len(named) == len(titled) == 1 and len({frozenset(one[:3]) for one in named | titled}) > 1:
        message = "A file's name and its title have different dates. The one in its name is taken."
        notes.add(message, loss=True, kind="clock")
    cells = pa.array([*dates.values()] * sheet.n_rows, pa.string())
    sheet.columns.insert(0, Column("date of the file", cells, completes_time=True))


def _respell_dotted_clock(column: Column, named: bool) -> None:
    """Read 12.30 as a time of day, in a column that is named as one and has nothing else."""
    if not pa.types.is_string(column.cells.type) or not (named or says("clock", column.name)):
        return
    pattern = r"^\s*([01]?\d|2[0-4])\.([0-5]\d)(\.[0-5]\d)?\s*$"
    sample = column.cells[:500].drop_null()
    if (
        len(sample)
        and compute.mean(compute.match_substring_regex(sample, pattern).cast(pa.int8())).as_py()
        > 0.9
    ):
        column.cells = compute.replace_substring(column.cells, ".", ":")


def parse_times(
    columns: list[Column], preamble: str, dayfirst: bool | None, notes: Notes
) -> pd.DatetimeIndex:
    """Return each row's time, or NaT. Written offsets give a fixed zone, or UTC if they vary."""
    times = _parse_times(columns, preamble, dayfirst, notes)
    clock = times if times.tz is None else times.tz_convert(None)
    outside = (clock < _FIRST_TIME) | (clock > _LAST_TIME)
    return times.where(~outside) if outside.any() else times


def _parse_times(
    columns: list[Column], preamble: str, dayfirst: bool | None, notes: Notes
) -> pd.DatetimeIndex:
    cells, parts = columns[0].cells, find_parts(columns)
    if has_date(parts) or has_clock(parts):
        rest = [c for c in columns if c not in parts.values() and part_named(c.name) != "hour"]
        if not has_date(parts) and not rest:
            raise PlantFileError(
                f"{quote(column.name for column in columns)} hold no whole date. Name the date's "
                "column with time too.",
                options="time",
            )
        days = (
            dates_from_parts(parts)
            if has_date(parts)
            else parse_times(rest, preamble, dayfirst, notes)
        )
        if has_date(parts) and rest:  # the time of day is written as one
            dates = Column(
                "date", pa.array(days.strftime("%Y-%m-%d"), pa.string(), from_pandas=True)
            )
            return parse_times([dates, *rest], preamble, dayfirst, notes)
        return days + clock_from_parts(parts, days, notes) if has_clock(parts) else days
    if len(columns) == 1 and pa.types.is_timestamp(cells.type):
        return pd.DatetimeIndex(cells.to_pandas())
    if len(columns) == 1 and kind_of_column(columns[0]) == "count":
        return _from_counts(cells, notes)
    cells = cells.cast(pa.string())
    if len(columns) == 1:
        with suppress(pa.ArrowInvalid):  # plain ISO times need no more
            return pd.DatetimeIndex(cells.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False))
        if (times := _parse_with_one_offset(cells)) is not None:
            return times

    dates, clocks = _split(cells, notes)
    if len(columns) > 1:
        clocks = _split(columns[1].cells.cast(pa.string()), notes)[1]
        if compute.any(compute.and_(dates.is_null(), clocks.is_valid())).as_py():
            notes.add("Rows with a time but no date have the date above them, as in merged cells.")
            dates = compute.fill_null_forward(dates)
    date_codes, date_texts = _distinct(dates)
    clock_codes, clock_texts = _distinct(clocks)
    # A spreadsheet writes midnight as the bare date.
    times = [parse_clock(text or ("0:00" if len(columns) == 1 else "")) for text in clock_texts]
    seconds = np.array([time.seconds if time else np.nan for time in times])
    seconds = _with_noon_as_12_am(seconds, clock_texts, clock_codes, date_codes, notes)
    days = _settle_dates(date_texts, preamble, dayfirst, notes)[date_codes]
    local = pd.DatetimeIndex(days + (1e6 * seconds).round().astype("timedelta64[us]"))

    offsets = np.array([time.offset if time else None for time in times], dtype=float)[clock_codes]
    written = np.unique(offsets[local.notna()])
    if np.isnan(written).all():
        return local
    # Many "offsets" are the ends of intervals, as in 10:00-10:15, if each follows its time.
    follows = (offsets <= 0) & ((-offsets - seconds) % 86_400 <= 6 * 3600)
    if len(written) > 3 and 2 * follows.sum() > np.isfinite(offsets).sum():
        notes.add(INTERVALS, kind="intervals")
        return local
    if np.isnan(written).any():
        marked = [
            text
            for text, time in zip(clock_texts, times, strict=True)
            if time and time.offset is not None
        ]
        if all(re.search(r"ES?[TZ]$", text) for text in marked):
            return local  # a local clock, whose season is named only around its changes
        raise PlantFileError(
            "Some times have an offset from UTC and some have none. Make them alike."
        )
    universal = (local - pd.to_timedelta(offsets, "s")).tz_localize("UTC")
    if len(written) > 1:
        notes.add("The times' offsets change, so they are given in UTC.", kind="changing_offsets")
    zone = datetime.timedelta(seconds=written[0] if len(written) == 1 else 0)
    return universal.tz_convert(datetime.timezone(zone))


def _parse_with_one_offset(cells: Any) -> pd.DatetimeIndex | None:
    """Read ISO times that all end in the same offset at full speed, or else return ``None``."""
    ending = re.search(r":\d\d(Z|[+-]\d\d:\d\d)$", str(cells[0]) if len(cells) else "")
    if ending and compute.all(compute.ends_with(cells, ending[1])).as_py():
        with suppress(ValueError):
            zone = datetime.time.fromisoformat(f"00:00{ending[1]}").tzinfo
            universal = cells.cast(pa.timestamp("us", "UTC")).to_numpy(zero_copy_only=False)
            return pd.DatetimeIndex(universal).tz_localize("UTC").tz_convert(zone)
    return None


def _with_noon_as_12_am(
    seconds: Floats, texts: list[str], codes: Any, date_codes: Any, notes: Notes
) -> Floats:
    """Return each row's seconds since midnight, given those of the different texts.

    Some loggers write PM only from 1 o'clock. That shows on a day without 12 PM, in 0:00 AM or in
    the rows around 12 AM.
    """
    starts_with_12 = np.array([text.lstrip("上午 ").startswith("12:") for text in texts])
    is_12_am = starts_with_12 & (seconds < 3600)
    if not is_12_am.any():
        return seconds[codes]
    is_0_am = np.array([bool(re.match(r"(?i)0?0:.*a\.? ?m|上午 ?0?0:", text)) for text in texts])
    is_12_pm = np.isin(seconds, seconds[is_12_am] + _NOON)
    has_0_am = np.isin(date_codes, date_codes[is_0_am[codes]])
    has_12_pm = np.isin(date_codes, date_codes[is_12_pm[codes]])
    others = pd.Series(np.where(is_12_am, np.nan, seconds)[codes])
    distances = np.maximum(abs(others.ffill() - _NOON), abs(others.bfill() - _NOON)).to_numpy()
    is_noon = is_12_am[codes] & ~has_12_pm & (has_0_am | (distances <= _NEAR_NOON))
    if is_noon.any():
        notes.add("Read 12:00 AM as noon where the file's other times show that it is.")
    return seconds[codes] + _NOON * is_noon


def kind_of_column(column: Column) -> str | None:
    """Return what most of a column's cells are."""
    if pa.types.is_timestamp(column.cells.type):
        return "stamp"
    cells = column.cells.drop_null()
    sample = cells.take(np.linspace(0, len(cells) - 1, min(len(cells), 47)).astype(int)).to_pylist()
    kinds = Counter(kind_of(str(cell)) for cell in sample if str(cell).strip())
    if "stamp" in kinds and len({str(cell).partition(":")[0][-2:] for cell in sample}) > 1:
        kinds["stamp"] += kinds.pop("date", 0)
    return kinds.most_common(1)[0][0] if kinds else None


def _guess(columns: list[Column]) -> list[Column]:
    by_kind: dict[str | None, list[Column]] = {}
    for column in columns:
        by_kind.setdefault(kind_of_column(column), []).append(column)
    stamps, clocks = by_kind.get("stamp", []), by_kind.get("clock", [])
    varying = [one for one in stamps if len(compute.unique(one.cells[:50])) > 1 or not clocks]
    if len(varying) > 1:
        varying = [one for one in varying if len(compute.unique(one.cells)) > 1]
    varying, clocks = _without_twins(varying), _without_twins(clocks)
    dates = _without_twins(by_kind.get("date", [])) or stamps
    if len(dates) > 1:  # eight digits may also be a serial number
        dates = [column for column in dates if says("time", column.name)]
    counts = [column for column in by_kind.get("count", []) if _names_a_time(column)]
    if not counts and not dates:
        counts = [column for column in by_kind.get("count", []) if _ticks(column)]
    counts, parts = _without_twins(counts), find_parts(columns)
    if (
        len(dates) == 1
        and has_clock(parts)
        and not clocks
        and _repeats(dates[0])
        and _at_midnight(dates[0])
    ):
        of_day = ("hour", "period", "quarter", "minute", "second")
        return [dates[0], *(parts[name] for name in of_day if name in parts)]
    if has_date(parts) and not varying and (clocks or has_clock(parts) or not dates):
        return [*parts.values(), *([] if has_clock(parts) else clocks[:1])]
    varying, clocks, counts = map(_start_of_interval, (varying, clocks, counts))
    if clocks and len(dates) == 1 and (not varying or _repeats(dates[0])):
        candidates = clocks
        if len(clocks) == 1:
            return [dates[0], clocks[0]]
    else:
        candidates = varying or counts or dates
        if len(candidates) == 1:
            return candidates
    problem = "Several columns may be" if candidates else "No column is clearly"
    raise PlantFileError(
        f"{problem} the time: {quote(column.name for column in candidates or columns)}. "
        "Name it with time, or name a date and a clock column.",
        options="time",
    )


def _without_twins(columns: list[Column]) -> list[Column]:
    """Return the first of each set of columns that hold the same times, however spelled."""
    kept: list[Column] = []
    for column in columns:
        if not any(_are_twins(column, earlier) for earlier in kept[:_MOST_TWINS_COMPARED]):
            kept.append(column)
    return kept


def _are_twins(first: Column, second: Column) -> bool:
    if first.cells.equals(second.cells):
        return True
    with suppress(PlantFileError):
        times = [parse_times([column], "", None, Notes()) for column in (first, second)]
        return times[0].notna().any() and times[0].equals(times[1])
    return False


def _names_a_time(column: Column) -> bool:
    return says("time", column.name) or bool(re.search(r"(?i)(_at|^t|^dt|^x)$", column.name))


def _ticks(column: Column) -> bool:
    """Recognise long numbers that are times, whatever their name, by their even steps."""
    cells = column.cells[:200].drop_null()
    if len(cells) < 3 or len(str(cells[0])) < 10:
        return False
    times = _from_counts(cells, Notes()).dropna()
    distances = pd.Series(abs(times[1:] - times[:-1]) / pd.Timedelta(minutes=1))
    usual = distances[distances > 0].median()
    return len(times) > 0.9 * len(cells) and usual % 1 == 0 and (distances == usual).mean() > 0.3


def has_time_of_day(columns: list[Column]) -> bool:
    """Tell a table of readings from one by day or month."""
    kinds = [(kind_of_column(column), column) for column in columns]
    return has_clock(find_parts(columns)) or any(
        kind in ("clock", "count") or (kind == "stamp" and not _at_midnight(column))
        for kind, column in kinds
    )


def _at_midnight(column: Column) -> bool:
    clocks = [re.search(r"\d+:\d\d", str(cell)) for cell in column.cells[:50].to_pylist()]
    return not any(clock and clock[0].strip("0:") for clock in clocks)


def _start_of_interval(columns: list[Column]) -> list[Column]:
    """Of a start and an end column, keep the start."""
    starts = [column for column in columns if says("start", column.name)]
    ends = [column for column in columns if says("end", column.name)]
    return starts if len(columns) == 2 and len(starts) == len(ends) == 1 else columns


def _repeats(column: Column) -> bool:
    return 2 * len(compute.unique(column.cells)) <= len(column.cells)


def _split(cells: Any, notes: Notes) -> tuple[Any, Any]:
    """Separate the date from the time of day."""
    cells = compute.utf8_trim_whitespace(
        compute.replace_substring_regex(cells, "[\xa0\u202f]", " ")
    )
    sample = cells.take(np.linspace(0, len(cells) - 1, min(len(cells), 47)).astype(int))
    lengths = compute.binary_length(cells)  # rare spellings show by their lengths
    odd = cells.take(compute.index_in(compute.unique(lengths)[:20], lengths))
    texts = [*sample.drop_null().to_pylist(), *odd.drop_null().to_pylist()]
    needed = {rule for text in texts for rule in respell(text)[1]}
    for rule in (rule for rule in RESPELLINGS if rule in needed):
        cells = compute.replace_substring_regex(cells, *rule)
        if "bis" in rule[0]:
            notes.add(INTERVALS, kind="intervals")
    parts = compute.extract_regex(cells, STAMP)
    before, clock, after = (compute.struct_field(parts, k) for k in range(3))
    return compute.coalesce(compute.binary_join_element_wise(before, after, ""), cells), clock


def _distinct(cells: Any) -> tuple[Any, list[str]]:
    """Return codes and the few different texts, so that each is parsed once."""
    encoded = cells.fill_null("").dictionary_encode()
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()


def _settle_dates(texts: list[str], preamble: str, dayfirst: bool | None, notes: Notes) -> Any:
    dates = [parse_date(text) for text in texts]
    unsettled = {
        text.strip(): date
        for text, date in zip(texts, dates, strict=True)
        if date and not date.settled
    }
    if unsettled and dayfirst is None:
        dayfirst = _is_day_first(unsettled, preamble)
        notes.add(f"Read dates with the {'day' if dayfirst else 'month'} first.")
    days = np.full(len(dates), "NaT", "datetime64[us]")
    for k, date in enumerate(dates):
        if date is None:
            continue
        month, day = (date.day, date.month) if dayfirst and not date.settled else date[1:3]
        if not date.settled and month > 12 >= day:
            raise PlantFileError(
                f"The date {texts[k].strip()!r} does not fit dayfirst={dayfirst}. Leave that out."
            )
        with suppress(ValueError):
            days[k] = datetime.date(date.year, month, day)
    return days


def _is_day_first(dates: dict[str, Date], preamble: str) -> bool:
    day_first = [text for text, date in dates.items() if date.month > 12]
    month_first = [text for text, date in dates.items() if date.day > 12]
    if day_first and month_first:
        raise PlantFileError(
            f"{day_first[0]!r} has the day first and {month_first[0]!r} the month. Make them alike."
        )
    n_years = len({date.year for date in dates.values()})
    if n_years > min(len({date[1:3] for date in dates.values()}), 25):
        raise PlantFileError(
            f"The date {next(iter(dates))!r} seems to start with the year. Export years with four "
            "digits or, if it does not, give dayfirst.",
            options="dayfirst",
        )
    if day_first or month_first:
        return bool(day_first)
    if declared := re.search(r"(?i)\b(dd?|tt|gg|jj|mm?)[-/.](dd?|mm?)[-/.][yja]{2}", preamble):
        return not declared[1].lower().startswith("m")
    if all("." in text or date.day == date.month for text, date in dates.items()):
        return True  # nobody puts the month first between dots
    unbroken = [order for order in (True, False) if _is_unbroken(dates, order)]
    if len(unbroken) == 1:
        return unbroken[0]
    raise PlantFileError(
        f"The date {next(iter(dates))!r} may have the day or the month first, and no day after the "
        "12th settles it. Give dayfirst as True or False.",
        options="dayfirst",
    )


def _is_unbroken(dates: dict[str, Date], dayfirst: bool) -> bool:
    """Tell whether the dates, read in this order, are consecutive days."""
    try:
        days = {
            datetime.date(year, *((second, first) if dayfirst else (first, second))).toordinal()
            for year, first, second, _ in dates.values()
        }
    except ValueError:
        return False
    return max(days) - min(days) == len(days) - 1


def _from_counts(cells: Any, notes: Notes) -> pd.DatetimeIndex:
    text = compute.replace_substring(cells.cast(pa.string()), ",", ".").to_numpy(
        zero_copy_only=False
    )
    counts = pd.to_numeric(text, errors="coerce").astype(float)
    counts = np.where((counts >= 0) & (counts < 1e14), counts, np.nan)
    digits = len(f"{pd.Series(counts).median():.0f}")
    counts[counts >= 10.0**digits] = np.nan
    if digits in (12, 14):
        pattern = "%Y%m%d%H%M%S"[: digits - 2]
        return pd.to_datetime([f"{count:.0f}" for count in counts], format=pattern, errors="coerce")
    if digits == 5:
        notes.add("Read the times as a spreadsheet's serial days, counted from 1900.")
        return pd.to_datetime(np.round((counts - 25569) * 86400), unit="s", errors="coerce")
    notes.add("Read the times as Unix time, which is in UTC.")
    return pd.to_datetime(counts, unit="s" if digits == 10 else "ms", utc=True, errors="coerce")
