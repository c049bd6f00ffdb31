"""Reading the plants of one table, each onto a time grid of its own."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from pvdecomp._utils.numbers import power_unit
from pvdecomp.exceptions import PlantFileError
from pvdecomp.reading import (
    Column,
    Dialect,
    Notes,
    Sheet,
    Table,
    find_column,
    normalise,
    parse_sheets,
    place_table,
    says,
    without_unit,
)

from .._columns import check_solar_shape, choose_outputs, unit_of
from .._losses import check_filtered_rows
from .._output import to_power_frame
from ._layout import check_other_plants, guess_plant_columns, is_wide, mark_plain_names
from ._limits import check_grid_size, check_plant_count

_HOUR = pd.Timedelta(hours=1)


@dataclass
class PlantReadings:
    """One plant's power, in its own unit and on its own time grid, with the reader's notes."""

    name: str
    notes: Notes
    power: pd.Series | None = None  # None if the plant has under two readings
    unit: str = ""  # "" if neither the file nor the sites state one
    label: str | None = None  # "start" or "end": where a time lies in its interval, if known
    guessed: bool = False  # whether the reader took it for a plant, and the user did not name it
    is_counter_column: bool = False  # whether it is a counter in a wide table

    @property
    def step(self) -> pd.Timedelta | None:
        """The step of the plant's grid, or ``None`` if that has under two times."""
        if self.power is None or len(self.power) < 2:
            return None
        return self.power.index[1] - self.power.index[0]


@dataclass
class PlantReader:
    """A reader of the plants in a table, which holds the arguments of ``read_fleet``."""

    dialect: Dialect
    sites: pd.DataFrame
    quantity: str | None
    duplicates: str | None
    step: pd.Timedelta | None
    label: str | None

    def read_plants(
        self, sheets: list[Sheet], name: str, notes: Notes, *, detect_layout: bool
    ) -> list[PlantReadings]:
        """Return the readings of every plant in the table that the sheets form.

        With ``detect_layout``, the table may be wide, with a column for each plant, or long, with
        a column of plants' names. Without, it is so only if ``plant`` or the sites name such
        columns. Any other table holds one plant, which gets the ``name``.
        """
        power, plant_column = self.dialect.power, self.dialect.plant
        if detect_layout and power is None and plant_column is None:
            # Parsing is slow for so many columns, so they are counted first.
            names = {column.name for sheet in sheets for column in sheet.columns[1:]}
            check_plant_count(sum(not says("time", name) for name in names), "columns")
        table = parse_sheets(sheets, self.dialect, notes)
        if detect_layout and plant_column is None:
            plant_column = table.find_stacking(self.dialect.sites)
        if plant_column:
            return self._read_long(table, plant_column, notes)
        heads_sites = power is None and any(column.named_by_user for column in table.columns)
        may_be_wide = detect_layout or (heads_sites and name not in self.sites.index)
        columns = self._choose_plant_columns(table, notes) if may_be_wide else []
        if columns:
            return _within_limit(self._read_wide(table, columns, notes), len(columns), table)
        outputs = self._choose_outputs(table, notes)
        if detect_layout and power is None and len(table.columns) > 1:
            notes.add(f"The table is read as one plant, whose power is {outputs[0].name!r}.")
        return [self._read_plant(name, table, outputs)]

    def for_site(self, site: pd.Series) -> "PlantReader":
        """Return a copy of this reader that uses the ``power`` and ``where`` of a row of sites."""
        where = dict(self.dialect.where or {})
        if "where" in site:
            column, equals, value = str(site["where"]).partition("=")
            if not equals:
                message = f"The where of {site.name!r} must be like site=1, not {column!r}."
                raise PlantFileError(message, options="sites")
            where[column.strip()] = value.strip()
        power = site.get("power", self.dialect.power)
        return replace(self, dialect=replace(self.dialect, where=where, power=power, plant=None))

    def _choose_plant_columns(self, table: Table, notes: Notes) -> list[Column]:
        """Return the columns that are each a plant, or none if the table is not wide."""
        if self.dialect.power is None and not table.sheet.output:
            return guess_plant_columns(table, notes)
        columns = choose_outputs(table, self.dialect.power, notes)
        return columns if is_wide(columns) and not table.sheet.output else []

    def _choose_outputs(self, table: Table, notes: Notes) -> list[Column]:
        """Return the columns whose sum is a plant, with a warning if a guess leaves others out."""
        outputs = choose_outputs(table, self.dialect.power, notes)
        if self.dialect.power is None and not table.sheet.output:
            check_other_plants(table, outputs[0], notes)
        return outputs

    def _read_wide(
        self, table: Table, columns: list[Column], notes: Notes
    ) -> Iterator[PlantReadings]:
        """Yield one plant for each of the columns, named by its header without the unit."""
        check_plant_count(len(columns), "columns")
        # If the user has stated the quantity, a doubt about it needs no warning.
        columns = mark_plain_names(columns, Notes() if self.quantity else notes)
        names = [one.name if one.only_a_name else without_unit(one.name) for one in columns]
        if len(set(names)) < len(names):
            names = [column.name for column in columns]
        for name, column in zip(names, columns, strict=True):
            plant = self._read_plant(name, table, [column])
            plant.guessed &= not column.named_by_user and self.dialect.power is None
            kinds = {note.kind for note in plant.notes.all}
            plant.is_counter_column = "counter" in kinds
            # Hourly energy has the numbers of power, so only at other steps does the guess matter.
            if "energy" in kinds and not (self.quantity or unit_of(column) or plant.step == _HOUR):
                message = "A header without a unit is read as energy, as its name suggests."
                advice = "If that is part of a plant's name, give quantity='power'."
                plant.notes.add(f"{message} {advice}", loss=True, options="quantity")
            yield plant

    def _read_long(self, table: Table, plant_column: str, notes: Notes) -> list[PlantReadings]:
        """Return one plant for each distinct value in ``plant_column``, from that value's rows."""
        check_plant_count(table.count_values(plant_column), f"names in {plant_column!r}")
        rows_by_plant = table.split(plant_column)
        n_unnamed = len(rows_by_plant.pop("", ()))
        if n_unnamed:
            message = f"Left out {n_unnamed:,} rows that name no plant in {plant_column!r}."
            notes.add(message, loss=True, kind="left_out")
        if not rows_by_plant:
            raise PlantFileError(f"The column {plant_column!r} names no plant.", options="plant")
        notes.add(f"Each of the {len(rows_by_plant):,} values of {plant_column!r} is a plant.")
        zone_column = None if "timezone" in self.sites else _find_zone_column(table)
        if zone_column:
            message = f"The rows differ in {zone_column!r}, but all times are read on one clock."
            advice = "If they are local, give each plant's timezone in sites."
            notes.add(f"{message} {advice}", loss=True, kind="clock", options="sites")
        # One plant may be dead, so the output column is chosen on the rows of all.
        value_names = table.part(plant_column, next(iter(rows_by_plant.values()))).frame.columns
        all_rows = table.narrowed([c for c in table.columns if c.name in value_names])
        output_names = [column.name for column in self._choose_outputs(all_rows, notes)]
        filtered = [(one, one.split(plant_column)) for one in table.filtered]

        def read(name: str) -> PlantReadings:
            own = table.part(plant_column, rows_by_plant[name])
            own.filtered = [one.part(plant_column, by[name]) for one, by in filtered if name in by]
            outputs = [find_column(own.columns, output, "power") for output in output_names]
            return self._read_plant(name, own, outputs)

        return _within_limit(map(read, rows_by_plant), len(rows_by_plant), table)

    def _read_plant(self, name: str, table: Table, outputs: list[Column]) -> PlantReadings:
        """Return the sum of the ``outputs`` as one plant, in the zone and unit of its site."""
        site = self.sites.loc[name].dropna() if name in self.sites.index else {}
        notes = Notes()
        table = table.narrowed(outputs)
        if table.frame.count().max() < 2:
            notes.add("It has under two readings, and is left out.", loss=True, kind="left_out")
            return PlantReadings(name, notes)
        timezone = site.get("timezone", self.dialect.timezone)
        try:
            table = place_table(table, timezone, notes)
            # The table's other plants may log more often, which is not this one's step.
            table = table.where(table.frame.notna().any(axis=1).to_numpy())
            frame, unit, label = to_power_frame(
                table, outputs, self.quantity, self.duplicates, self.step, self.label, notes
            )
        except PlantFileError as error:
            error.args = (f"For {name!r}: {error}" if name else str(error),)
            raise
        check_filtered_rows(table, outputs[0].name, timezone, notes)
        power_column = " + ".join(column.name for column in outputs)
        check_solar_shape(frame["power"], power_column, table, notes)
        if "unit" in site:
            site_unit = power_unit(site["unit"])
            if unit not in ("", site_unit):
                message = f"The file says {unit}, but its numbers are taken as {site_unit}."
                notes.add(message, loss=True, kind="unit", options="sites")
            unit = site_unit
        guessed = name not in self.sites.index
        return PlantReadings(name, notes, frame["power"], unit, label, guessed)


def _within_limit(
    plants: Iterator[PlantReadings], n_plants: int, table: Table
) -> list[PlantReadings]:
    """Read a table's plants, but stop at the first whose step shows that they are too large."""
    span = table.frame.index.min(), table.frame.index.max()
    found = []
    for plant in plants:
        if plant.step is not None:
            check_grid_size(n_plants, span, plant.step)
        found.append(plant)
    return found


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
