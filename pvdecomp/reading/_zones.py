"""Time zones and daylight saving."""

import datetime
import re
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.zones import parse_zone
from pvdecomp.exceptions import PlantFileError

from ._sheet import Notes
from ._stamps import BOTH_SEASONS, SEASONAL_ZONES

_HOUR = pd.Timedelta(hours=1)
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)
# One zone for each of the usual rules of daylight saving.
_EXAMPLE_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def declared_zone(time_header: str, preamble: str, first_cell: str = "") -> str | None:
    """Return the zone that a file states: in its time column's name or cells, or above the data."""
    if both := re.search(BOTH_SEASONS, first_cell):
        return SEASONAL_ZONES[both[0]]
    preamble = re.sub(r"(?i)(coordinated )?universal time", "UTC", preamble)
    offset = r"(?:UTC|GMT)(?: ?[+-]\d{1,2}(?::?\d\d)?)?"
    name = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)/[\w/+-]+"
    written = rf"(?<![A-Za-z])({offset}|{name}|{BOTH_SEASONS})(?![A-Za-z])"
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
        rf"(?i)(?:time ?_?(?:zone|reference)|zeitzone|times? (?:are |is )?in)\W{{1,4}}{written}",
        preamble,
    )
    if match := re.search(written, time_header.replace("_", " "), re.IGNORECASE) or keyed:
        zone = match[1].replace(" ", "")
        return SEASONAL_ZONES.get(zone.upper(), zone)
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
        first = times[placed.isna()][0]
        winter = (first - 48 * _HOUR).tz_localize(parse_zone(zone), False, "shift_forward")
        raise PlantFileError(
            f"{first} does not exist in {zone}, where daylight saving skips it. The clock seems to "
            f"keep one offset all year: give that as timezone, like {winter.isoformat()[-6:]} or "
            "UTC.",
            options="timezone",
        )
    if notes and isinstance(parse_zone(zone), datetime.timezone):
        for hour in (hour for hour, repeats in _clock_changes(times) if repeats):
            notes.add(
                f"The hour from {hour} is repeated, as daylight saving does. If the clock changes, "
                f"{zone} is an hour wrong for half the year: give the zone's name"
                f"{_example_zone(hour)}.",
                loss=True,
                kind="clock",
                options="timezone",
            )
    unclear = times.tz_localize(parse_zone(zone), ambiguous="NaT").isna()
    if notes and (single := int((unclear & ~times.duplicated(keep=False)).sum())):
        notes.add(f"{single} times of the repeated hour occur once, and were taken as summer time.")
    return placed


def place_rows(
    frame: pd.DataFrame, zone: Any, notes: Notes, series: Any
) -> tuple[pd.DatetimeIndex, Any]:
    """Apply a zone to a file's rows. Return their times, and which rows have one.

    A portal may write a row for the skipped hour too, though its clock follows daylight saving.
    """
    times, kept = frame.index, np.ones(len(frame), bool)
    if times.tz is None and zone is None:
        _refuse_clock_changes(times)
        filled = frame.notna().any(axis=1).to_numpy() if frame.iloc[:, 0].hasnans else kept
        for hour, _ in () if filled.all() else islice(_clock_changes(times[filled]), 1):
            note = f"The hour from {hour} has no readings, as if daylight saving skipped it."
            advice = "If the clock changes, give the timezone."
            notes.add(f"{note} {advice}", loss=True, kind="clock", options="timezone")
        return times, kept
    if times.tz is None:
        skipped = times.tz_localize(parse_zone(zone), np.zeros(len(times), bool), "NaT").isna()
        is_empty = frame[skipped].isna().all(axis=None)
        if skipped.any() and (is_empty or _follows_the_change(frame, times[skipped][0])):
            kept = ~skipped
            note = f"Left out {skipped.sum():,} row(s) in the hour that daylight saving skips."
            notes.add(note, loss=not is_empty, kind="left_out")
    return apply_zone(times[kept], zone, notes, None if series is None else series[kept]), kept


def _follows_the_change(frame: pd.DataFrame, change: pd.Timestamp) -> bool:
    """Tell whether an hour repeats in autumn, or the day's activity moves when one is skipped."""
    if any(repeats for _, repeats in _clock_changes(frame.index)):
        return True
    days = (frame.index - change) / (24 * _HOUR)
    angles = np.exp(2j * np.pi * days.to_numpy())
    for _, values in frame.items():
        active = (values > 0.02 * values.quantile(0.99)).to_numpy()
        sides = [active & (side * days > 0) & (side * days < 14) for side in (-1, 1)]
        if active.mean() < 0.75 and all(len(np.unique(days[one] // 1)) >= 2 for one in sides):
            before, after = (angles[one].sum() for one in sides)
            return bool(0.6 < np.angle(after * before.conjugate()) * 12 / np.pi < 1.5)
    return False


def _refuse_clock_changes(times: pd.DatetimeIndex) -> None:
    if changes := list(_clock_changes(times)):
        hour, repeats = max(changes, key=lambda change: change[1])
        raise PlantFileError(
            f"The hour from {hour} is {'repeated' if repeats else 'skipped'}, as daylight saving "
            f"does. Give the timezone{_example_zone(hour)}"
            + ("." if repeats else ", or a fixed offset if the clock never changes."),
            options="timezone",
        )


def _example_zone(hour: pd.Timestamp) -> str:
    """Return words such as ", like Europe/Berlin", with a zone whose clock changes at this hour."""
    zones = (zone for zone in _EXAMPLE_ZONES if pd.isna(hour.tz_localize(zone, "NaT", "NaT")))
    return next((f", like {zone}" for zone in zones), "")


def _clock_changes(times: pd.DatetimeIndex) -> Iterator[tuple[pd.Timestamp, bool]]:
    """Yield each single hour, early on a Sunday in spring or autumn, that repeats or is skipped."""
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
            yield day + odd[0] * _HOUR, bool(counts[odd[0]])
