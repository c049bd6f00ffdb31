"""What a column's header says it holds."""

import re
import unicodedata

_WATTS = re.compile(r"(?<![a-z0-9])([kmg]?)(wh?)(?:ac|dc)?(?![a-z0-9]|\s*/\s*[a-z]|[ ·*.]?m-?2)")
_UNIT_CELL = re.compile(
    r"[\[(].{0,12}[\])]|[kmg]?(?:wh?|va|var|v|a|hz)|k?wh?/m\^?2|°\s?[cf]?|deg\w*|%|[hk]?pa|m/s|-"
)
_WORDS = {
    "time": r"time|date|stamp|epoch|^ts$|^utc$|zeit|datum|^data$|^ora|fecha|hora|时[间刻]|日期",
    "power": r"power|leistung|poten[zct]|puissance|vermogen|功率|出力|\bp ?ac\b|\bwatts?\b|^p$",
    "energy": r"energ|yield|ertrag|\be (?:total|day|today)|opbrengst|电量|电能",
    "output": r"produ[cz]|generat|erzeug|\bpv\b|solar|output|发电|光伏",
    "counter": r"total|counter|cumul|lifetime|today|daily|zähler|gesamt|oggi|累计|累积|当日|总",
    "whole": r"tot|\bac\b|\bactive|actual|wirk|有功|实际|总|交流",
    "part": r"\bdc|\bp ?dc\b|phs|phase|\bl[123]\b|string|mppt|直流",
    "irradiance": r"irrad|radiat|strahlung|辐[射照]|\b(?:ghi|dni|dhi|poa|gti)\b|w/m",
    "forecast": r"nwp|forecast|predict|prognos|vorhersage|previs|预测|预报",
    "other": (
        r"irrad|radiat|einstrahl|辐[射照]|reactive|blind|无功|apparent|schein|视在|factor|因数|"
        r"consum|verbrauch|用电|\bload\b|import|export|bezug|einspeis|batter|charg|电池|capacity|"
        r"容量|limit|rated|nominal|额定|setpoint|theor|理论|status|price|specific|spezif|/kwp"
    ),
}


def normalise(text: str) -> str:
    """Fold case, width and spacing, so that spellings of one name compare equal."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def says(topic: str, header: str) -> bool:
    """Tell whether a header has a word of one of the topics above."""
    return bool(re.search(_WORDS[topic], re.sub(r"[_.\-]", " ", normalise(header))))


def is_unit(cell: str) -> bool:
    """Tell whether a header cell holds nothing but a unit."""
    return bool(_UNIT_CELL.fullmatch(normalise(cell)))


def watt_unit(header: str) -> str | None:
    """Return the unit of power or energy in a header, such as ``"kW"`` or ``"Wh"``."""
    found = _WATTS.findall(normalise(header))
    if not found:
        return None
    prefix, base = found[-1]
    return {"m": "M", "g": "G"}.get(prefix, prefix) + base.capitalize()
