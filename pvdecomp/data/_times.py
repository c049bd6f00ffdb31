"""Finding the time columns, and reading them."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from pvdecomp._utils.validation import as_names, quote
from pvdecomp.exceptions import PlantFileError

from ._columns import find_column
from ._sheet import Column, Notes, Sheet
from ._stamps import BASIC_ISO, STAMP, Date, kind_of, parse_clock, parse_date
from ._words import says


def take_time_columns(sheet: Sheet, time: str | Sequence[str] | None) -> list[Column]:
    """Remove from the sheet, and return, its column of stamps or its date and clock columns."""
    chosen = [find_column(sheet.columns, name, "time") for name in as_names(time)]
    chosen = chosen or _guess(sheet.columns)
    sheet.columns = [column for column in sheet.columns if not any(column is c for c in chosen)]
    return sorted(chosen, key=lambda column: _kind(column) == "clock")


def parse_times(
    columns: list[Column], preamble: str, dayfirst: bool | None, notes: Notes
) -> pd.DatetimeIndex:
    """Return each row's time, or NaT. Written offsets give a fixed zone, or UTC if they vary."""
    cells = columns[0].cells
    if len(columns) == 1 and pa.types.is_timestamp(cells.type):
        return pd.DatetimeIndex(cells.to_pandas())
    if len(columns) == 1 and _kind(columns[0]) == "count":
        return _from_counts(cells, notes)
    cells = cells.cast(pa.string())
    if len(columns) == 1:
        with suppress(pa.ArrowInvalid):  # plain ISO times need no more
            return pd.DatetimeIndex(cells.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False))

    dates, clocks = _split(cells)
    if len(columns) > 1:
        clocks = _split(columns[1].cells.cast(pa.string()))[1]
        if compute.any(compute.and_(dates.is_null(), clocks.is_valid())).as_py():
            notes.add("Rows with a time but no date have the date above them, as in merged cells.")
            dates = compute.fill_null_forward(dates)
    date_codes, date_texts = _distinct(dates)
    clock_codes, clock_texts = _distinct(clocks)
    # A spreadsheet writes midnight as the bare date.
    times = [parse_clock(text or ("0:00" if len(columns) == 1 else "")) for text in clock_texts]
    seconds = np.array([time.seconds if time else np.nan for time in times])
    days = _settle_dates(date_texts, preamble, dayfirst, notes)[date_codes]
    local = pd.DatetimeIndex(days) + pd.to_timedelta(seconds, "s").as_unit("us")[clock_codes]

    offsets = np.array([time.offset if time else None for time in times], dtype=float)[clock_codes]
    written = np.unique(offsets[local.notna()])
    if np.isnan(written).all():
        return local
    if np.isnan(written).any():
        raise PlantFileError(
            "Some times have an offset from UTC and some have none. Make them alike."
        )
    universal = (local - pd.to_timedelta(offsets, "s")).tz_localize("UTC")
    zone = datetime.timedelta(seconds=written[0] if len(written) == 1 else 0)
    return universal.tz_convert(datetime.timezone(zone))


def _kind(column: Column) -> str | None:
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
        by_kind.setdefault(_kind(column), []).append(column)
    stamps, clocks = by_kind.get("stamp", []), by_kind.get("clock", [])
    varying = [one for one in stamps if len(compute.unique(one.cells[:50])) > 1 or not clocks]
    if len(varying) > 1:
        varying = [one for one in varying if len(compute.unique(one.cells)) > 1]
    dates = by_kind.get("date", []) or stamps
    if len(dates) > 1:  # eight digits may also be a serial number
        dates = [column for column in dates if says("time", column.name)]
    counts = [column for column in by_kind.get("count", []) if says("time", column.name)]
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
        "Name it with time, or name a date and a clock column."
    )


def _repeats(column: Column) -> bool:
    return 2 * len(compute.unique(column.cells)) <= len(column.cells)


def _split(cells: Any) -> tuple[Any, Any]:
    """Separate the date from the time of day."""
    cells = compute.utf8_trim_whitespace(
        compute.replace_substring_regex(cells, "[\xa0\u202f]", " ")
    )
    parts = compute.extract_regex(compute.replace_substring_regex(cells, *BASIC_ISO), STAMP)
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
            raise PlantFileError(f"The date {texts[k].strip()!r} does not fit dayfirst={dayfirst}.")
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
            "digits or, if it does not, give dayfirst."
        )
    if day_first or month_first:
        return bool(day_first)
    if declared := re.search(r"(?i)\b(dd?|tt|gg|jj|mm?)[-/.](dd?|mm?)[-/.][yja]{2}", preamble):
        return not declared[1].lower().startswith("m")
    if all("." in text or date.day == date.month for text, date in dates.items()):
        return True  # nobody puts the month first between dots
    raise PlantFileError(
        f"The date {next(iter(dates))!r} may have the day or the month first, and no day after the "
        "12th settles it. Give dayfirst as True or False."
    )


def _from_counts(cells: Any, notes: Notes) -> pd.DatetimeIndex:
    text = compute.replace_substring(cells.cast(pa.string()), ",", ".").to_numpy(
        zero_copy_only=False
    )
    counts = pd.to_numeric(text, errors="coerce").astype(float)
    digits = len(str(int(np.nanmedian(counts))))
    if digits in (12, 14):
        pattern = "%Y%m%d%H%M%S"[: digits - 2]
        return pd.to_datetime([f"{count:.0f}" for count in counts], format=pattern, errors="coerce")
    if digits == 5:
        notes.add("Read the times as a spreadsheet's serial days, counted from 1900.")
        return pd.to_datetime(np.round((counts - 25569) * 86400), unit="s", errors="coerce")
    notes.add("Read the times as Unix time, which is in UTC.")
    return pd.to_datetime(counts, unit="s" if digits == 10 else "ms", utc=True, errors="coerce")
