"""Where the data starts, and what its columns are called."""

import re
from collections import Counter
from itertools import takewhile
from typing import Any

from pvdecomp.exceptions import PlantFileError

from ._errors import NoTableError, check_size
from ._parts import has_date, part_named
from ._sheet import MAX_COLUMNS, Column
from ._stamps import kind_of
from ._words import is_unit, says, watt_unit

Rows = list[list[str]]
# With this many times of day for each date, the dates are a title's.
_CLOCKS_PER_TITLE_DATE = 4
_PARTS_OF_TIME = re.compile(r"(19|20)\d\d, ?(0?\d|1[0-2]), ?[0-3]?\d, ?[0-2]?\d,")


def find_data(rows: Rows, fewest: int = 2) -> int | None:
    """Return the position of the first data row, or ``None`` if no column holds times."""
    kinds = [[kind_of(cell) for cell in row[:200]] for row in rows]
    filled = [k for k, row in enumerate(rows) if any(cell.strip() for cell in row)]
    dated = sum("stamp" in row or "date" in row for row in kinds) > len(filled) / 2
    numeric = [] if dated else [k for k in filled if _has_number(rows[k])]
    for k in sorted(set(filled) - set(numeric)):
        below = [later for later in numeric if later > k]
        if below and _heads_parts_of_time(rows[k], [rows[later] for later in below[:3]]):
            return below[0]
    counts = Counter((kind, k) for row in kinds for k, kind in enumerate(row))
    most = {
        name: max((n for (kind, _), n in counts.items() if kind == name), default=0)
        for name in ("count", "clock", "date", "stamp")
    }
    # Serial numbers and running hours look like counts of time too, which a clock settles.
    others = [{"count"}, {"clock"}][:: -1 if most["clock"] >= 0.8 * most["count"] else 1]
    is_title = _CLOCKS_PER_TITLE_DATE * (most["date"] + most["stamp"]) < most["clock"]
    for wanted in others if is_title else ({"stamp", "date"}, *others):
        totals = Counter[int]()
        for (kind, k), count in counts.items():
            totals[k] += count * (kind in wanted)
        if max(totals.values(), default=0) < fewest:
            continue
        column = max(sorted(totals), key=totals.__getitem__)
        timed = [len(row) > column and row[column] in wanted for row in kinds]
        for place, k in enumerate(filled):
            # A title may hold a date too, but names follow it.
            following = [rows[later] for later in filled[place + 1 : place + 5] if not timed[later]]
            if timed[k] and (_has_number(rows[k]) or not any(map(_is_names, following))):
                return _with_damaged_rows(rows, k, column)
    spread = [k for k in filled if _PARTS_OF_TIME.match(_joined(rows[k]))]
    return spread[0] if len(spread) >= max(fewest, len(filled) / 2) else None


def _heads_parts_of_time(header: list[str], below: Rows) -> bool:
    """Recognise a header of year, month and day, or of numbered hours, with no dates under it."""
    return has_date({part_named(cell) for cell in header[:200]}) or any(
        all(len(row) > k and re.fullmatch(r"[012]?\d", row[k].strip()) for row in below)
        for k, cell in enumerate(header[:200])
        if len(below) > 1 and (part_named(cell) == "hour" or says("clock", cell))
    )


def _with_damaged_rows(rows: Rows, start: int, column: int) -> int:
    """Go back over first readings whose time is damaged, which would else pass for a header."""
    while start > 1 and len(before := rows[start - 1]) == len(rows[start]):
        if not (
            re.match(r"\W*\d", before[column])
            and _has_number(before[:column] + before[column + 1 :])
        ):
            break
        start -= 1
    return start


def name_columns(above: Rows, cells: list[Any]) -> list[Column]:
    """Name the columns from the rows above the data. Every name is different."""
    check_size(width := len(cells), MAX_COLUMNS, "columns")
    header = [(row + [""] * width)[:width] for row in header_rows(above)]
    units = next((row for row in reversed(header) if _is_units(row)), [""] * width)
    if len(header) == 1 and not any(map(watt_unit, units)):  # plants may be called A and V
        units = [""] * width
    labels = [row for row in header if row is not units] or [units]
    names = max(reversed(labels), key=_fitness_as_names)
    groups = _spread(labels[labels.index(names) - 1]) if labels.index(names) else [""] * width
    if _PARTS_OF_TIME.match(_joined([str(one[0]) for one in cells[:5] if len(one)])):
        names = _name_parts(names)

    columns, taken = [], Counter[str]()
    only_dashes = set(units[1:]) <= {"", "-"}
    n_groups = Counter(name for name, _ in set(zip(names, groups, strict=False)))
    for k in range(width):
        stack = [row[k] for row in header if row[k]]
        name = names[k] or next((cell for cell in stack if not is_unit(cell)), f"column {k + 1}")
        if n_groups[name] > 1:
            name = f"{groups[k]} {name}".strip()
        taken[name] += 1
        unique = name if taken[name] == 1 else f"{name} #{taken[name]}"
        unit = units[k] if is_unit(units[k]) else ""
        # Beside real units a dash marks a plain number, unless the name has a unit.
        if unit == "-" and (only_dashes or re.search(r"[)\]）]$", name)):
            unit = ""
        columns.append(Column(unique, cells[k], unit, " ".join(stack)))
    return columns


def _name_parts(names: list[str]) -> list[str]:
    """Name the year, the month and so on, where one heading for the time spans their columns."""
    parts = ["year", "month", "day", "hour", "minute", "second"]
    span = 1 + len(list(takewhile(lambda name: name in ("", names[0]), names[1:])))
    if says("time", names[0]) and 4 <= span <= len(parts) and span < len(names):
        return [*parts[:span], *names[span:]]
    return names


def header_rows(above: Rows) -> Rows:
    """Return the block of rows just above the data, without titles."""
    block: Rows = []
    for row in reversed(above):
        cells = [" ".join(cell.split()) for cell in row]
        # A table of the site's facts may stand right above the header.
        if block and _is_facts(cells) and not _has_number(block[0]) and not _is_units(block[0]):
            break
        if any(cells[1:]):
            block.insert(0, [cells[0].lstrip("# "), *cells[1:]])
        elif block:
            break
    return block


def refuse_without_times() -> PlantFileError:
    """Return the error for a file in which no data was found."""
    return NoTableError(
        "Found no column of dates with at least two rows. Times must be written like "
        "2024-06-01 12:00 or 01.06.2024 12:00, in one column or two, or in columns named year, "
        "month, day and hour."
    )


def _joined(row: list[str]) -> str:
    return ",".join(cell.removesuffix(".0") for cell in row[:5])


def _has_number(row: list[str]) -> bool:
    return any(
        re.fullmatch(r"[-+]?[\d.,]+( ?[kM]?Wh?)?", cell.strip()) and not kind_of(cell)
        for cell in row
    )


def _is_facts(row: list[str]) -> bool:
    """Recognise a row such as NSRDB's second, with coordinates among words."""
    return sum(bool(re.fullmatch(r"-?\d{1,3}\.\d+", cell)) for cell in row) > 1


def _is_names(row: list[str]) -> bool:
    return sum(bool(cell.strip()) for cell in row) > 1 and not _has_number(row)


def _is_units(row: list[str]) -> bool:
    filled = [cell for cell in row[1:] if cell]
    return 2 * sum(map(is_unit, filled)) > len(filled) or (len(filled) == 2 and is_unit(filled[1]))


def _fitness_as_names(row: list[str]) -> tuple[int, bool]:
    words = {cell for cell in row[1:] if re.search(r"[^\W\d]", cell) and not kind_of(cell)}
    return len(words), any(says("power", w) or says("energy", w) or watt_unit(w) for w in words)


def _spread(row: list[str]) -> list[str]:
    """Repeat a merged cell's text over the empty cells to its right."""
    spread = list(row)
    for k in range(1, len(row)):
        spread[k] = spread[k] or spread[k - 1]
    return spread
