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
    return {
        part: column for part, column in named.items() if np.isfinite(_numbers(column, 50)).any()
    }


def has_date(parts: object) -> bool:
    """Tell whether these parts make a date, if need be without its year."""
    return "day of year" in parts or ("month" in parts and "day" in parts)  # type: ignore[operator]


def dates_from_parts(parts: dict[str, Column]) -> pd.DatetimeIndex:
    """Return each row's midnight, or NaT."""
    if "year" not in parts:
        raise PlantFileError(
            "The times have no year, as in a typical year's file. Add that column."
        )
    year = _numbers(parts["year"])
    fields = {"year": np.where(year < 100, year + 2000, year), "month": 1, "day": 1}
    if "month" in parts and "day" in parts:
        fields |= {name: _numbers(parts[name]) for name in ("month", "day")}
        return pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields), errors="coerce")).as_unit("us")
    first = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields), errors="coerce"))
    return (first + pd.to_timedelta(_numbers(parts["day of year"]) - 1, "D")).as_unit("us")


def clock_from_parts(parts: dict[str, Column]) -> pd.TimedeltaIndex:
    """Return each row's time of day. Hour 24 ends the day, and 1230 is half past twelve."""
    hours = _numbers(parts["hour"])
    if np.nanmedian(hours) > 100:
        hours = hours // 100 + hours % 100 / 60
    seconds = 3600 * np.where(hours <= 24, hours, np.nan)
    for name, size in (("minute", 60), ("second", 1)):
        seconds += size * _numbers(parts[name]) if name in parts else 0
    return pd.to_timedelta(seconds.round(), "s").as_unit("us")


def _numbers(column: Column, n_rows: int | None = None) -> np.ndarray:
    texts = column.cells[:n_rows].cast(pa.string()).to_pandas()
    return pd.to_numeric(texts, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
