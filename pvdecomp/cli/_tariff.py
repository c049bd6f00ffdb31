"""What ``--cost`` stands for: a tariff in a small TOML file.

Its keys are the arguments of ``DeviationCost``, and the ``unit`` of its capacity and prices. A
price may be the name of a table by time, whose path starts from the tariff's folder.
"""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from pvdecomp._utils.numbers import power_unit, watts_in
from pvdecomp._utils.validation import quote
from pvdecomp._utils.zones import as_times, parse_zone
from pvdecomp.exceptions import DataError, PlantFileError
from pvdecomp.findings import Finding, warn_of
from pvdecomp.forecasting import DeviationCost
from pvdecomp.reading import declared_zone, find_step, naming, normalise, read_small_table, says

_PRICES = ("surplus", "shortfall")
_KEYS = ("unit", "capacity", "bands", *_PRICES)


@dataclass(frozen=True)
class Tariff:
    """A tariff file's checked arguments of ``DeviationCost``, their unit, and the files read."""

    arguments: dict[str, Any]
    unit: str
    files: list[Path]

    def for_plant(self, unit: str, capacity: float | None) -> DeviationCost:
        """Return the cost for power in a plant's unit. Its capacity serves if the file has none."""
        if self.unit and not unit:
            message = f"The tariff is in {self.unit}, and nothing states the power's unit."
            action = f"It is taken to be {self.unit} too."
            warn_of([Finding("unit", message, action, options=("unit",))])
        factor = watts_in(self.unit) / watts_in(unit) if self.unit and unit else 1.0
        given = self.arguments
        bands = [(share, price / factor) for share, price in given.get("bands", ())]
        if "capacity" in given:
            capacity = given["capacity"] * factor
        if bands and capacity is None:
            message = "Bands are shares of a capacity. Write capacity into the tariff's file."
            raise DataError(message)
        prices = {name: given[name] / factor for name in _PRICES if name in given}
        return DeviationCost(bands, capacity if bands else None, **prices)


def read_tariff(path: Path, dayfirst: bool | None) -> Tariff:
    """Read and check a tariff's file, and any tables of prices that it names."""
    try:
        arguments = tomllib.loads(path.read_text("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        message = f"{path} is no TOML file in UTF-8 ({error}). Write lines such as shortfall = 30."
        raise DataError(message, options="cost") from None
    unit = str(arguments.pop("unit", ""))
    try:
        unit = unit and power_unit(unit.removesuffix("h"))
    except ValueError:
        message = f"{path}: unit is that of the power, such as kW or MW, not {unit!r}."
        raise DataError(message, options="cost") from None
    files = [path]
    for name in _PRICES:
        if isinstance(arguments.get(name), str):
            files.append(path.parent / arguments[name])
            with naming(files[-1]):
                arguments[name] = _read_prices(files[-1], name, unit, dayfirst)
    try:
        if unknown := [key for key in arguments if key not in _KEYS]:
            raise DataError(f"It has {quote(unknown)}, and its keys are {quote(_KEYS)}.")
        # A capacity may still come from the plant.
        any_capacity: dict[str, Any] = {"capacity": 1} if arguments.get("bands") else {}
        DeviationCost(**any_capacity | arguments)
    except (TypeError, ValueError) as error:
        raise DataError(f"{path}: {error}", options="cost") from None
    return Tariff(arguments, unit, files)


def _read_prices(path: Path, name: str, unit: str, dayfirst: bool | None) -> pd.Series:
    """Return prices by the table's first column: those under that name, or else its only ones."""
    table = read_small_table(path)
    time, *others = table.cells.columns
    named = [header for header in others if name in normalise(header)]
    if len(named or others) != 1 or table.cells.empty:
        raise PlantFileError(f"It needs a column of times, and one of prices or one named {name}.")
    (header,) = named or others
    per_energy = re.search(r"([kMG]?W)h\b", header)
    if per_energy and per_energy[1] != unit:
        raise PlantFileError(
            f'Its prices are for each {per_energy[0]}. Write unit = "{per_energy[1]}" into the '
            "tariff's file, and give all its prices and its capacity in that unit."
        )
    prices = table.numbers([header])[header].set_axis(table.times(time, dayfirst)).sort_index()
    if prices.index.tz is None and (zone := declared_zone(time, "")):
        prices = prices.set_axis(as_times(prices.index, parse_zone(zone), name))
    if says("end", time) and prices.index.nunique() > 1:  # a price holds from its time on
        prices = prices.shift(-1, find_step(prices.index.unique()))
    return prices
