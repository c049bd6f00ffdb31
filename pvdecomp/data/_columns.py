"""Finding the power column, by what its header says and how its values look."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pvdecomp._utils.series import count_moves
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

from ._shape import ALWAYS_ZERO, unlike_solar

_MOST_CHECKED = 60


def unit_of(column: Column) -> str | None:
    """Return the column's unit, if it is one of power or energy."""
    if column.only_a_name:
        return None
    return watt_unit(f"[{column.unit}]" if column.unit else column.name)


def holds_energy(column: Column) -> bool:
    """Tell energy from power, by the unit or else by the name."""
    if unit := unit_of(column):
        return unit.endswith(("h", "s"))
    return not column.only_a_name and says("energy", column.name) and not says("power", column.name)


def choose_outputs(table: Table, power: Any, notes: Notes) -> list[Column]:
    """Return the columns whose sum is the plant's output. Usually there is one."""
    if power is None and not table.sheet.output:
        return [_guess(table, notes)]
    power = table.sheet.output if power is None else power
    names = power if isinstance(power, Sequence) and not isinstance(power, str) else [power]
    found = [one for name in names for one in find_columns(table.columns, name, "power")]
    if not found:
        raise PlantFileError("power is an empty list. Name a column.", options="power")
    return list({column.name: column for column in found}.values())


def choose_plants(table: Table, power: Any, notes: Notes) -> list[Column]:
    """Return the columns of a wide table that are each a plant's output."""
    if power is not None or table.sheet.output:
        return choose_outputs(table, power, notes)
    topics = ("irradiance", "forecast", "direction", "weather", "other")
    doubts = {
        column.name: (column.unit and not unit_of(column) and "its unit")
        or (any(says(topic, column.name) for topic in topics) and "its name")
        or ((shape := _verdict(column, table)) not in ("", None, ALWAYS_ZERO) and "its shape")
        or (shape == ALWAYS_ZERO and says("code", column.name) and "its name")
        for column in table.columns
    }
    if all(doubts.values()):
        raise _question([], table)
    for reason in dict.fromkeys(filter(None, doubts.values())):
        names = quote((name for name, own in doubts.items() if own == reason), 20)
        message = f"Left out {names}: by {reason}, each is no plant's output."
        notes.add(f"{message} If one is, name the plants with power.", loss=True, options="power")
    return [column for column in table.columns if not doubts[column.name]]


def check_shape(power: pd.Series, name: str, table: Table, notes: Notes) -> None:
    """Warn of an output that does not look solar, and name the columns that do."""
    if reason := unlike_solar(power):
        others = _solar_among([c for c in table.columns if c.name not in name.split(" + ")], table)
        advice = f" These do: {quote(c.name for c in others)}. Name one with power." * bool(others)
        notes.add(
            f"{name!r} does not look like solar output: {reason}.{advice}",
            loss=True,
            kind="not_solar",
            options="power",
        )


def _guess(table: Table, notes: Notes) -> Column:
    """Return AC power if there is any, else DC power, else energy. The values settle a doubt."""
    columns = table.columns
    usable = [column for column in columns if not _is_something_else(column.name)]
    extremes = [column for column in usable if says("extreme", column.name)]
    usable = [column for column in usable if not says("extreme", column.name)]
    energy = [column for column in usable if holds_energy(column)]
    power = [c for c in usable if not holds_energy(c) and (unit_of(c) or says("power", c.name))]
    outputs = [column for column in usable if says("output", column.name)]
    tiers = [
        [column for column in columns if normalise(column.name) == "power"],
        [column for column in power if not says("part", column.name)],
        power,
        energy,
        outputs,
        usable if len(columns) == 1 else [],
        extremes if len(columns) == 1 else [],
    ]
    candidates = next((tier for tier in tiers if tier), [])
    # Of several energies, "total" only marks a counter, and says nothing of what it counts.
    topics = [["output"]] if candidates is energy else [["whole", "output"], ["output"], ["sun"]]
    picks = [[c for c in candidates if any(says(t, c.name) for t in one)] for one in topics]
    named = next((one[0] for one in [*picks, candidates] if len(one) == 1), None)
    rivals = list({c.name: c for c in [*power, *energy, *outputs] if c is not named}.values())
    if named is not None:
        if candidates is extremes:
            message = f"{named.name!r} seems to be an extreme, and is taken as the mean power."
            notes.add(message, loss=True, options="power")
        if not rivals or not _verdict(named, table) or not (solar := _solar_among(rivals, table)):
            return named
        raise PlantFileError(
            f"By its name {named.name!r} is the plant's power, but {_verdict(named, table)}. "
            f"These look solar: {quote(one.name for one in solar)}. Name the right one with power.",
            options="power",
        )
    rest = [column for column in candidates if not _verdict(column, table)]
    if len({as_pattern(column.name) for column in candidates}) == 1:  # a faulty one is still a part
        raise _question(candidates, table)
    if len(rest) == 1 and _verdict(rest[0], table) == "":
        message = f"Of {quote(c.name for c in candidates)}, only {rest[0].name!r} looks solar."
        notes.add(f"{message} It is taken as the power.", loss=True, options="power")
        return rest[0]
    raise _question(rest or candidates, table)


def _is_something_else(name: str) -> bool:
    is_doubtful = says("site or store", name) and not says("sun", name)
    return is_doubtful or says("other", name) or says("forecast", name)


def _verdict(column: Column, table: Table) -> str | None:
    values = table.frame[column.name].dropna().sort_index()
    if table.series is not None and holds_energy(column):  # several counters, mixed up
        return None
    n_rises, n_falls, _ = count_moves(values)
    is_counter = n_rises > 5 and n_falls <= 0.03 * n_rises
    return unlike_solar(values.diff().clip(lower=0) if is_counter else values)


def _solar_among(columns: list[Column], table: Table) -> list[Column]:
    topics = ("irradiance", "forecast", "direction", "extreme", "weather")
    columns = [one for one in columns if not any(says(topic, one.name) for topic in topics)]
    return [one for one in columns[:_MOST_CHECKED] if _verdict(one, table) == ""]


def _question(candidates: list[Column], table: Table) -> PlantFileError:
    names = [column.name for column in candidates or table.columns]
    problem = "Several columns may be" if candidates else "No column is clearly"
    advice = "Name it with power."
    if not candidates and (solar := _solar_among(table.columns, table)):
        advice = f"These look solar: {quote(one.name for one in solar)}. {advice}"
    elif len(patterns := set(map(as_pattern, names))) == 1:
        fits = find_columns(table.columns, pattern := patterns.pop(), "power") == candidates
        example = repr(pattern) if fits else "a list"
        advice += f" If they are parts of one plant, give power as {example} to sum them."
    return PlantFileError(
        f"{problem} the plant's power: {quote(names, 40)}. {advice}", options="power"
    )
