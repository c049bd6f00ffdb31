"""Which columns of a table are plants, if the user has not said."""

import re
from dataclasses import replace

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import (
    Column,
    Notes,
    Table,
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

# Beside one of these in another header, "W" means west. "O" is the German Ost.
_OTHER_COMPASS_POINTS = {"N", "E", "S", "O"}
# A column with a word of these topics holds something else than a plant's output.
_OTHER_TOPICS = ("irradiance", "forecast", "direction", "weather", "other")


def guess_plant_columns(table: Table, notes: Notes) -> list[Column]:
    """Return the columns of a wide table that each hold one plant's output, or none if it is not.

    They are those that the sites list, and all that may be solar output by unit, name and shape.
    The others are left out with a warning.
    """
    is_listed = any(column.holds_power for column in table.columns)
    if not is_listed and _is_one_plants_export(table):
        return []
    reasons = {column: _why_no_plant(column, table) for column in table.columns}
    columns = [column for column in reasons if reasons[column] in (None, NEGATIVE_PRODUCTION)]
    if not columns:
        raise ambiguous_power_error([], table)
    if not is_listed and not is_wide(columns):
        return []
    for reason in dict.fromkeys(filter(None, reasons.values())):
        names = [column.name for column in reasons if reasons[column] == reason]
        if reason != NEGATIVE_PRODUCTION:
            message = f"Left out {quote(names, 20)}: by {reason}, each is no plant's output."
            advice = "If one is, name the plants with power, or list it in sites."
            notes.add(f"{message} {advice}", loss=True, options="power sites")
        elif len(names) < len(columns):
            message = f"{quote(names, 20)} is taken as a plant, though it alone is negative."
            advice = "If it is what the others export, name the plants with power."
            notes.add(f"{message} {advice}", loss=True, options="power")
    empty = [column.name for column in table.sheet.columns if column.name not in table.frame]
    if empty:
        notes.add(f"Left out {quote(empty, 20)}: no readings.", loss=True, kind="left_out")
    return columns


def is_wide(columns: list[Column]) -> bool:
    """Return whether columns of output are plants: several, or one with a plant's name."""
    return len(columns) > 1 or any(map(_names_a_plant, columns))


def check_other_plants(table: Table, output: Column, notes: Notes) -> None:
    """Warn if ``output`` was guessed to be a plant's whole power, and other columns look alike."""
    others = [] if says("total", output.name) else _find_other_plants(table, output)
    if others:
        names = quote(column.name for column in others)
        message = f"{output.name!r} is taken as the power, and {names} left out of the total."
        advice = "If that is wrong, name the columns with power."
        notes.add(f"{message} {advice}", loss=True, options="power")


def _is_one_plants_export(table: Table) -> bool:
    """Return whether the columns are quantities of one plant, as a logger writes them.

    Then the power has no plant's name, or is a total beside voltages and currents.
    """
    is_detailed = any(map(is_electrical, table.columns))
    if not is_detailed and not any(map(_is_nameless, table.columns)):
        return False
    try:
        [output] = choose_outputs(table, None, Notes())
    except PlantFileError:
        return False
    if not _is_nameless(output) and not (is_detailed and says("whole", output.name)):
        return False
    others = _find_other_plants(table, output)
    return not any(bool(unit_of(column)) == bool(unit_of(output)) for column in others)


def _find_other_plants(table: Table, output: Column) -> list[Column]:
    """Return the columns that look solar, and are not named as another measure of ``output``."""
    return [
        column
        for column in table.columns
        if column.name != output.name
        and not (_is_nameless(column) or is_electrical(column) or _has_other_unit(column))
        and not says_any((*_OTHER_TOPICS, "part", "extreme", "counter", "total", "code"), column)
        and (holds_energy(column) == holds_energy(output) or _names_a_plant(column))
        and why_column_not_solar(column, table) == LOOKS_SOLAR
    ]


def _why_no_plant(column: Column, table: Table) -> str | None:
    """Return what shows that a column is no plant's output, such as "its unit", or ``None``."""
    if column.holds_power:
        return None
    if _has_other_unit(column):
        return "its unit"
    if says_any(_OTHER_TOPICS, column):
        return "its name"
    shape_fault = why_column_not_solar(column, table)
    if shape_fault == ALWAYS_ZERO:  # a dead plant is still a plant, but a status code is not
        return "its name" if says("code", column.name) else None
    if shape_fault == NEGATIVE_PRODUCTION:
        return shape_fault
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

    "Roof W" beside "Roof E" is not in watts, and "Acme Energy" beside "Smith" holds no energy.
    """
    words = {column.name: set(re.split(r"[\W_]+", column.name)) for column in columns}
    unitless = [column for column in columns if not unit_of(column)]
    has_compass_points = any(words[column.name] & _OTHER_COMPASS_POINTS for column in unitless)
    west = [column.name for column in columns if has_compass_points and _has_bare_w(column)]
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
