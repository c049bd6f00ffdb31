"""What ``--limit`` and ``--availability`` stand for: a number, or a file of orders by time.

A file has the time and one column for all plants, or a column for each plant, or the time, a column
``plant`` and the value. A column ``end`` lifts each row's order. A unit may follow a number, or
stand in a column's header.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from typer import BadParameter

from pvdecomp._utils.numbers import WATTS, watts_in
from pvdecomp._utils.validation import quote
from pvdecomp.data import check_names
from pvdecomp.exceptions import DataError, PlantFileError
from pvdecomp.findings import Finding, warn_of
from pvdecomp.reading import SmallTable, naming, normalise, read_small_table, watt_unit

_ARGUMENTS = ("limit", "availability")
# Headers of a long table's column that names the plants.
_PLANT_HEADERS = ("plant", "name", "site")
# Headers of a column with the time at which each row's order ends.
_END_HEADERS = ("end", "until", "to")
_PERCENT_WORDS = ("percent", "pct", "prozent")
# Words of a header that say what the column holds, and so are no part of a plant's name.
_PLAIN_WORDS = {
    *_ARGUMENTS,
    *_PERCENT_WORDS,
    *map(str.lower, WATTS),
    *["ac", "available", "cap", "curtailment", "export", "in", "max", "power", "setpoint", "value"],
    *["begrenzung", "grenze", "höchstwert", "leistung", "sollwert"],
}
# Units that look like a power's, and are none that can be converted.
_OTHER_UNITS = re.compile(r"(?<![a-z])(p\.?u|[km]?va)(?![a-z])")


@dataclass(frozen=True)
class Order:
    """A number, or a Series by time, and its unit: one of power, ``"%"``, or an empty text."""

    value: float | pd.Series
    unit: str

    def as_argument(self, argument: str, power_unit: str, capacity: float | None) -> Any:
        """Return the value as a forecaster takes it: in the power's unit, or as a share."""
        if not self.unit:
            return self.value
        if self.unit == "%" and argument == "availability":
            return self.value / 100
        if self.unit != "%" and argument == "limit":
            return self._as_power(power_unit)
        if capacity is None:
            raise DataError(
                f"The {argument} is in {self.unit}, which needs the plant's capacity. Give "
                "that when fitting, or write a limit as a power and an availability in %.",
                options=argument,
            )
        if argument == "limit":
            return self.value / 100 * capacity
        return self._as_power(power_unit) / capacity

    def _as_power(self, power_unit: str) -> Any:
        """Return a value that has a unit of power in the plant's own unit."""
        if not power_unit:
            message = f"An order is in {self.unit}, and nothing states the power's unit."
            action = f"It is taken to be {self.unit} too."
            warn_of([Finding("unit", message, action, options=("unit",))])
        return self.value * watts_in(self.unit) / watts_in(power_unit or self.unit)


@dataclass(frozen=True)
class StatedOrders:
    """What one of the flags says.

    Attributes
    ----------
    argument : {"limit", "availability"}
    orders : dict of Order
        By their column's header, or by a long table's names of plants. A number has no header.
    is_by_plant : bool
        Whether each must name a plant. An only column may also be for all plants.
    holds_both : bool
        Whether the file has a column for the other flag too.
    batch : tuple of str
        The names of all plants that the command runs, if each has a model of its own.
    """

    argument: str
    orders: dict[str, Order]
    is_by_plant: bool = False
    holds_both: bool = False
    batch: tuple[str, ...] = ()

    @property
    def is_dated(self) -> bool:
        """Whether the orders come from a file, and so tell of the past too."""
        return any(isinstance(order.value, pd.Series) for order in self.orders.values())

    def check_zone(self, frame: pd.DataFrame | None) -> None:
        """Refuse times without an offset, if the data is in UTC only since its offsets change."""
        is_naive = any(
            isinstance(order.value, pd.Series) and order.value.index.tz is None
            for order in self.orders.values()
        )
        if frame is None or not is_naive or frame.attrs.get("options", {}).get("timezone"):
            return
        if any(note.kind == "changing_offsets" for note in frame.attrs["notes"]):
            raise DataError(
                f"The times of the {self.argument} have no offset from UTC, and the data's offsets "
                "change. Give the plant's timezone.",
                options="timezone",
            )

    def for_plants(self, capacities: Mapping[str, float | None], unit: str) -> dict[str, Any]:
        """Return the argument's value for each of these plants that has orders."""
        orders = self._match(self.batch or list(capacities))
        return {
            name: orders[name].as_argument(self.argument, unit, capacity)
            for name, capacity in capacities.items()
            if name in orders
        }

    def _match(self, names: Sequence[str]) -> dict[str, Order]:
        """Return the orders by the name of the plant that each is for."""
        plants = {header: _plant_named_by(header, names) for header in self.orders}
        named = [name for name in plants.values() if name is not None]
        if not named and not self.is_by_plant:
            ((header, order),) = self.orders.items()
            self._check_is_for_all(header, names)
            return dict.fromkeys(names, order)
        if not named or len(set(named)) < len(named):
            raise DataError(
                f"The {self.argument} is given for {quote(plants)}, but the plants are "
                f"{quote(names)}. Name a plant once, or write only time,{self.argument}.",
                options=self.argument,
            )
        listed = [header if name is None else name for header, name in plants.items()]
        warn_of(check_names(listed, names, self.argument))
        return {name: self.orders[header] for header, name in plants.items() if name is not None}

    def _check_is_for_all(self, header: str, names: Sequence[str]) -> None:
        """Report an only column whose header may be meant for one plant, or for another."""
        words = _own_words(header)
        if not words or words == "0":  # which pandas writes for a Series without a name
            return
        remedy = f"Name it exactly as its plant, or {self.argument!r} for all."
        similar = [name for name in names if f" {_own_words(name)} " in f" {words} "]
        if similar and len(names) == 1:
            return
        if similar:
            message = f"The column {header!r} may be for the plant {similar[0]!r}. {remedy}"
            raise DataError(message, options=self.argument)
        message = f"The column {header!r} names no plant here, and is taken to hold for all."
        warn_of([Finding("unknown_plant", message, remedy, options=(self.argument,))])


def _plant_named_by(header: str, names: Sequence[str]) -> str | None:
    """Return the one plant whose name a header is, but for its case, a unit and plain words."""
    if header in names:
        return header
    words = _own_words(header)
    found = [name for name in names if words and _own_words(name) == words]
    return found[0] if len(found) == 1 else None


def _own_words(text: str) -> str:
    """Return the words of a header that may name a plant, in lower case."""
    words = re.findall(r"[^\W_]+", normalise(text))
    return " ".join(word for word in words if word not in _PLAIN_WORDS)


def read_orders(argument: str, text: str, dayfirst: bool | None) -> StatedOrders:
    """Return what a flag's text says: a number with an optional unit, or the path of a file."""
    if Path(text).is_file():
        with naming(text):
            return _from_table(argument, read_small_table(text), dayfirst)
    unit = re.search(r"(%|[mkMG]?W)?$", text.strip())
    assert unit is not None  # since all of the pattern is optional
    try:
        number = float(text.strip().removesuffix(unit[0]))
    except ValueError:
        message = f"--{argument} must be a number, as in 90, 90kW or 60%, or a file, not {text!r}."
        raise BadParameter(message) from None
    return StatedOrders(argument, {"": Order(number, unit[0])})


def _from_table(argument: str, table: SmallTable, dayfirst: bool | None) -> StatedOrders:
    """Return the orders in a wide or a long table. Its first column but ``plant`` has the times."""
    headers = list(table.cells)
    plant_columns = [one for one in headers if normalise(one) in _PLANT_HEADERS]
    plant_column = plant_columns[0] if plant_columns and len(headers) > 2 else None
    time_column, *value_columns = [one for one in headers if one != plant_column] or [""]
    end_column = next((one for one in value_columns[:-1] if normalise(one) in _END_HEADERS), None)
    if re.search(r"\d[-./:]\d|\d{4}", time_column):
        raise PlantFileError(f"The first line must name the columns, as in time,{argument}.")
    # One file may hold both kinds of order.
    (other,) = set(_ARGUMENTS) - {argument}
    holds_both = any(other in normalise(one) for one in value_columns)
    value_columns = [
        one for one in value_columns if other not in normalise(one) and one != end_column
    ]
    if not value_columns or (plant_column is not None and len(value_columns) > 1):
        raise PlantFileError(
            f"The columns must be time,{argument} or time,plant,{argument}, or the time and one "
            f"for each plant. They are {quote(headers)}."
        )
    if table.cells.empty:
        raise PlantFileError(f"It has no rows. For no order, leave out --{argument}.")
    values = table.numbers(value_columns).set_axis(table.times(time_column, dayfirst))
    ends = None if end_column is None else table.times(end_column, dayfirst)

    def order_in(header: str, rows: Any) -> Order:
        schedule = values[header][rows]
        return Order(
            schedule if ends is None else _with_ends(schedule, ends[rows]), _unit_in(header)
        )

    if plant_column is None:
        orders = {header: order_in(header, slice(None)) for header in value_columns}
        return StatedOrders(argument, orders, len(orders) > 1, holds_both)

    plants = table.cells[plant_column]
    if plants.hasnans:
        raise PlantFileError(f"Line {plants.index[plants.isna()][0]} names no plant.")
    orders = {
        name: order_in(value_columns[0], (plants == name).to_numpy()) for name in plants.unique()
    }
    return StatedOrders(argument, orders, is_by_plant=True, holds_both=holds_both)


def _with_ends(values: pd.Series, ends: pd.DatetimeIndex) -> pd.Series:
    """Return a schedule from orders by their starts, and their ends. The lowest one holds."""
    if (ends.tz is None) != (values.index.tz is None) or (ends <= values.index).any():
        raise PlantFileError("Each end must follow its start, and be written in the same way.")
    ends = ends if ends.tz is None else ends.tz_convert(values.index.tz)
    times = values.index.append(ends).unique().sort_values()
    return pd.Series(
        [values[(values.index <= time) & (time < ends)].min() for time in times], times
    )


def _unit_in(header: str) -> str:
    """Return the unit of power, or the ``"%"``, that a header states, or else an empty text."""
    text = normalise(header)
    if "%" in text or any(word in text for word in _PERCENT_WORDS):
        return "%"
    other = _OTHER_UNITS.search(text)
    unit = watt_unit(header) or (other[0] if other else "")
    if unit not in ("", *WATTS):
        raise PlantFileError(f"The column {header!r} is in {unit}. Write a power, or a percentage.")
    return unit
