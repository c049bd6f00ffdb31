"""Times that are spread over columns of numbers: year, month, day, hour and so on."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from pvdecomp.exceptions import PlantFileError

from ._sheet import Column, Notes
from ._words import normalise, says

INTERVALS = "Each interval stands at its start."
_SAMPLE = 20_000
_PARTS = {
    "year": r"year|yr|yyyy|yy|jahr|an(no|née)|a[ñn]o|年份?|년도?|연도",
    "month": r"month|mo|mon|monat|mese|mois|mes|月份?|월",
    "day": r"day|dy|dd|day of month|tag|giorno|jour|d[ií]a|日|일",
    "day of year": r"doy|day of (the )?year|julian day",
    "hour": (
        r"(delivery |opr |trade )?(hours?|hr)|hh|hhmm|he|hour (ending|beginning|of day)|"
        r"stunde|ora|heure|hora|"
        r"小?[时時]|時刻|시간?"
    ),
    "quarter": (
        r"quarter( ?hour)?|qh|viertelstunde|(delivery |opr |settlement )?(interval|period)|slot"
    ),
    "minute": r"minutes?|min|mi|minut[oi]|分钟?|분",
    "second": r"seconds?|sec|ss|sekunde|秒|초",
}


def part_named(name: str) -> str | None:
    """Return the part of a time that a header names, if any."""
    word = re.sub(r"\s*[(\[].*", "", normalise(name).replace("_", " ")).strip("# ")
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, word)), None)


def find_parts(columns: list[Column]) -> dict[str, Column]:
    """Return the columns of whole numbers that are named as parts of a time."""
    named = {part: column for column in reversed(columns) if (part := part_named(column.name))}
    parts = {part: one for part, one in named.items() if np.isfinite(_numbers(one, 50)).any()}
    clocks = [one for one in columns if says("clock", one.name) and counts_hours(one)]
    if clocks:
        parts.setdefault("hour", clocks[-1])
    if (column := parts.pop("quarter", None)) and (part := _kind_of_step(column, parts)):
        parts = {name: one for name, one in parts.items() if name != "hour" or part != "period"}
        parts[part] = column
    return parts


def counts_hours(column: Column) -> bool:
    """Tell whether a column's numbers may be hours of the day, like 13 or, with minutes, 1330."""
    if not any(str(cell).strip()[:5].replace(".", "").isdecimal() for cell in column.cells[:5]):
        return False
    numbers = _numbers(column, _SAMPLE)
    known = numbers[~np.isnan(numbers)]
    if 2 * len(known) <= len(numbers):
        return False
    highest = np.quantile(known, 0.99, method="lower")  # a row of totals may follow
    return bool(1 < highest <= 25 or (1200 <= highest <= 2400 and (known % 100 < 60).all()))


def _kind_of_step(column: Column, parts: dict[str, Column]) -> str | None:
    """Tell whether a column numbers the steps of the day or the hour, or holds minutes."""
    steps = _usual_steps(column)
    first, last = np.nanmin(steps), np.nanmax(steps)
    if "minute" in parts or not (rises := steps[1:] > steps[:-1]).any():
        return None
    if first in (0, 1) and _steps_in_a_day(steps) and (steps[1:] == steps[:-1] + 1).any():
        return "period"
    hours = _numbers(parts["hour"], _SAMPLE) if "hour" in parts else np.arange(len(steps))
    if not (rises & (hours[1:] == hours[:-1])).any():  # as with the quarters of a year
        return None
    if last <= 60 and not np.nansum(steps % 5):
        return "minute"
    return "quarter" if first in (0, 1) and last - first + 1 in (2, 4, 6, 12) else None


def _usual_steps(column: Column) -> np.ndarray:
    """Return the first numbers, without a lone one far above the others, as a row of totals has."""
    steps = _numbers(column, _SAMPLE)
    second, highest = np.r_[0, np.sort(steps[~np.isnan(steps)])][-2:]
    return np.where((steps == highest) & (highest > 2 * second > 0), np.nan, steps)


def _steps_in_a_day(steps: np.ndarray) -> int:
    count = np.nanmax(steps) - np.nanmin(steps) + 1
    return next((n for n in (24, 48, 96, 144, 288) if count in (n, n + n // 24)), 0)


def has_clock(parts: object) -> bool:
    """Tell whether these parts make a time of day."""
    return "hour" in parts or "period" in parts  # type: ignore[operator]


def has_date(parts: object) -> bool:
    """Tell whether these parts make a date, if need be without its year."""
    return "day of year" in parts or ("month" in parts and "day" in parts)  # type: ignore[operator]


def dates_from_parts(parts: dict[str, Column]) -> pd.DatetimeIndex:
    """Return each row's midnight, or NaT."""
    if "year" not in parts:
        raise PlantFileError(
            "The times have no year, as in a typical year's file. Add that column."
        )
    year = _numbers(parts["year"], most=2200)
    fields = {"year": np.where(year < 100, year + 2000, year), "month": 1, "day": 1}
    if "month" in parts and "day" in parts:
        fields |= {name: _numbers(parts[name], most=31) for name in ("month", "day")}
        return pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields), errors="coerce")).as_unit("us")
    first = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields), errors="coerce"))
    days = _numbers(parts["day of year"], most=367) - 1
    return (first + pd.to_timedelta(days, "D")).as_unit("us")


def clock_from_parts(
    parts: dict[str, Column], days: pd.DatetimeIndex, notes: Notes
) -> pd.TimedeltaIndex:
    """Return each row's time of day. Hour 24 ends the day, and 1230 is half past twelve."""
    if "period" in parts:
        steps, sample = _numbers(parts["period"], most=300), _usual_steps(parts["period"])
        hours = (steps - np.nanmin(sample)) * 24 / _steps_in_a_day(sample)
        notes.add(INTERVALS, kind="intervals")
        return _as_clock(hours + _clock_changes(hours, np.floor(hours) + 1, days))
    numbers = _numbers(parts["hour"], most=2400)
    if np.nanmedian(numbers) > 100:
        numbers = numbers // 100 + numbers % 100 / 60
    hours = np.where(numbers <= 25, numbers, np.nan)
    named = re.search(r"end|^he$", normalise(parts["hour"].name))
    ends = bool(named or (hours == 24).any()) and not (hours == 0).any() and "minute" not in parts
    for name, size in (("minute", 60), ("second", 3600)):
        hours = hours + (_numbers(parts[name], most=60) / size if name in parts else 0)
    if "quarter" in parts:
        steps, sample = _numbers(parts["quarter"]), _usual_steps(parts["quarter"])
        first, count = np.nanmin(sample), np.nanmax(sample) - np.nanmin(sample) + 1
        steps = np.where((steps >= first) & (steps < first + count), steps - first, np.nan)
        hours += (steps + ends * (1 - count)) / count
    if ends:
        notes.add("The hours count from 1, so each time is the end of its interval.", kind="ends")
        hours += _clock_changes(hours, numbers, days)
    return _as_clock(np.where(hours <= 24 if ends else hours < 25, hours, np.nan))


def _clock_changes(hours: np.ndarray, numbers: np.ndarray, days: pd.DatetimeIndex) -> np.ndarray:
    """Return what turns hours since midnight into the clock's, on days that count 23 or 25."""
    by_day = pd.Series(numbers).groupby(days.asi8)
    last, count = (by_day.transform(name).to_numpy() for name in ("max", "nunique"))
    may_change = (days.day_of_week == 6) & days.month.isin((3, 4, 9, 10, 11)) & (count == last)
    is_short = may_change & (last == 23) & (days < days.max())
    return 1.0 * (is_short & (hours >= 2)) - (may_change & (last == 25) & (hours >= 3))


def _as_clock(hours: np.ndarray) -> pd.TimedeltaIndex:
    return pd.to_timedelta((3600 * hours).round(), "s").as_unit("us")


def _numbers(column: Column, n_rows: int | None = None, most: float = 9999) -> np.ndarray:
    texts = column.cells[:n_rows].cast(pa.string())
    texts = compute.utf8_ltrim(texts, "QHP").to_pandas()  # as in Q1
    found = pd.to_numeric(texts, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return np.where((found >= 0) & (found <= most), found, np.nan)
