"""Time zones and daylight saving."""

import re
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.zones import parse_zone
from pvdecomp.exceptions import PlantFileError

from ._sheet import Notes

_HOUR = pd.Timedelta(hours=1)
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)


def declared_zone(time_header: str, preamble: str) -> str | None:
    """Return the zone that a file states, in its time column's name or above the data."""
    offset = r"(?:UTC|GMT)(?: ?[+-]\d{1,2}(?::?\d\d)?)?"
    name = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)/[\w/+-]+"
    written = rf"(?<![A-Za-z])({offset}|{name}|CET/CEST|MEZ/MESZ)(?![A-Za-z])"
    lines = [re.split(r'"?[,;\t]"?', line.strip('"')) for line in preamble.splitlines()]
    # Open-Meteo and NSRDB have a line of names above a line of values.
    facts = {
        k.lower(): v
        for names, values in pairwise(lines)
        for k, v in zip(names, values, strict=False)
    }
    facts |= {k.lower(): v for k, v in re.findall(r"(?m)^([\w ]+): (.*)$", preamble)}
    for key, size in (("utc_offset_seconds", 1), ("time zone", 3600)):
        if (
            re.fullmatch(r"[+-]?\d+(\.\d+)?", facts.get(key, ""))
            and abs(seconds := float(facts[key]) * size) <= 14 * 3600
        ):
            hours, minutes = divmod(round(abs(seconds) / 60), 60)
            return f"UTC{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}"
    keyed = re.search(
        rf"(?i)(?:time ?_?zone|zeitzone|times? (?:are |is )?in)\W{{1,4}}{written}", preamble
    )
    if match := re.search(written, time_header.replace("_", " "), re.IGNORECASE) or keyed:
        zone = match[1].replace(" ", "")
        return "Europe/Berlin" if zone.upper() in ("CET/CEST", "MEZ/MESZ") else zone
    return None


def apply_zone(
    times: pd.DatetimeIndex, zone: Any, notes: Notes | None = None, series: Any = None
) -> pd.DatetimeIndex:
    """Place times, given oldest first, in a zone. Without one, refuse signs of daylight saving.

    ``series`` labels the rows, if several series share their times.
    """
    if zone is None:
        if times.tz is None:
            _refuse_clock_changes(times)
        return times
    if times.tz is not None:
        return times.tz_convert(parse_zone(zone))
    # In the hour that repeats, a time's first occurrence is the summer one.
    rows = times if series is None else pd.MultiIndex.from_arrays([times, series])
    placed = times.tz_localize(parse_zone(zone), ambiguous=~rows.duplicated(), nonexistent="NaT")
    if placed.hasnans:
        raise PlantFileError(
            f"{times[placed.isna()][0]} does not exist in {zone}, where daylight saving skips it. "
            "The logger seems to keep one offset all year: give that as timezone, like +01:00.",
            options="timezone",
        )
    unclear = times.tz_localize(parse_zone(zone), ambiguous="NaT").isna()
    if notes and (single := int((unclear & ~times.duplicated(keep=False)).sum())):
        notes.add(f"{single} times of the repeated hour occur once, and were taken as summer time.")
    return placed


def _refuse_clock_changes(times: pd.DatetimeIndex) -> None:
    """Look for exactly one hour, early on a Sunday in spring or autumn, repeated or skipped."""
    hours = times.to_numpy().astype("datetime64[h]").view(np.int64)
    # Hours count from a Thursday, three days before a Sunday.
    weeks, hours = np.divmod(hours[(hours - 72) % 168 < 6] - 72, 168)
    weeks, rows = np.unique(weeks, return_inverse=True)
    nights = np.bincount(6 * rows + hours, minlength=6 * len(weeks)).reshape(-1, 6)
    for k in np.flatnonzero(nights.min(axis=1) < nights.max(axis=1)):
        day, counts = pd.Timestamp(np.datetime64(int(7 * weeks[k] + 3), "D")), nights[k]
        usual = np.median(counts) if day.month in _MONTHS_OF_CHANGE else 0
        odd = np.flatnonzero(counts != usual)
        if usual and len(odd) == 1 and 1 <= odd[0] <= 3 and counts[odd[0]] in (0, 2 * usual):
            what = "repeated" if counts[odd[0]] else "skipped"
            raise PlantFileError(
                f"The hour from {day + odd[0] * _HOUR} is {what}, as daylight saving does. Give "
                "the timezone, like Europe/Berlin, or a fixed offset if the clock never changes.",
                options="timezone",
            )
