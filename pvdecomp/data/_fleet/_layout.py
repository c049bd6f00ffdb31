"""Which columns of a table are plants, if the user has not said."""

import re
from dataclasses import replace
from itertools import groupby

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import (
    Column,
    Notes,
    Table,
    as_pattern,
    normalise,
    says,
    watt_unit,
    without_quantity,
    without_unit,
)

from .._columns import (
    ambiguous_power_error,
    choose_outputs,
    holds_energy,
    is_electrical,
    says_any,
    unit_of,
    why_column_not_solar,
)
from .._shape import ALWAYS_ZERO, LOOKS_SOLAR, NEGATIVE_PRODUCTION
from .._totals import measure_rank, miss_of_sum

# Beside one of these in another header, "W" means west. "O" is the German Ost.
_OTHER_COMPASS_POINTS = {"N", "E", "S", "O"}
# A column with a word of these topics holds no measured power.
_NO_POWER_TOPICS = ("irradiance", "forecast", "direction", "weather")
# A plant's strings or phases add up to its power within this share, for the inverter's losses.
_MAX_PARTS_MISS = 0.15


def guess_plant_columns(table: Table, notes: Notes) -> list[Column]:
    """Return the columns of a wide table that each hold one plant's output, or none if it is not.

    They are those that the sites list, and all that may be solar output by unit, name and shape.
    The others are left out with a warning.
    """
    is_listed = any(column.named_by_user for column in table.columns)
    if not is_listed and _is_one_plants_export(table):
        return []
    reasons = {column: _why_no_plant(column, table) for column in table.columns}
    columns = [column for column in reasons if not reasons[column]]
    if not columns:
        raise ambiguous_power_error([], table)
    if not is_listed and not is_wide(columns):
        return []
    for reason in dict.fromkeys(filter(None, reasons.values())):
        names = [column.name for column in reasons if reasons[column] == reason]
        whose = "it is" if len(names) == 1 else "each is"
        message = f"Left out {quote(names, 20)}: by {reason}, {whose} no plant's output."
        advice = "To keep a plant, list it in sites, or name all plants with power."
        notes.add(f"{message} {advice}", loss=True, options="power sites")
    empty = [column.name for column in table.sheet.columns if column.name not in table.frame]
    if empty:
        notes.add(f"Left out {quote(empty, 20)}: no readings.", loss=True, kind="left_out")
    return columns


def is_wide(columns: list[Column]) -> bool:
    """Return whether columns of output are plants: several, or one with a plant's name."""
    return len(columns) > 1 or any(map(_names_a_plant, columns))


def check_other_plants(table: Table, output: Column, notes: Notes) -> None:
    """Warn if ``output`` was guessed to be a plant's whole power, and other columns look alike."""
    others = [] if says("total", output.name) else _find_solar_rivals(table, output)
    if others:
        names = quote(column.name for column in others)
        message = f"{output.name!r} is taken as the power, and {names} left out of the total."
        advice = "If that is wrong, name all wanted columns with power."
        notes.add(f"{message} {advice}", loss=True, options="power")


def _is_one_plants_export(table: Table) -> bool:
    """Return whether the columns are quantities of one plant, as a logger writes them.

    Then the power has no plant's name, or is a total beside voltages and currents.
    """
    is_detailed = any(map(is_electrical, table.columns))
    if not (is_detailed or any(map(_is_nameless, table.columns))):
        return False
    try:
        [output] = choose_outputs(table, None, Notes())
    except PlantFileError:
        return False
    is_whole = says("whole", output.name)
    if not (_is_nameless(output) or (is_detailed and is_whole)):
        return False
    rivals = [
        column
        for column in _find_solar_rivals(table, output)
        if bool(unit_of(column)) == bool(unit_of(output))
        and not (_is_nameless(column) or says_any(("other", "counter", "total", "code"), column))
    ]
    parts = [column.name for column in rivals if says("part", column.name)]
    if len(parts) < len(rivals):
        return False
    # "PV 2" may be a string or a plant. Strings and phases add up to the power, each kind alone.
    kinds = [list(names) for _, names in groupby(sorted(parts, key=as_pattern), as_pattern)]
    power = table.frame[output.name]
    add_up = all(
        (len(names) > 1 or measure_rank(names[0]) > measure_rank(output.name))
        and miss_of_sum(power, table.frame[names]) < _MAX_PARTS_MISS
        for names in kinds
    )
    return is_detailed or is_whole or add_up


def _find_solar_rivals(table: Table, output: Column) -> list[Column]:
    """Return the columns that look solar, and are not plainly another measure of ``output``."""
    return [
        column
        for column in table.columns
        if column.name != output.name
        and not _is_other_measure(column, output)
        and why_column_not_solar(column, table) == LOOKS_SOLAR
    ]


def _is_other_measure(column: Column, output: Column) -> bool:
    """Return whether a column holds weather, a current, or the DC power or energy of ``output``."""
    if says_any(_NO_POWER_TOPICS, column) or says("extreme", column.name):
        return True
    if is_electrical(column) or _has_other_unit(column):
        return True
    if holds_energy(column) != holds_energy(output):
        return says("counter", column.name) or not _names_a_plant(column)
    return _is_nameless(column) and measure_rank(column.name) != measure_rank(output.name)


def _why_no_plant(column: Column, table: Table) -> str | None:
    """Return what shows that a column is no plant's output, such as "its unit", or ``None``."""
    if column.named_by_user:
        return None
    if _has_other_unit(column):
        return "its unit"
    if says_any((*_NO_POWER_TOPICS, "other"), column):
        return "its name"
    shape_fault = why_column_not_solar(column, table)
    if shape_fault == ALWAYS_ZERO:  # a dead plant is still a plant, but a status code is not
        return "its name" if says("code", column.name) else None
    if shape_fault == NEGATIVE_PRODUCTION:
        return "its name and sign" if says("grid", column.name) else None
    return "its shape" if shape_fault else None


def _has_other_unit(column: Column) -> bool:
    """Return whether the row of units gives a column one that is not of power or energy."""
    return bool(column.unit) and not unit_of(column)


def _is_nameless(column: Column) -> bool:
    """Return whether a header names a quantity and nothing else, as "PV power (W)" does."""
    rest = without_quantity(column.name)
    return rest != normalise(column.name) and says("no plant's name", rest)


def mark_plain_names(columns: list[Column], notes: Notes) -> list[Column]:
    """Return a wide table's columns, with ``only_a_name`` set where a header's word misleads.

    "Block W" beside "Block A" is not in watts, and "Acme Energy" beside "Smith" holds no energy.
    """
    words = {column.name: set(re.split(r"[\W_]+", column.name)) for column in columns}
    unitless = [column for column in columns if not unit_of(column)]
    has_compass_points = any(words[column.name] & _OTHER_COMPASS_POINTS for column in unitless)
    lettered = [column.name for column in unitless if not is_electrical(column)]
    with_w = {re.sub(r"(?<![^\W_])[A-Z](?=\W*$)", "W", name) for name in lettered}
    west = [
        column.name
        for column in columns
        if (column.name in with_w and unit_of(column) and not column.unit)
        or (has_compass_points and _has_bare_w(column))
    ]
    plain_names = [
        column.name
        for column in unitless
        if not holds_energy(column) and not says("power", column.name)
    ]
    # Beside a plant's own column, one with that plant's name and "energy" does hold energy.
    companies = [
        column.name
        for column in unitless
        if plain_names
        and holds_energy(column)
        and not any(words[name] < words[column.name] for name in plain_names)
    ]
    if companies:
        message = f"{quote(companies, 20)} is read like {plain_names[0]!r}, whatever its name says."
        notes.add(f"{message} If it is energy, put a unit such as (kWh) in its header.", loss=True)
    return [replace(column, only_a_name=column.name in west + companies) for column in columns]


def _has_bare_w(column: Column) -> bool:
    """Return whether a column's only sign of a unit is a "W" in its name, outside brackets."""
    return not column.unit and unit_of(column) == "W" and not re.search(r"[(\[]", column.name)


def _names_a_plant(column: Column) -> bool:
    """Return whether a header is a plant's name, such as "Roof", and no quantity like "Power"."""
    name = without_unit(column.name)
    names_quantity = any(says(topic, name) for topic in ("power", "energy", "output"))
    return not (name == "value" or watt_unit(name) or names_quantity)
