"""pvlib's names and units for the quantities that weather files call by many others."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from pvdecomp.exceptions import DataError
from pvdecomp.reading import Notes, normalise, split_humps

IRRADIANCES = ("ghi", "dni", "dhi", "bhi", "poa_global")
_NAMES = {
    "ghi": (
        r"ghi|shortwave radiation|(global|solar) ?(horizontal )?(irr|rad)\w*( w)?|ssrd|g h|"
        r"allsky sfc sw dwn"
    ),
    "dni": r"dni|bni|direct normal (irr|rad)\w*|gb n",
    "dhi": r"dhi|diffuse ?(horizontal )?(irr|rad)\w*( w)?|gd h",
    "bhi": r"bhi|direct (horizontal )?rad\w*( w)?|fdir",
    "poa_global": r"poa( global)?|gti|global tilted irradiance|g i",
    "temp_air": (
        r"temp air|(air |ambient |outdoor |outside )?temp(erature)?( 2m)?|t ?amb|t2m|2t|t 2m [ck]"
    ),
    "wind_speed": r"wind ?speed( 10m)?( ms)?|ws10m",
    "relative_humidity": r"(relative )?humidity( 2m)?|rh",
    "cloud_cover": (
        r"(total |effective )?cloud ?(cover)?( p| pct| percent| o[ck]tas?| tenths| fraction)?|tcc"
    ),
    "snowfall": r"snowfall",
}
# Each unit's factor and offset to pvlib's.
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "temp_air": {"°c": (1, 0), "k": (1, -273.15), "°f": (5 / 9, -160 / 9)},
    "wind_speed": {
        "m/s": (1, 0),
        "km/h": (1 / 3.6, 0),
        "mph": (0.44704, 0),
        "kn": (0.51444, 0),
    },
    **{name: {"kw/m2": (1000, 0)} for name in IRRADIANCES},
}
_SPELLINGS = {
    "°c": r"(°|deg(rees?)?)?c(elsius)?",
    "°f": r"(°|deg(rees?)?)?f(ahrenheit)?",
    "k": "kelvin",
    "m/s": r"ms|mps|ms[-−]1",
    "km/h": r"kph|kmh|kmph|km/hr",
    "mph": r"mp/h|mi/h",
    "kn": r"kts?|knots?",
}
# A unit at the end of a name, without brackets.
_BARE_UNIT = r"[ _]([kmM]?(?:wh?|j)[/_]m\^?2|km/?h|kph|mph|m/s|mps|knots|°[cf]|deg ?[cf])$"
# Energy on a square metre, in joules.
_JOULES = {"j/m2": 1, "kj/m2": 1e3, "mj/m2": 1e6, "j/cm2": 1e4, "wh/m2": 3600, "kwh/m2": 3.6e6}
_ECMWF_ACCUMULATED = ("ssrd", "fdir", "strd", "tsr", "ssr")
# What an overcast sky is in each unit of cloud cover.
_OVERCAST = {
    100.0: r"%|p|pct|percent|0-100",
    10.0: r"tenths?|0-10",
    8.0: r"o[ck]tas?|eighths?|0-8",
    1.0: r"1|0-1|fraction|share",
}
_LONG_ENOUGH_FOR_OVERCAST = pd.Timedelta(days=14)
_PREVIOUS_DAY = re.compile(r"_previous_day(\d)")


def age_in(header: str) -> int:
    """Return how many days old a column's forecasts are, by Open-Meteo's suffix, or else 0."""
    return int(found[1]) if (found := _PREVIOUS_DAY.search(header)) else 0


def without_age(header: str) -> str:
    """Remove that suffix."""
    return _PREVIOUS_DAY.sub("", header)


def standard_name(header: str) -> str | None:
    """Return pvlib's name for a column, or ``None`` if it is not a known quantity."""
    for spelling in (without_age(header), split_humps(without_age(header))):
        bare = re.sub(_BARE_UNIT, "", normalise(spelling))
        bare = re.sub(r"\s*[(\[]([^()]{2,}|[kcf%°1])[)\]]$", "", bare)
        bare = re.sub(r" \((ghi|dni|dhi|poa|gti)\)$", "", bare)  # after the name in full
        words = re.sub(r"[\W_]+", " ", bare).strip()
        words = re.sub(r"^(nwp|forecast(ed)?) | (instant|forecast)$", "", words)
        if found := [name for name, pattern in _NAMES.items() if re.fullmatch(pattern, words)]:
            return found[0]
    return None


def unit_in(header: str, unit: str) -> str:
    """Return a column's unit in one spelling, from its unit row, brackets or a colon."""
    written = re.search(r"[(\[]([^()]+)[)\]]$|:(\w+)$", normalise(header))
    written = re.search(_BARE_UNIT, normalise(header)) or written
    text = normalise(unit.strip("[]()") or (written[written.lastindex or 0] if written else ""))
    text = re.sub(r"[ ·*.]?(c?m)\W{0,3}[-−]2$", r"/\1 2", text).replace("_m2", "/m2")
    text = re.sub(r"[\^ _]", "", text)
    return next((one for one, forms in _SPELLINGS.items() if re.fullmatch(forms, text)), text)


def joules_in(header: str, unit: str) -> float | None:
    """Return the joules per square metre in a column's unit, if it is energy and no power."""
    by_name = 1.0 if not unit and normalise(header) in _ECMWF_ACCUMULATED else None
    return _JOULES.get(unit, by_name)


def find_overcast(frame: pd.DataFrame, units: Mapping[str, str]) -> tuple[float, bool] | None:
    """Return the cloud cover of an overcast sky, and whether that is sure, if there is a column.

    A few clear days in per cent look like cloudy ones in tenths, so per cent has the benefit.
    """
    header = next((name for name in frame if standard_name(str(name)) == "cloud_cover"), None)
    if header is None:
        return None
    values, name = frame[header].dropna(), normalise(str(header))
    unit = units.get(header) or unit_in(name, "") or re.split("[_ ]", name)[-1]
    stated = [full for full, words in _OVERCAST.items() if re.fullmatch(words, unit)]
    most, times = values.max(), values.index.get_level_values(-1)
    if stated and not most > 1.15 * stated[0]:  # 9 oktas stand for fog
        return stated[0], True
    if not 0 < most <= 10:
        return 100.0, True
    if most <= 1 and (name == "tcc" or (values != np.round(values)).any()):
        return 1.0, name == "tcc"
    if times.max() - times.min() >= _LONG_ENOUGH_FOR_OVERCAST:
        return min(full for full in _OVERCAST if most <= 1.15 * full), False
    return 100.0, False


def standardise(frame: pd.DataFrame, units: Mapping[str, str], notes: Notes) -> pd.DataFrame:
    """Give known quantities pvlib's names and units. Of two of a kind, the first gets the name."""
    columns = {}
    for header, values in frame.rename(columns=str).items():
        name = standard_name(header)
        if name is None or name in columns or (name != header and name in frame):
            columns[without_age(header)] = values
            continue
        kelvin = name == "temp_air" and values.median() > 200
        unit = "k" if kelvin else units.get(header) or unit_in(header, "")
        if header not in units and joules_in(header, unit):
            message = f"The weather's {header!r} is energy. Give W/m², as read_weather does."
            raise DataError(message, options="weather")
        factor, offset = _UNITS.get(name, {}).get(unit, (1, 0))
        columns[name] = factor * values + offset
        if name != header:
            notes.add(f"{header!r} is {name}.")
        if unit not in _UNITS.get(name, [unit]) and (doubt := _doubt(name, header, unit, values)):
            notes.add(
                f"{header!r} states no known unit, and {doubt}", loss=True, kind="guessed_unit"
            )
    return pd.DataFrame(columns)


def _doubt(name: str, header: str, unit: str, values: pd.Series) -> str:
    """Wind comes in four units that look alike, so only a name that implies one is trusted."""
    if name in (*IRRADIANCES, "temp_air") and not unit.isascii():  # as after a misread "²" or "°"
        return "its values are left as they are. If the header looks garbled, give encoding."
    implied = normalise(header) in ("wind_speed", "ws10m")
    if name == "wind_speed" and (not implied or values.median() > 10):
        return "m/s is assumed. If it is another, put it into the name, as in 'wind_speed (km/h)'."
    if name == "temp_air" and values.quantile(0.9) > 50:
        return "°C is assumed, though it is too hot for that. Name it as in 'temp_air (°F)'."
    return ""


def as_written(weather: pd.DataFrame, header: str) -> pd.Series | None:
    """Undo that for a model which learnt a column when its header had no standard name yet."""
    if (name := standard_name(str(header))) is None or name not in weather:
        return None
    factor, offset = _UNITS.get(name, {}).get(unit_in(header, ""), (1, 0))
    return (weather[name] - offset) / factor
