"""Numbers, however they are spelled, and the marks that stand for none."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from pvdecomp._utils.random import scattered
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError

from ._sheet import Column, Notes, Sheet

_BLANK = r"(?i)^(|[-–—*/?.]+|nan|n/?a|n/e|n\.a\.|#n/a|null|none|no ?data|unavailable|unknown)$"
_WITH_UNIT = r"^(?P<number>[-+]?[\d.,]+)(?P<unit>[mkMG]?Wh?|W/m[2²]|°C|%)$"
_USUAL_CODES = (
    *(-99, -99.9, -99.99, -999, -999.9, -9999, -99999, -6999, -7999, -32768),
    *(9999, 99999, 999999, 32767, 65535, 2**31 - 1, 2**32 - 1),
)
# Nines, a power of ten or a register's end, with the decimal point anywhere.
_ROUND_CODE = re.compile(r"9{4,}|1|8{4,}|3276[78]|6553[56]|214748364[78]|429496729[56]")
_TIDY = r"^(-?[\d.,]*\d)?$"
_LIST = r"^\w{5,}(,\w{4,})+$"
_MARK_OF_LANGUAGE = dict.fromkeys(("en", "ja", "ko", "zh"), ".") | dict.fromkeys(
    ("de", "fr", "it", "nl", "pt"), ","
)
_SAMPLE = 2000
# With this share of words in a sample, too few of a column's cells can be numbers.
_MIN_WORD_SHARE = 0.9


def parse_numbers(
    sheet: Sheet, decimal: str | None, missing: Sequence[str | float], notes: Notes
) -> dict[str, Floats]:
    """Return the columns that hold numbers. The others are left out, with a note."""
    if decimal not in (None, ".", ","):
        raise PlantFileError(f"decimal must be '.' or ',', not {decimal!r}.")
    texts = {column.name: _sample(column) for column in sheet.columns}
    marks = {name: decimal_marks(sample) for name, sample in texts.items()}
    dotted = sheet.separator == "," and {"."} in marks.values()
    lists = [name for name in texts if "," in marks[name] and _is_list(texts[name], dotted)]
    in_file = set().union(*(own for name, own in marks.items() if name not in lists))
    if declared := re.search(r"(?i)decimal ?point (comma|dot|point)", sheet.preamble):
        in_file = {"," if declared[1].lower() == "comma" else "."}
    elif not in_file and (
        language := re.search(r"(?i)language\W{1,3}([a-z]{2})-[a-z]{2}\b", sheet.preamble)
    ):
        in_file = (
            {_MARK_OF_LANGUAGE[language[1].lower()]}
            if language[1].lower() in _MARK_OF_LANGUAGE
            else set()
        )

    found, left_out = {}, [*lists]
    for column in (column for column in sheet.columns if column.name not in lists):
        if not missing and _holds_words(column):
            left_out.append(column.name)
            continue
        mark = decimal or _choose_mark(column, marks[column.name], in_file, sheet.separator)
        values, unreadable = parse_cells(column, mark, [str(one) for one in missing])
        n_read = int(np.isfinite(values).sum())
        if n_read == 0 or len(unreadable) > 3 * n_read:
            left_out.append(column.name)
            continue
        _report_unreadable(column.name, unreadable, n_read, notes)
        found[column.name] = _without_sentinels(column.name, values, missing, notes)
    if left_out:
        notes.add(f"Left out columns without numbers: {quote(left_out)}.")
    return found


def tidy_cells(cells: Any) -> Any:
    """Drop spaces and apostrophes, which only ever group digits, and use plain characters."""
    cells = compute.replace_substring_regex(cells, "[\\s\xa0\u202f\u2009'’]", "")
    cells = compute.replace_substring(compute.utf8_normalize(cells, "NFKC"), "−", "-")
    # Accountants write -2 as (2) or 2-.
    return compute.replace_substring_regex(cells, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")


def _sample(column: Column, size: int = _SAMPLE) -> Any:
    """Return some of the cells that were written as text."""
    cells = column.cells
    if not pa.types.is_string(cells.type):
        return pa.array([], pa.string())
    if column.typed is not None:
        cells = cells.filter(~column.typed)
    if len(cells) > size:
        cells = cells.take(scattered(size, len(cells)))
    if compute.all(compute.match_substring_regex(cells, _TIDY)).as_py():
        return cells  # the usual case, at a fifth of the cost
    return compute.replace_substring_regex(tidy_cells(cells), r"[^\d]+$", "")


def _holds_words(column: Column) -> bool:
    """Recognise a long column of names or messages by a sample, since parsing it would be slow."""
    if not pa.types.is_string(column.cells.type) or len(column.cells) <= _SAMPLE:
        return False
    sample = column.cells.take(scattered(_SAMPLE, len(column.cells)))
    words = sample.filter(compute.utf8_is_alpha(compute.utf8_slice_codeunits(sample, 0, 1)))
    return len(words) - len(_matches(words, _BLANK)) > _MIN_WORD_SHARE * _SAMPLE


def _matches(cells: Any, pattern: str) -> Any:
    return cells.filter(compute.match_substring_regex(cells, pattern))


def _is_list(cells: Any, dotted: bool) -> bool:
    """Tell codes between commas, such as stations', from a number with a decimal comma."""
    listed = _matches(cells, _LIST)
    return 2 * len(listed) > len(cells.drop_null()) and (dotted or len(_matches(listed, "^0")) > 0)


def decimal_marks(cells: Any) -> set[str]:
    """Return the marks that some cell proves to be decimal. 1.234 proves nothing."""
    proofs = (
        r"\d*{0}(\d{{1,2}}|\d{{4,}})|(0?|\d{{4,}}){0}\d{{3}}|\d+{0}\d+[eE][-+]?\d+|"
        r"\d{{1,3}}({1}\d{{3}})+{0}\d+|\d{{1,3}}({1}\d{{3}}){{2,}}"
    )
    return {
        mark
        for mark, other in (".,", ",.")
        if len(_matches(cells, rf"^[-+]?({proofs.format(f'[{mark}]', f'[{other}]')})$"))
    }


def _choose_mark(column: Column, own: set[str], in_file: set[str], separator: str | None) -> str:
    if len(own) == 1:
        return next(iter(own))
    if not pa.types.is_string(column.cells.type) or not len(_matches(column.cells, "[.,．，]")):
        return "."
    cells = _sample(column, len(column.cells))
    own = decimal_marks(cells)
    marked = _matches(cells, r"^[-+]?\d+[.,][\d.,]+$")
    if len(own) == 1 or not len(marked):
        return next(iter(own), ".")
    example = marked[0].as_py()
    if len(own) == 2:
        raise PlantFileError(
            f"Column {column.name!r} has both decimal points and decimal commas. Make them alike, "
            "or give decimal to read one kind and leave the other missing.",
            options="decimal",
        )
    if len(in_file) == 1:
        return next(iter(in_file))
    # Whole numbers in the hundreds, beside 1.234, suggest that it is in the thousands.
    has_hundreds = len(_matches(cells, r"^\d{3}$")) > 0
    if separator == "," and has_hundreds == ("," in example):
        return "."
    raise PlantFileError(
        f"In column {column.name!r}, {example!r} may have a decimal or a thousands mark. "
        "Give decimal as '.' or ','.",
        options="decimal",
    )


def parse_cells(column: Column, mark: str, missing: list[str]) -> tuple[Floats, list[str]]:
    """Return the values, and the cells that are neither numbers nor known to mean none."""
    cells = column.cells
    if pa.types.is_timestamp(cells.type):
        return np.full(len(cells), np.nan), []
    if mark == "." or not pa.types.is_string(cells.type):
        with suppress(pa.ArrowInvalid):
            return _to_floats(cells), []
    elif not compute.any(compute.match_substring(cells, ".")).as_py():
        with suppress(pa.ArrowInvalid):
            return _to_floats(compute.replace_substring(cells, ",", ".")), []

    text = tidy_cells(cells)
    parts = compute.extract_regex(text, _WITH_UNIT)
    units = compute.unique(compute.struct_field(parts, "unit").drop_null()).to_pylist()
    if len(units) > 1:
        raise PlantFileError(f"Column {column.name!r} mixes the units {quote(units)}. Use one.")
    if units:
        column.unit, text = units[0], compute.coalesce(compute.struct_field(parts, "number"), text)
    group = "," if mark == "." else "."
    number = (
        rf"^[-+]?((\d+|\d{{1,3}}([{group}]\d{{2,3}})*[{group}]\d{{3}})([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][-+]?\d+)?$"
    )
    plain = compute.replace_substring(compute.replace_substring(text, group, ""), mark, ".")
    plain = compute.if_else(compute.match_substring_regex(text, number), plain, None)
    if column.typed is not None:
        plain = compute.if_else(column.typed, cells, plain)
    rest = compute.utf8_trim_whitespace(cells.filter(plain.is_null()).drop_null())
    rest = rest.filter(compute.invert(compute.match_substring_regex(rest, _BLANK)))
    return _to_floats(plain), [cell for cell in rest.to_pylist() if cell not in missing]


def _to_floats(cells: Any) -> Floats:
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)


def _report_unreadable(name: str, unreadable: list[str], n_read: int, notes: Notes) -> None:
    if unreadable:
        examples = quote(list(dict.fromkeys(cell[:30] for cell in unreadable[:1000])), 3)
        share = len(unreadable) / (len(unreadable) + n_read)
        notes.add(
            f"{name!r}: {len(unreadable):,} cells ({share:.0%}) are no numbers, such as "
            f"{examples}, and are now missing.",
            loss=True,
        )


def _without_sentinels(
    name: str, values: Floats, missing: Sequence[str | float], notes: Notes
) -> Floats:
    """Blank the usual codes for a failed reading, where no real value comes near them."""
    codes = []
    for given in missing:
        with suppress(ValueError):
            codes.append(float(given))
    coded = np.isinf(values) | np.isin(values, codes)
    codes = _find_codes(values[~coded] if coded.any() else values)
    coded |= np.isin(values, codes)
    if coded.any():
        found = ", ".join(f"{code:.12g}" for code in np.unique(values[coded]))
        notes.add(f"{name!r}: took {coded.sum():,} values of {found} as missing.", loss=True)
        values = np.where(coded, np.nan, values)
    return values


def _find_codes(values: Floats) -> list[float]:
    """Take the lowest and highest values off while they look like codes. Keep those far out."""
    suspects: list[float] = []
    while True:
        ends = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
        if not (found := [float(end) for end in ends if _may_be_code(end)]) or len(suspects) > 8:
            break
        suspects, values = suspects + found, values[~np.isin(values, found)]
    return [code for code in suspects if _is_far_out(code, *ends)]


def _is_far_out(code: float, lowest: float, highest: float) -> bool:
    nearest = highest if code > 0 else lowest
    if code in _USUAL_CODES:
        return nearest / code <= 0.5
    # A round number may well be a limit or a capacity, so it must lie much further out.
    return lowest < highest and 30 * max(abs(nearest), -lowest) < abs(code)


def _may_be_code(value: float) -> bool:
    digits = f"{abs(value):.10g}".partition("e")[0].replace(".", "").rstrip("0")
    is_round = abs(value) > 999 and bool(_ROUND_CODE.fullmatch(digits))
    return value in _USUAL_CODES or is_round or abs(value) > 1e19
