"""The spellings of one date or one time of day."""

import re
from typing import NamedTuple

SEASONAL_ZONES = {
    "CET/CEST": "Europe/Berlin",
    "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Athens",
    "WET/WEST": "Europe/Lisbon",
}
# Written so that both Python's and Arrow's regular expressions read it.
CLOCK = (
    r"(?:[上下]午\s*)?\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?(?:\s*[AaPp]\.?\s?[Mm]\.?)?"
    r"(?:\s*(?:Z|(?:UTC|GMT)?\s*[+-]\d{1,2}(?::?\d{2})?|UTC|GMT|[CEW]ES?T|MES?Z))?"
)
STAMP = rf"^(?P<before>.*?)(?P<clock>{CLOCK})(?P<after>(?:[\s,].*)?)$"
BOTH_SEASONS = "|".join(SEASONAL_ZONES)
_DATE = r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
# A date within a title, a column's name or a file's name.
_DATE_IN_TEXT = re.compile(
    r"(?<!\d)(\d{4}[-./]?\d\d[-./]?\d\d|\d{4} ?[-./年년] ?\d\d? ?[-./月월] ?\d\d?|"
    r"\d\d?[-./]\d\d?[-./]\d{4}|\d\d?[-. ]+[^\W\d]{3,10}[-. ]+\d{4}|[^\W\d]{3,10} \d\d?, \d{4})"
    r"(?!\d)"
)
_PLAIN_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?:Z| ?[AaPp][Mm])?"
# Other spellings, and how to write them as a plain stamp.
RESPELLINGS = (
    (r"^(\d{8})[T:_ ](\d\d)(\d\d)(?:00)?(Z?)$", r"\1 \2:\3\4"),  # 20240613T1200
    (rf"^({_DATE},?[ T]+\d{{1,2}})\.(\d\d)\.(\d\d)", r"\1:\2:\3"),  # 13.06.2024 12.30.00
    (rf"^({_DATE},?[ T]+\d{{1,2}})\.(\d\d)( |$)", r"\1:\2\3"),
    (r"^(\d{1,2})\.(\d\d ?[AaPp][Mm])$", r"\1:\2"),
    (r"(^|\s)(\d{1,2}) ?[시时時]$", r"\1\2:00"),
    (r"\(((?:UTC|GMT)(?:[+-][\d:]+)?|[CEW]ES?T|MES?Z)\)", r"\1"),
    (r"(:\d\d) DST$", r"\1"),
    # Beside an offset, a zone's name says nothing more.
    (r"(:\d\d) ?[A-Z]{1,3}[TZ] ?([+-]\d\d:?\d\d)", r"\1\2"),
    (r"(:\d\d ?[+-]\d\d:?\d\d) ?(?:[A-Z]{2,4}[TZ]|\[[\w/+-]+\]|\([A-Za-z ]+\))$", r"\1"),
    # An interval stands at its start.
    (
        rf"({_PLAIN_CLOCK}(?: ?(?:[+-]\d\d:\d\d|UTC|GMT|[CEW]ES?T))?)(?: +(?:-|to|bis) +| *[–~/] *)"
        rf"(?:{_DATE}[ T]+)?{_PLAIN_CLOCK}(?:[+-]\d\d:\d\d| [CEW]ES?T)?",
        r"\1",
    ),
    (r"(UTC|GMT) (?:UTC|GMT)$", r"\1"),
    (rf" ?\((?:{BOTH_SEASONS})\)$", ""),
)
_EUROPE = {"WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3}

_CLOCK_PARTS = re.compile(
    r"([上下]午)?\s*(\d+):(\d+)(?::([\d.,]+))?\s*(?:([AP])\.?\s?M\.?)?\s*"
    r"(Z|UTC|GMT)?\s*(?:([+-])(\d{1,2}?):?(\d{2})?)?"
)
_MONTHS = (
    "jan gen ene|feb fév fev|mar mär mrz maa mrt|apr avr abr|may mai mag mei|jun giu juin|"
    "jul lug juil|aug ago aoû aou|sep set|oct okt ott out|nov|dec dez dic déc"
)
_MONTH_OF = {name: k + 1 for k, names in enumerate(_MONTHS.split("|")) for name in names.split()}
_PLAIN_NUMBER = re.compile(r"-?\d{0,4}(?:[.,]\d+)?")
_ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?(?:Z|[+-]\d\d:\d\d)?")
_LONG_NUMBER = re.compile(r"-?\d+\.?\d*")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")


class Date(NamedTuple):
    """A date. Unless ``settled``, day and month stand as written and may be the other way round."""

    year: int
    month: int
    day: int
    settled: bool


class Clock(NamedTuple):
    """Seconds since midnight, and the offset from UTC in seconds if one is written."""

    seconds: float
    offset: int | None


def parse_date(text: str) -> Date | None:
    """Read a date, or return ``None``."""
    text = _WEEKDAY.sub("", text.lower().strip(" \t\xa0\u202f,_'-").removesuffix("t").strip())
    if match := re.fullmatch(
        r"(\d{4})\s?[-/.年년]\s?(\d{1,2})\s?[-/.月월]\s?(\d{1,2})[日일.]?", text
    ) or re.fullmatch(r"((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)", text):
        return Date(int(match[1]), int(match[2]), int(match[3]), True)
    if match := re.fullmatch(r"(\d{1,2})([-/.])\s?(\d{1,2})\2\s?(\d{4}|\d{2})\.?", text):
        return Date(_full_year(match[4]), int(match[1]), int(match[3]), False)
    if match := re.fullmatch(r"(\d{1,2})[-./ ]*([^\W\d]{3,10})[-.,/ ]*(\d{4}|\d{2})", text):
        day, name, year = match.groups()
    elif match := re.fullmatch(r"([^\W\d]{3,10})[-./ ]+(\d{1,2})[-,/ ]+(\d{4})", text):
        name, day, year = match.groups()
    else:
        return None
    month = _MONTH_OF.get(name[:4]) or _MONTH_OF.get(name[:3])
    return Date(_full_year(year), month, int(day), True) if month else None


def dates_in(text: str) -> dict[Date, str]:
    """Return the different dates in a text, each with its spelling."""
    spellings = _DATE_IN_TEXT.findall(text.replace("_", "-"))
    return {date: spelling for spelling in spellings if (date := parse_date(spelling))}


def parse_clock(text: str) -> Clock | None:
    """Read a time of day, or return ``None``. 24:00 is the end of the day."""
    text = re.sub("|".join(_EUROPE), lambda name: f"+{_EUROPE[name[0]]}", text)
    match = _CLOCK_PARTS.fullmatch(text.strip().upper())
    if not match:
        return None
    chinese, hours, minutes, seconds, half, utc, sign, zone_hours, zone_minutes = match.groups()
    hour, half = int(hours), {"上午": "A", "下午": "P"}.get(chinese, half)
    if int(minutes) > 59 or hour > (12 if half else 24):
        return None
    if half:
        hour = hour % 12 + (12 if half == "P" else 0)
    offset = 0 if utc else None
    if sign:
        offset = int(f"{sign}1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    if abs(offset or 0) >= 86_400:
        return None
    return Clock(
        3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", ".")), offset
    )


def respell(text: str) -> tuple[str, list[tuple[str, str]]]:
    """Return a time in the plain spelling, and the rules that it took."""
    used = []
    for rule in RESPELLINGS:
        text, count = re.subn(*rule, text)
        used += [rule] * bool(count)
    return text, used


def kind_of(text: str) -> str | None:
    """Tell whether a cell is a ``"stamp"``, a ``"date"``, a ``"clock"`` or a ``"count"``."""
    text = text.strip().replace("\xa0", " ").replace("\u202f", " ")
    if len(text) > 80 or _PLAIN_NUMBER.fullmatch(text):
        return None
    if _ISO_STAMP.fullmatch(text):  # the usual case, at a tenth of the cost
        return "stamp"
    if not _LONG_NUMBER.fullmatch(text) and (match := re.match(STAMP, respell(text)[0])):
        rest = match["before"] + match["after"]
        return "clock" if not rest.strip() else "stamp" if parse_date(rest) else None
    if parse_date(text):
        return "date"
    # Seconds or milliseconds since 1970, digits run together, or a spreadsheet's serial day.
    return "count" if re.fullmatch(r"(\d{10}|\d{12,14}|[2-6]\d{4})([.,]\d+)?", text) else None


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < 70 else 1900)
