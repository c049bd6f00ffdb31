"""The plants in one table, each on a grid of its own."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pvdecomp._utils.numbers import power_unit
from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import (
    Column,
    Dialect,
    Notes,
    Sheet,
    Table,
    normalise,
    parse_sheets,
    place_table,
    says,
    watt_unit,
)

from .._columns import check_shape, choose_outputs, choose_plants, holds_energy, unit_of
from .._output import to_frame
from .._read import find_label


@dataclass
class Meter:
    """One plant's readings as its table has them, and what was done to them."""

    name: str
    notes: Notes
    power: pd.Series | None = None  # if it has any
    unit: str = ""
    label: str | None = None
    guessed: bool = False  # whether it was taken for a plant without being named


@dataclass
class PlantReader:
    """The options of ``read_fleet``."""

    dialect: Dialect
    power: Any
    plant: str | None
    sites: pd.DataFrame
    quantity: str | None
    duplicates: str | None
    step: pd.Timedelta | None

    def plants(self, sheets: list[Sheet], name: str, notes: Notes, *, alone: bool) -> list[Meter]:
        """Read the plants of a fleet's only table, or the plant ``name`` of one among many."""
        table = parse_sheets(sheets, self.dialect, notes)
        if by := self.plant or (alone and table.find_stacking()):
            return list(self._long(table, by, notes))
        columns = choose_plants(table, self.power, own := Notes()) if alone else []
        if len(columns) > 1 or any(map(_is_named, columns)):
            notes.all += own.all
            unread = [one.name for one in table.sheet.columns if one.name not in table.frame]
            if unread and self.power is None:
                notes.add(f"Left out {quote(unread, 20)}: no readings.", loss=True, kind="left_out")
            return list(self._wide(table, _as_names(columns, Notes() if self.quantity else notes)))
        return [self._meter(name, table, choose_outputs(table, self.power, notes))]

    def of_row(self, row: pd.Series) -> "PlantReader":
        """Return the reader for a row of the sites, with its own power or where."""
        where = dict(self.dialect.where or {})
        if "where" in row:
            column, equals, value = str(row["where"]).partition("=")
            if not equals:
                message = f"The where of {row.name!r} must be like site=1, not {column!r}."
                raise PlantFileError(message, options="sites")
            where[column.strip()] = value.strip()
        dialect = replace(self.dialect, where=where)
        return replace(self, dialect=dialect, power=row.get("power", self.power), plant=None)

    def _wide(self, table: Table, columns: list[Column]) -> Iterator[Meter]:
        names = [_without_unit(column.name) for column in columns]
        names = names if len(set(names)) == len(names) else [column.name for column in columns]
        for name, column in zip(names, columns, strict=True):
            meter = self._meter(name, table, [column])
            yield replace(meter, guessed=meter.guessed and self.power is None)

    def _long(self, table: Table, by: str, notes: Notes) -> Iterator[Meter]:
        parts = dict(table.split(by))
        if (unnamed := parts.pop("", None)) is not None:
            message = f"Left out {len(unnamed.frame):,} rows that name no plant in {by!r}."
            notes.add(message, loss=True, kind="left_out")
        if not parts:
            raise PlantFileError(f"The column {by!r} names no plant.", options="plant")
        notes.add(f"Each of the {len(parts):,} values of {by!r} is a plant.")
        if "timezone" not in self.sites and (column := _column_of_zones(table)):
            message = f"The rows differ in {column!r}, but all times are read on one clock."
            advice = "If they are local, give each plant's timezone in sites."
            notes.add(f"{message} {advice}", loss=True, kind="clock", options="sites")
        # One plant may be dead, so all of them choose the column.
        shared = next(iter(parts.values())).frame.columns
        whole = table.narrowed([one for one in table.columns if one.name in shared])
        names = [one.name for one in choose_outputs(whole, self.power, notes)]
        for name, own in parts.items():
            yield self._meter(name, own, [one for one in own.columns if one.name in names])

    def _meter(self, name: str, table: Table, outputs: list[Column]) -> Meter:
        site = self.sites.loc[name].dropna() if name in self.sites.index else {}
        notes, table = Notes(), table.narrowed(outputs)
        if table.frame.count().max() < 2:
            notes.add("It has under two readings, and is left out.", loss=True, kind="left_out")
            return Meter(name, notes)
        try:
            table = place_table(table, site.get("timezone", self.dialect.timezone), notes)
            # The table's other plants may log more often, which is not this one's step.
            rows = table.frame.notna().any(axis=1).to_numpy()
            series = table.series and (table.series[0], table.series[1][rows])
            table = replace(table, frame=table.frame[rows], series=series)
            frame, unit = to_frame(table, outputs, self.quantity, self.duplicates, self.step, notes)
        except PlantFileError as error:
            options = " ".join(error.options)
            raise PlantFileError(f"For {name!r}: {error}", options=options) from None
        check_shape(frame["power"], " + ".join(one.name for one in outputs), table, notes)
        if "unit" in site:
            stated, unit = unit, power_unit(site["unit"])
            if stated not in ("", unit):
                message = f"The file says {stated}, but its numbers are taken as {unit}."
                notes.add(message, loss=True, kind="unit", options="sites")
        label = find_label(table, frame.index, self.step, notes)
        return Meter(name, notes, frame["power"], unit, label, name not in self.sites.index)


def _column_of_zones(table: Table) -> str | None:
    """Return a column that may give each row's zone, where the times have none."""
    for one in table.sheet.columns if table.frame.index.tz is None and not table.declared else ():
        is_named = re.fullmatch(r"time[ _]?zone|tz|zeitzone|utc[ _]offset", normalise(one.name))
        if is_named and len(one.cells.drop_null().unique()) > 1:
            return one.name
    return None


def _as_names(columns: list[Column], notes: Notes) -> list[Column]:
    """Mark the headers in which a word only seems to say what is measured, as in "Roof W"."""
    words = {one.name: set(re.split(r"[\W_]+", one.name)) for one in columns}
    bare = [one for one in columns if not unit_of(one)]
    facing = any(words[one.name] & {"N", "E", "S", "O"} for one in bare)
    west = [
        one.name
        for one in columns
        if facing and not one.unit and unit_of(one) == "W" and not re.search(r"[(\[]", one.name)
    ]
    plain = [one.name for one in bare if not holds_energy(one) and not says("power", one.name)]
    # Beside a plant's own column, one with its name and "energy" is what it says.
    firms = [
        one.name
        for one in bare
        if plain and holds_energy(one) and not any(words[k] < words[one.name] for k in plain)
    ]
    if firms:
        message = f"{quote(firms, 20)} is read like {plain[0]!r}, whatever its name says."
        notes.add(f"{message} If it is energy, put a unit such as (kWh) in its header.", loss=True)
    return [replace(one, only_a_name=one.name in west + firms) for one in columns]


def _is_named(column: Column) -> bool:
    """Tell a header that names a plant from one that only says what is measured."""
    topics = ("power", "energy", "output")
    name = _without_unit(column.name)
    return not (name == "value" or watt_unit(name) or any(says(one, name) for one in topics))


def _without_unit(name: str) -> str:
    found = re.fullmatch(r"(.*\S)\s*([\[(][^()\d]*[)\]])", name)
    return found[1] if found and watt_unit(found[2]) else name
