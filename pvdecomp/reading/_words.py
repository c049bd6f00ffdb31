"""What a column's header says it holds."""

import re
import unicodedata
from functools import lru_cache

_WATTS = re.compile(r"(?<![a-z0-9])([kmg]?)(wh?)(?:ac|dc)?(?![a-z0-9]|\s*/\s*[a-z]|[ ·*.]?m-?2)")
_SPACED_UNIT = re.compile(r"(?<=[(\[])([kmg]?) ?(w) ?(h?)(?=[)\]])")  # as in "(k W h)"
# Bare, these would also be wind speed and a column's letter.
_JOULES = re.compile(r"(?:[\[(]|energ\w*[ _])([kmg]?)(ws|j|joules?)(?:[\])]|$)")
_UNIT_CELL = re.compile(
    r"[\[(].{0,12}[\])]|[kmg]?(?:w[hs]?|j|va|var|v|a|hz)|[km]?(?:wh?|j)/m\^?2|km/h|cm|mm|°\s?[cf]?|deg\w*|%|[hk]?pa|m/s|-"
)
_HUMP = re.compile(r"(?<=[A-Za-z]{2})(?=[A-Z][a-z])(?![A-Z][hp]\b)|(?<=[a-z]{2})(?=[A-Z]{2})")
_TOTAL = (
    r"\b(?:sub)?tot(?:aa?l\w*|w|\b)|\b(?:zwischen)?sum(?:me|a)?\b|(?:ins)?gesamt|итого|"
    r"^(?:all|fleet|portfolio)$|[合总小][计計]|总(?!部)|합계"
)
_MEAN = (
    r"\b(?:average|avg|mean|median|mittel(?:wert)?|durchschnitt|moyenne|promedio|gemiddelde?)\b|"
    r"平均|평균"
)
_WORDS = {
    "time": (
        r"time|date|stamp|epoch|^ts$|^utc$|zeit|datum|^data$|^ora|fecha|hora|"
        r"[时時][间間刻]|日[期時付]|年月日|일[시자]|날짜|시간"
    ),
    "clock": r"^(?:time|clock|time of day|uhrzeit|zeit|ora|orario|hora|heure|klo?|aika|tij?d)$",
    "hour": r"^(?:hour|hr|hh|minute|stunde)",
    "start": r"start|begin|from|\bvon\b|开始",
    "end": r"\bend|(?:interval|period|time|date)end|\bto\b|\bbis\b|结束",
    "issue": (
        r"issu|calc|\brun\b|\binit|ref(?:erence)? ?time|creat|base ?time|publish|\bas ?of\b|"
        r"erstellt|起报|발표"
    ),
    "lead": r"lead|horizon\b|^step|hours ahead|^forecast(?: hour)?$",
    "power": (
        r"power|leistung|poten[zct]|puissance|vermogen|\bp ?(?:ac|pv\d*)\b|\bwatts?\b|^p$|"
        r"功率|出力|電力(?!量)|출력"
    ),
    "energy": r"energ|yield|ertrag|\be (?:total|day|today)|opbrengst|[电電]力?量|电能|[전력]량",
    "output": (
        r"produ[cz]|generat|erzeug|\bp?pv\b|solar|output|(?:ph|f)otovolt|"
        r"[发発發][电電]|光伏|太陽光|발전|태양광"
    ),
    "counter": (
        r"total|counter|cumul|lifetime|today|daily|zähler|gesamt|oggi|"
        r"累[计积計]|積算|当日|总|누적"
    ),
    "total": _TOTAL,
    "mean": _MEAN,
    "summary": rf"{_TOTAL}|{_MEAN}|^(?:daily )?(?:max|peak)\b",
    "only a summary": rf"^(?:{_TOTAL}|{_MEAN})$",
    "grid": r"\b(?:grid|net|netz\w*|mains|réseau|rete)\b|[电電][网網]|계통",
    # What may be left of a header such as "Active PV power" without its quantity.
    "no plant's name": r"^(?:pv|solar|active|output|generation|production|实际|有功|发电|発電| )*$",
    "whole": r"tot|\bp? ?ac\b|\bactive|actual|wirk|有功|实际|总|交流",
    "part": r"\bdc|\bp ?dc\b|phs|phase|\bl[123]\b|string|mppt|\bppv|\bpv ?\d|直流",
    "extreme": (
        r"(?<!\d )(?<!solar )\b(?:max|min|m..imum|peak|highest|lowest|std)\b"
        r"(?= *(?:p?pv|p?[ad]c|solar|power|output|gen|leist|of\b|k?w\b|p\b|[(\[]|$))|"
        r"höchst|spitze|最[大小高]"
    ),
    "sun": r"\bp?pv\d*\b|solar|(?:ph|f)otovolt|光伏|太陽光|태양광",
    # Beside a word for the sun, these are part of a name.
    "site or store": r"storage|speicher|储能|charger|\b(?:home|house)\b",
    "direction": r"wind ?d(?:ir|eg)|\bwdir|direction|azimuth|richtung|[风風]向|풍향|\bwd\d*m?\b",
    "code": r"code|weather id|^coco$|symbol|\bicon|\btype\b|^is |\bidx\b|status|flag",
    "irradiance": r"irrad|radiat|strahlung|辐[射照]|日射|일사|\b(?:ghi|dni|dhi|poa|gti)\b|w/m",
    "weather": r"[温溫湿濕]度|[气気][温压圧]|[风風]速|기온|온도|습도|풍속",
    "forecast": r"nwp|forecast|predict|prognos|vorhersage|previs|预测|预报",
    "series": (
        r"\b(?:entity|sensor|site|plant|station|inverter|device|meter|customer|source|system|"
        r"serial|series|channel|area|location|standort)(?: ?(?:id|no|nr|name|key|number|code))?$|"
        r"^(?:id|type|sn)$|站点|电站$"
    ),
    "site": r"^(?:site|plant|station|customer)(?: ?(?:id|no|nr|name|code))?$|^(?:站点|电站)$",
    "number of a place": (
        r"\b(?:source|station|site|location|device|sensor)s? ?(?:ids?|no|nr|number|code)\b|"
        r"^(?:id|station)$"
    ),
    "sensor": r"entity|sensor|series|channel|type|category|variable|parameter|metric|field",
    "other": (
        r"irrad|radiat|einstrahl|辐[射照]|日射|일사|react|\bk?var\b|blind|无功|apparent|(?<!sonnen)schein|"
        r"视在|factor(?![yií])|因数|consum|verbrauch|用电|消費|[売買]電|소비|사용량|"
        r"(?<!up)(?<!down)load|demand|usage|[负負][荷载]|부하|backup|"
        r"\b(?:use|(?:from|to) (?:grid|home|house|user|storage)|c?bat|soc|eps)\b|purchas|feed ?in|"
        r"import|export|bezug|einspeis|batter|charg(?!er)|"
        r"电池|capacity|容量|limit(?!ed|ada)|\brated|nominal|额定|setpoint|theor|理论|status|price|specific|"
        r"spezif|/kwp"
    ),
}
# A word that says what is measured, and not at which plant.
_QUANTITY = re.compile(
    r"\b(?:p?[ad]c|[km]?wh?(?:[ad]c)?|power|leistung|poten(?:za|cia)|potência|puissance|vermogen|"
    r"energ(?:y|ie|[ií]a)|yield|ertrag|opbrengst)\b|功率|出力|출력"
)


def normalise(text: str) -> str:
    """Fold case, width and spacing, so that spellings of one name compare equal."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def matches(pattern: str, name: str) -> bool:
    """Tell whether a name fits a pattern with ``*`` and ``?``, whatever its case and spacing."""
    wildcards = re.escape(normalise(pattern)).replace(r"\*", ".*").replace(r"\?", ".")
    return bool(re.fullmatch(wildcards, normalise(name)))


def says(topic: str, header: str) -> bool:
    """Tell whether a header has a word of one of the topics above."""
    return bool(re.search(_WORDS[topic], _spellings(header), re.MULTILINE))


def split_humps(header: str) -> str:
    """Put spaces between the words of a name such as ``totalLoadPower``."""
    return _HUMP.sub(" ", header)


@lru_cache(4096)
def _spellings(header: str) -> str:
    """Return a header as written and, on a second line, with its words apart."""
    return re.sub(r"[_.\-]", " ", f"{normalise(header)}\n{normalise(split_humps(header))}")


def is_unit(cell: str) -> bool:
    """Tell whether a header cell holds nothing but a unit."""
    return bool(_UNIT_CELL.fullmatch(normalise(cell)))


def watt_unit(header: str) -> str | None:
    """Return the unit of power or energy in a header, such as ``"kW"``, ``"Wh"`` or ``"Ws"``."""
    text = _SPACED_UNIT.sub(r"\1\2\3", normalise(header))
    in_brackets = _WATTS.findall(" ".join(re.findall(r"[(\[][^()\d]*[)\]]", text)))
    found = in_brackets or _WATTS.findall(text)
    found = found or [(prefix, "ws") for prefix, _ in _JOULES.findall(text)]
    if not found:
        return None
    prefix, base = found[-1]
    is_milli = prefix == "m" and re.search(r"(?<![A-Za-z])mW", header)  # "mw" is a careless MW
    return (prefix if is_milli or prefix == "k" else prefix.upper()) + base.capitalize()


def without_unit(header: str) -> str:
    """Return a header without its bracketed unit of power or energy: "East" for "East (W)"."""
    match = re.fullmatch(r"(.*\S)\s*([\[(（［][^()（）\d]*[)\]）］])", header)
    return match[1] if match and watt_unit(match[2]) else header


def without_quantity(header: str) -> str:
    """Return what a header says besides the quantity, in lower case: "roof" for "roofDcPower"."""
    words = re.findall(r"[^\W_]+", normalise(split_humps(header)))
    rest = _QUANTITY.sub(" ", " ".join(words)).split()
    if rest == [word for word in words if word != "w"]:  # a lone "w" may be west
        return normalise(header)
    return " ".join(rest)


def as_pattern(header: str) -> str:
    """Put a star for what tells like parts of a plant apart, such as a number or a direction."""
    return re.sub(r"\d+|\b(?:[B-H]|A(?=\s)|(?i:east|west|north|south|ost|süd|nord))\b", "*", header)
