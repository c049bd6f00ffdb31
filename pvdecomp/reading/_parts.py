"""Times that are spread over columns of numbers: year, month, day, hour and so on."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from pvdecomp.exceptions import PlantFileError

from ._sheet import Column
from ._words import normalise

_PARTS = {
    "year": r"year|yr|yyyy|yy|jahr|an(no|née)|a[ñn]o|年份?|년도?|연도",
    "month": r"month|mo|mon|monat|mese|mois|mes|月份?|월",
    "day": r"day|dy|dd|day of month|tag|giorno|jour|d[ií]a|日|일",
    "day of year": r"doy|day of (the )?year|julian day",
    "hour": (
        r"hours?|hr|hh|hhmm|he|hour (ending|beginning|of day)|stunde|ora|heure|hora|"
        r"小?[时時]|時刻|시간?"
    ),
    "quarter": r"quarter( ?hour)?|qh|viertelstunde|(delivery )?interval|period|slot",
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
    if "quarter" in parts and not _divides_the_hour(parts):
        del parts["quarter"]
    return parts


def _divides_the_hour(parts: dict[str, Column]) -> bool:
    """Tell the numbered steps of an hour from the quarters of a year."""
    if "hour" not in parts or "minute" in parts:
        return False
    hours, steps = (_numbers(parts[name], 2000) for name in ("hour", "quarter"))
    first, last = np.nanmin(steps), np.nanmax(steps)
    changes = (hours[1:] == hours[:-1]) & (steps[1:] > steps[:-1])
    return bool(first in (0, 1) and last - first + 1 in (2, 4, 6, 12) and changes.any())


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


def clock_from_parts(parts: dict[str, Column]) -> pd.TimedeltaIndex:
    """Return each row's time of day. Hour 24 ends the day, and 1230 is half past twelve."""
    hours = _numbers(parts["hour"], most=2400)
    if np.nanmedian(hours) > 100:
        hours = hours // 100 + hours % 100 / 60
    seconds = 3600 * np.where(hours <= 24, hours, np.nan)
    for name, size in (("minute", 60), ("second", 1)):
        seconds += size * _numbers(parts[name], most=60) if name in parts else 0
    if "quarter" in parts:
        steps, sample = _numbers(parts["quarter"]), _numbers(parts["quarter"], 2000)
        first, count = np.nanmin(sample), np.nanmax(sample) - np.nanmin(sample) + 1
        steps = np.where((steps >= first) & (steps < first + count), steps - first, np.nan)
        ends = (hours == 24).any() and not (hours == 0).any()  # as such hours do, each step ends
        seconds += 3600 * (steps + ends * (1 - count)) / count
    return pd.to_timedelta(seconds.round(), "s").as_unit("us")


def _numbers(column: Column, n_rows: int | None = None, most: float = 9999) -> np.ndarray:
    texts = column.cells[:n_rows].cast(pa.string()).to_pandas()
    found = pd.to_numeric(texts, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    return np.where((found >= 0) & (found <= most), found, np.nan)
