"""Reading the plants of one table, each onto a time grid of its own."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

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

from .._columns import (
    PowerOption,
    check_solar_shape,
    choose_outputs,
    choose_plant_columns,
    holds_energy,
    unit_of,
)
from .._output import to_power_frame
from .._read import find_label

# Beside one of these in another header, "W" means west. "O" is the German Ost.
_OTHER_COMPASS_POINTS = {"N", "E", "S", "O"}


@dataclass
class PlantReadings:
    """One plant's power, in its own unit and on its own time grid, with the reader's notes."""

    name: str
    notes: Notes
    power: pd.Series | None = None  # None if the plant has under two readings
    unit: str = ""  # "" if neither the file nor the sites state one
    label: str | None = None  # "start" or "end": where a time lies in its interval, if known
    guessed: bool = False  # whether the reader took it for a plant, and the user did not name it


@dataclass
class PlantReader:
    """A reader of the plants in a table, which holds the arguments of ``read_fleet``."""

    dialect: Dialect
    power: PowerOption
    plant: str | None
    sites: pd.DataFrame
    quantity: str | None
    duplicates: str | None
    step: pd.Timedelta | None

    def read_plants(
        self, sheets: list[Sheet], name: str, notes: Notes, *, detect_layout: bool
    ) -> list[PlantReadings]:
        """Return the readings of every plant in the table that the sheets form.

        With ``detect_layout``, the table may be wide, with a column for each plant, or long, with
        a column of plants' names. Without, it is long only if ``plant`` names that column. Any
        other table holds one plant, which gets the ``name``.
        """
        table = parse_sheets(sheets, self.dialect, notes)
        if self.plant:
            return list(self._read_long(table, self.plant, notes))
        if detect_layout:
            plant_column = table.find_stacking()
            if plant_column:
                return list(self._read_long(table, plant_column, notes))
            wide_notes = Notes()
            columns = choose_plant_columns(table, self.power, wide_notes)
            if len(columns) > 1 or any(map(_names_a_plant, columns)):
                notes.all += wide_notes.all
                return list(self._read_wide(table, columns, notes))
        return [self._read_plant(name, table, choose_outputs(table, self.power, notes))]

    def for_site(self, site: pd.Series) -> "PlantReader":
        """Return a copy of this reader that uses the ``power`` and ``where`` of a row of sites."""
        where = dict(self.dialect.where or {})
        if "where" in site:
            column, equals, value = str(site["where"]).partition("=")
            if not equals:
                message = f"The where of {site.name!r} must be like site=1, not {column!r}."
                raise PlantFileError(message, options="sites")
            where[column.strip()] = value.strip()
        dialect = replace(self.dialect, where=where)
        return replace(self, dialect=dialect, power=site.get("power", self.power), plant=None)

    def _read_wide(
        self, table: Table, columns: list[Column], notes: Notes
    ) -> Iterator[PlantReadings]:
        """Yield one plant for each of the columns, named by its header without the unit."""
        empty = [column.name for column in table.sheet.columns if column.name not in table.frame]
        if empty and self.power is None:
            notes.add(f"Left out {quote(empty, 20)}: no readings.", loss=True, kind="left_out")
        # If the user has stated the quantity, a doubt about it needs no warning.
        columns = _mark_plain_names(columns, Notes() if self.quantity else notes)
        names = [_without_unit(column.name) for column in columns]
        if len(set(names)) < len(names):
            names = [column.name for column in columns]
        for name, column in zip(names, columns, strict=True):
            plant = self._read_plant(name, table, [column])
            yield replace(plant, guessed=plant.guessed and self.power is None)

    def _read_long(self, table: Table, plant_column: str, notes: Notes) -> Iterator[PlantReadings]:
        """Yield one plant for each distinct value in ``plant_column``, from that value's rows."""
        tables = dict(table.split(plant_column))
        unnamed = tables.pop("", None)
        if unnamed is not None:
            n_rows = len(unnamed.frame)
            message = f"Left out {n_rows:,} rows that name no plant in {plant_column!r}."
            notes.add(message, loss=True, kind="left_out")
        if not tables:
            raise PlantFileError(f"The column {plant_column!r} names no plant.", options="plant")
        notes.add(f"Each of the {len(tables):,} values of {plant_column!r} is a plant.")
        zone_column = None if "timezone" in self.sites else _find_zone_column(table)
        if zone_column:
            message = f"The rows differ in {zone_column!r}, but all times are read on one clock."
            advice = "If they are local, give each plant's timezone in sites."
            notes.add(f"{message} {advice}", loss=True, kind="clock", options="sites")
        # One plant may be dead, so the output column is chosen on the rows of all.
        value_names = next(iter(tables.values())).frame.columns
        all_rows = table.narrowed([c for c in table.columns if c.name in value_names])
        output_names = [column.name for column in choose_outputs(all_rows, self.power, notes)]
        for name, plant_table in tables.items():
            outputs = [column for column in plant_table.columns if column.name in output_names]
            yield self._read_plant(name, plant_table, outputs)

    def _read_plant(self, name: str, table: Table, outputs: list[Column]) -> PlantReadings:
        """Return the sum of the ``outputs`` as one plant, in the zone and unit of its site."""
        site = self.sites.loc[name].dropna() if name in self.sites.index else {}
        notes = Notes()
        table = table.narrowed(outputs)
        if table.frame.count().max() < 2:
            notes.add("It has under two readings, and is left out.", loss=True, kind="left_out")
            return PlantReadings(name, notes)
        try:
            table = place_table(table, site.get("timezone", self.dialect.timezone), notes)
            # The table's other plants may log more often, which is not this one's step.
            table = _without_empty_rows(table)
            frame, unit = to_power_frame(
                table, outputs, self.quantity, self.duplicates, self.step, notes
            )
        except PlantFileError as error:
            options = " ".join(error.options)
            raise PlantFileError(f"For {name!r}: {error}", options=options) from None
        power_column = " + ".join(column.name for column in outputs)
        check_solar_shape(frame["power"], power_column, table, notes)
        if "unit" in site:
            site_unit = power_unit(site["unit"])
            if unit not in ("", site_unit):
                message = f"The file says {unit}, but its numbers are taken as {site_unit}."
                notes.add(message, loss=True, kind="unit", options="sites")
            unit = site_unit
        label = find_label(table, frame.index, self.step, notes)
        guessed = name not in self.sites.index
        return PlantReadings(name, notes, frame["power"], unit, label, guessed)


def _without_empty_rows(table: Table) -> Table:
    """Return the table without the rows in which every value is missing."""
    has_value = table.frame.notna().any(axis=1).to_numpy()
    series = table.series
    if series is not None:
        column_name, series_of_row = series
        series = column_name, series_of_row[has_value]
    return replace(table, frame=table.frame[has_value], series=series)


def _find_zone_column(table: Table) -> str | None:
    """Return the name of a column of differing time zones beside times without one, or ``None``."""
    if table.frame.index.tz is not None or table.declared:
        return None
    for column in table.sheet.columns:
        names_zone = re.fullmatch(
            r"time[ _]?zone|tz|zeitzone|utc[ _]offset", normalise(column.name)
        )
        if names_zone and len(column.cells.drop_null().unique()) > 1:
            return column.name
    return None


def _mark_plain_names(columns: list[Column], notes: Notes) -> list[Column]:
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
    name = _without_unit(column.name)
    names_quantity = any(says(topic, name) for topic in ("power", "energy", "output"))
    return not (name == "value" or watt_unit(name) or names_quantity)


def _without_unit(header: str) -> str:
    """Return a header without its bracketed unit of power or energy: "East" for "East (W)"."""
    match = re.fullmatch(r"(.*\S)\s*([\[(][^()\d]*[)\]])", header)
    return match[1] if match and watt_unit(match[2]) else header
