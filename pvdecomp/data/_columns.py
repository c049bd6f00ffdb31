"""Finding the power column, by what its header says and how its values look."""

import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import pandas as pd

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import (
    Column,
    Notes,
    Table,
    as_pattern,
    find_columns,
    normalise,
    says,
    watt_unit,
)

from ._counters import counter_increments, moves_like_counter
from ._shape import LOOKS_SOLAR, NEGATIVE_PRODUCTION, why_not_solar
from ._sign import with_positive_production

# The readers' argument ``power``: a column's name, a pattern, a list of names, or None to guess.
PowerOption: TypeAlias = str | Sequence[str] | re.Pattern[str] | None

# What a logger records of one inverter besides its power: voltages, currents and the frequency.
_ELECTRICAL_UNIT = re.compile(r"[(\[](?:k?v|a|hz|k?var?)[)\]]")
# Only this many columns are searched for a solar shape, so that a very wide file stays quick.
_MAX_COLUMNS_SEARCHED = 60


def unit_of(column: Column) -> str | None:
    """Return a column's unit of power or energy, such as ``"kW"`` or ``"Wh"``, or else ``None``."""
    if column.only_a_name:
        return None
    return watt_unit(f"[{column.unit}]" if column.unit else column.name)


def holds_energy(column: Column) -> bool:
    """Return whether a column holds energy and not power, by its unit or else by its name."""
    unit = unit_of(column)
    if unit:
        return unit.endswith(("h", "s"))  # watt-hours or watt-seconds
    return not column.only_a_name and says("energy", column.name) and not says("power", column.name)


def is_electrical(column: Column) -> bool:
    """Return whether a column's unit is that of a voltage, a current or the like."""
    return bool(_ELECTRICAL_UNIT.search(normalise(f"{column.name} ({column.unit})")))


def choose_outputs(table: Table, power: PowerOption, notes: Notes) -> list[Column]:
    """Return the columns whose sum is a plant's output: those that ``power`` names, or a guess."""
    if power is None and not table.sheet.output:
        return [_guess_output(table, notes)]
    columns = find_columns(table.columns, table.sheet.output if power is None else power, "power")
    if not columns:
        raise PlantFileError("power is an empty list. Name a column.", options="power")
    return _without_duplicates(columns)


def check_solar_shape(power: pd.Series, name: str, table: Table, notes: Notes) -> None:
    """Add a warning to the notes if ``power``, read from the column ``name``, does not look solar.

    The warning names the table's other columns that do. If there are any, a guessed column also
    gets it for having been negative.
    """
    reason = why_not_solar(power)
    was_negative = any(note.kind == "sign" for note in notes.all)
    if was_negative and says("grid", name):
        reason = reason or "it was negative, as a grid meter is while the plant exports"
    if not reason and (not was_negative or any(column.named_by_user for column in table.columns)):
        return
    others = [column for column in table.columns if column.name not in name.split(" + ")]
    solar = _solar_columns(others, table)
    message = f"{name!r} does not look like solar output: {reason or NEGATIVE_PRODUCTION}."
    if solar:
        message += f" These do: {_quote_names(solar)}. Name one with power."
    if reason or solar:
        notes.add(message, loss=True, kind="not_solar", options="power")


def _guess_output(table: Table, notes: Notes) -> Column:
    """Return the column of AC power if there is any, else of DC power, else of energy.

    The headers choose, and the shape of the values settles a tie. If the choice stays open, or
    the values contradict the headers, a ``PlantFileError`` asks for ``power``.
    """
    columns = table.columns
    usable = [column for column in columns if not _names_other_quantity(column.name)]
    extremes = [column for column in usable if says("extreme", column.name)]
    usable = [column for column in usable if not says("extreme", column.name)]
    energies = [column for column in usable if holds_energy(column)]
    powers = [column for column in usable if _holds_power(column)]
    outputs = [column for column in usable if says("output", column.name)]
    best_first = [
        [column for column in columns if normalise(column.name) == "power"],
        [column for column in powers if not says("part", column.name)],
        powers,
        energies,
        outputs,
        usable if len(columns) == 1 else [],
        extremes if len(columns) == 1 else [],
    ]
    candidates = next((group for group in best_first if group), [])
    chosen = _choose_by_name(candidates, are_energies=candidates is energies)
    if chosen is None:
        return _choose_by_shape(candidates, table, notes)
    if candidates is extremes:
        message = f"{chosen.name!r} seems to be an extreme, and is taken as the mean power."
        notes.add(message, loss=True, options="power")
    rivals = [column for column in [*powers, *energies, *outputs] if column is not chosen]
    _refuse_if_only_rivals_look_solar(chosen, _without_duplicates(rivals), table)
    return chosen


def _choose_by_name(candidates: list[Column], *, are_energies: bool) -> Column | None:
    """Return the only candidate, or the only one named as the plant's total or solar output."""
    # Of several energies, "total" only marks a counter, and says nothing of what it counts.
    best_first = [["output"]] if are_energies else [["whole", "output"], ["output"], ["sun"]]
    for topics in best_first:
        matches = [column for column in candidates if says_any(topics, column)]
        if len(matches) == 1:
            return matches[0]
    return candidates[0] if len(candidates) == 1 else None


def _choose_by_shape(candidates: list[Column], table: Table, notes: Notes) -> Column:
    """Return, with a warning, the only candidate whose values look solar, or raise an error."""
    possible = [column for column in candidates if not why_column_not_solar(column, table)]
    # Columns that are named alike are parts of one plant, and a faulty part is still a part.
    if len({as_pattern(column.name) for column in candidates}) == 1:
        raise ambiguous_power_error(candidates, table)
    if len(possible) == 1 and why_column_not_solar(possible[0], table) == LOOKS_SOLAR:
        message = f"Of {_quote_names(candidates)}, only {possible[0].name!r} looks solar."
        notes.add(f"{message} It is taken as the power.", loss=True, options="power")
        return possible[0]
    raise ambiguous_power_error(possible or candidates, table)


def _refuse_if_only_rivals_look_solar(chosen: Column, rivals: list[Column], table: Table) -> None:
    """Raise a ``PlantFileError`` if the chosen column does not look solar and a rival does."""
    if not rivals:
        return
    reason = why_column_not_solar(chosen, table)
    solar = _solar_columns(rivals, table) if reason else []
    if solar:
        raise PlantFileError(
            f"By its name {chosen.name!r} is the plant's power, but {reason}. "
            f"These look solar: {_quote_names(solar)}. Name the right one with power.",
            options="power",
        )


def _holds_power(column: Column) -> bool:
    """Return whether a column's unit or name says that it holds power, and not energy."""
    return not holds_energy(column) and bool(unit_of(column) or says("power", column.name))


def _names_other_quantity(header: str) -> bool:
    """Return whether a header names something other than PV output, such as load or a forecast."""
    is_home_or_battery = says("site or store", header) and not says("sun", header)
    return is_home_or_battery or says("other", header) or says("forecast", header)


def why_column_not_solar(column: Column, table: Table) -> str | None:
    """Return how a column's mean day differs from a solar one: "" if not, ``None`` if unknown.

    An energy counter is judged by its increments.
    """
    if table.series is not None and holds_energy(column):  # several counters, mixed up
        return None
    values = table.frame[column.name].dropna().sort_index()
    if not with_positive_production(values, Notes()).equals(values):
        return NEGATIVE_PRODUCTION
    is_counter = moves_like_counter(values)
    return why_not_solar(counter_increments(values, Notes()) if is_counter else values)


def _solar_columns(columns: list[Column], table: Table) -> list[Column]:
    """Return the columns whose values look solar, except weather, forecasts, currents and such."""
    topics = ("irradiance", "forecast", "direction", "extreme", "weather")
    columns = [column for column in columns if not says_any(topics, column)]
    columns = [column for column in columns if not is_electrical(column)]
    searched = columns[:_MAX_COLUMNS_SEARCHED]
    return [column for column in searched if why_column_not_solar(column, table) == LOOKS_SOLAR]


def ambiguous_power_error(candidates: list[Column], table: Table) -> PlantFileError:
    """Return the error that asks the user to name the power column, among candidates or all."""
    names = [column.name for column in candidates or table.columns]
    patterns = set(map(as_pattern, names))
    solar = [] if candidates else _solar_columns(table.columns, table)
    problem = "Several columns may be" if candidates else "No column is clearly"
    advice = "Name it with power."
    if table.sheet.parts is not None and table.frame[names].count(axis=1).max() == 1 < len(names):
        return PlantFileError(
            f"The files or sheets have different columns: {quote(names, 40)}. Give the power one "
            "name and one unit in all of them, or read each on its own.",
            options="power",
        )
    if solar:
        advice = f"These look solar: {_quote_names(solar)}. {advice}"
    elif len(patterns) == 1:
        pattern = patterns.pop()
        matches_only_candidates = find_columns(table.columns, pattern, "power") == candidates
        example = repr(pattern) if matches_only_candidates else "a list"
        advice += f" If they are parts of one plant, give power as {example} to sum them."
    return PlantFileError(
        f"{problem} the plant's power: {quote(names, 40)}. {advice}", options="power"
    )


def says_any(topics: Iterable[str], column: Column) -> bool:
    """Return whether a column's name has a word of any of the topics, such as "forecast"."""
    return any(says(topic, column.name) for topic in topics)


def _without_duplicates(columns: list[Column]) -> list[Column]:
    """Return the columns in their order, with each name once."""
    return list({column.name: column for column in columns}.values())


def _quote_names(columns: list[Column]) -> str:
    """Return the columns' names as a quoted list for a message."""
    return quote(column.name for column in columns)
