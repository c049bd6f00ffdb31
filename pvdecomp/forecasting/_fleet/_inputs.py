"""Checking what a fleet is given: its power, its sites, and what may differ by plant."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.numbers import WATTS, power_unit
from pvdecomp._utils.validation import quote
from pvdecomp.data import as_sites
from pvdecomp.exceptions import DataError
from pvdecomp.plant import in_zone

_OF_THE_MODEL = ["capacity", "latitude", "longitude"]


def check_power(power: Any, timezone: str | None) -> pd.DataFrame:
    """Return a float column for each plant, in time order, in the zone if there is one."""
    if not isinstance(power, pd.DataFrame) or not isinstance(power.index, pd.DatetimeIndex):
        raise TypeError(
            "A fleet's power must be a DataFrame with a DatetimeIndex and a column for each "
            "plant, as read_fleet returns it."
        )
    if power.columns.nlevels > 1 or power.columns.map(str).has_duplicates or not power.shape[1]:
        raise DataError("Each plant needs one column, with a name of its own.")
    if texts := [name for name, kind in power.dtypes.items() if kind.kind not in "iuf"]:
        raise DataError(
            f"{quote(texts)} holds no power. Give a column of numbers for each plant; read_fleet "
            "makes those from a long table."
        )
    found = pd.DataFrame(power.to_numpy(float, na_value=np.nan), power.index, power.columns)
    found = in_zone(found, timezone)
    return found if found.index.is_monotonic_increasing else found.sort_index()


def check_unit(power: Any, learnt: str | None) -> None:
    """Refuse power that says it is in another unit than in training."""
    if learnt and (unit := getattr(power, "attrs", {}).get("unit")) and unit != learnt:
        raise DataError(
            f"The power is in {unit}, but was in {learnt} in training. Read it with that unit.",
            options="unit",
        )


def check_sites(sites: Any, power: Any) -> dict[str, dict[str, float]]:
    """Return each plant's coordinates, and its capacity in power's unit, by its name as text."""
    table, source = as_sites(sites), getattr(power, "attrs", {})
    names = list(map(str, getattr(power, "columns", ())))
    if len(table) and names and not table.index.isin(names).any():
        message = f"sites lists {quote(table.index)}, but the plants are {quote(names)}."
        raise DataError(message, options="sites")
    units = source.get("units", {}) | table.get("unit", pd.Series()).dropna().to_dict()
    table = table.reindex(columns=_OF_THE_MODEL).astype(float)
    if unit := source.get("unit"):
        table["capacity"] *= [
            WATTS[power_unit(units.get(k, unit))] / WATTS[unit] for k in table.index
        ]
    return {name: row.dropna().to_dict() for name, row in table.iterrows()}


def by_plant(given: Any, names: list[Any], what: str) -> dict[Any, Any]:
    """Return each plant's own of something that is given for all, or by plant."""
    if isinstance(given, pd.DataFrame) and "plant" in given.index.names:
        given = {name: own.droplevel("plant") for name, own in given.groupby(level="plant")}
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    own = {str(name): one for name, one in given.items()}
    if own and not own.keys() & set(map(str, names)):
        raise DataError(
            f"{what} is given for {quote(own)}, but the plants are {quote(names)}.", options=what
        )
    return {name: own.get(str(name)) for name in names}
