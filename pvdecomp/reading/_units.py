"""Units that stand elsewhere than in the header: in a column of their own, or in a legend."""

import re

from ._series import distinct
from ._sheet import Column, Sheet
from ._stamps import kind_of
from ._words import as_pattern, is_unit, normalise, says, split_humps, watt_unit

_UNIT_WORD = r"\b(?:units?|uom|einheit|unit[àé]|unidad)\b(?: of)?|单位"
_TRADE_CODES = {"WTT": "W", "KWT": "kW", "MAW": "MW"}  # of UN/ECE, which grid operators use
_VALUE_WORDS = "value|state|wert|energy|reading|quantity|amount|menge|volume|power"


def adopt_units(sheet: Sheet) -> None:
    """Give each such unit to the column of values that it is for."""
    for position, column in enumerate(sheet.columns):
        first = str(column.cells[0]).strip() if len(column.cells) else ""
        if re.search(_UNIT_WORD, _words(column)) or (is_unit(first) and watt_unit(first)):
            texts = [_TRADE_CODES.get(text, text) for text in distinct(column)[1]]
            units = [text for text in texts if is_unit(text) and text != "-"]
            units = list({watt_unit(text) or text: text for text in units}.values())
            if units and (values := _described_by(position, sheet.columns)):
                for one in sheet.columns:
                    if as_pattern(one.name) == as_pattern(values.name) and one.unit in ("", "-"):
                        one.unit = units[0] if len(units) == 1 else ""
                        one.mixed_units = tuple(units) * (len({*map(watt_unit, units)}) > 1)
    for column in (
        one for one in sheet.columns if any(f"{one.name}{mark} " in sheet.preamble for mark in ".:")
    ):
        line = rf"(?m)^\W*(?:\d+\. *)?{re.escape(column.name)}[.:] .*[(\[]([^()\n]+)[)\]]\W*$"
        if not column.unit and (found := re.search(line, sheet.preamble)) and is_unit(found[1]):
            column.unit = found[1]


def _words(column: Column) -> str:
    return normalise(split_humps(column.name)).replace("_", " ").replace(".", " ")


def _described_by(position: int, columns: list[Column]) -> Column | None:
    """Return the column that a column of units names, or is for by its name or its place."""
    free = {
        k: one
        for k, one in enumerate(columns)
        if k != position and one.unit in ("", "-") and not watt_unit(one.name) and _has_numbers(one)
    }
    rest = re.sub(_UNIT_WORD, "", _words(columns[position])).strip()
    ranked = [
        [k for k, one in free.items() if _words(one) in (rest, f"{rest} value")],
        [k for k, one in free.items() if re.fullmatch(_VALUE_WORDS, _words(one))],
        [k for k, one in free.items() if any(says(t, one.name) for t in ("output", "energy"))],
        [k for k, one in free.items() if abs(k - position) == 1 and not says("series", one.name)],
    ]
    found = next((one for one in ranked if one), None)
    return (found and free[min(found, key=lambda k: abs(k - position + 0.1))]) or None


def _has_numbers(column: Column) -> bool:
    texts = [str(cell).strip() for cell in column.cells.drop_null()[:20].to_pylist()]
    is_number = (re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", text) for text in texts)
    return any(is_number) and not (says("time", column.name) and kind_of(texts[0]))
