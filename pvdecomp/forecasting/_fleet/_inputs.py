"""Checking what a fleet is given: its power, its sites, and what may differ by plant."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pvdecomp._utils.clock import check_times, describe_time
from pvdecomp._utils.numbers import WATTS, power_unit
from pvdecomp._utils.validation import quote
from pvdecomp.data import SITE_NUMBERS, as_sites, check_names
from pvdecomp.exceptions import DataError
from pvdecomp.findings import Finding, warn_of
from pvdecomp.plant import in_zone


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
    if (infinite := np.isinf(found)).any(axis=None):
        firsts = infinite.idxmax()[infinite.any()].map(describe_time)
        action = "Such readings are taken as missing."
        warn_of(
            Finding("infinite", f"The power is infinite, first at {time}.", action, plant=name)
            for name, time in firsts.items()
        )
        found = found.mask(infinite)
    found = in_zone(found, timezone)
    check_times(found.index)
    return found if found.index.is_monotonic_increasing else found.sort_index()


def as_in_training(
    power: pd.DataFrame, now: dict[str, Any], then: dict[str, Any], step: pd.Timedelta
) -> pd.DataFrame:
    """Compare how the power was read ``now`` and ``then``, and undo what can be undone."""
    if (learnt := then["unit"]) and (unit := now.get("unit")) and unit != learnt:
        raise DataError(
            f"The power is in {unit}, but was in {learnt} in training. Read it with that unit.",
            options="unit",
        )
    # The reader moves times that start their step only if another plant's end theirs.
    labels = [(name, (now.get("labels") or {}).get(name)) for name in power]
    for old, new, by in (("end", "start", step), ("start", "end", -step)):
        before = then["labels"] or {}
        if names := [name for name, one in labels if (before.get(name), one) == (old, new)]:
            parts = [power.drop(columns=names), power[names].shift(freq=by)]
            power = pd.concat(parts, axis=1, sort=True)[power.columns]
    return power


def check_sites(sites: Any, power: Any) -> dict[str, dict[str, float]]:
    """Return each plant's coordinates, and its capacity in power's unit, by its name as text."""
    table, source = as_sites(sites), getattr(power, "attrs", {})
    names = list(map(str, getattr(power, "columns", ())))
    if len(table) and names and not table.index.isin(names).any():
        message = f"sites lists {quote(table.index)}, but the plants are {quote(names)}."
        raise DataError(message, options="sites")
    units = source.get("units", {}) | table.get("unit", pd.Series()).dropna().to_dict()
    table = table.reindex(columns=list(SITE_NUMBERS)).astype(float)
    if unit := source.get("unit"):
        table["capacity"] *= [
            WATTS[power_unit(units.get(k, unit))] / WATTS[unit] for k in table.index
        ]
    elif len(stated := dict.fromkeys(power_unit(units[k]) for k in names if units.get(k))) > 1:
        message = f"sites gives the plants different units, {quote(stated)}."
        action = "Only read_fleet converts them. Power and capacities are taken as they are."
        warn_of([Finding("unit", message, action, options=("sites",))])
    return {name: row.dropna().to_dict() for name, row in table.iterrows()}


def by_plant(given: Any, names: list[Any], what: str) -> dict[Any, Any]:
    """Return each plant's own of something that is given for all, or by plant."""
    if isinstance(given, pd.DataFrame) and "plant" in given:
        given = given.set_index("plant", append=True)
    if isinstance(given, pd.DataFrame) and "plant" in given.index.names:
        given = {name: own.droplevel("plant") for name, own in given.groupby(level="plant")}
    if isinstance(given, pd.Series) and given.index.map(str).isin(list(map(str, names))).any():
        given = given.dropna().to_dict()
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    own = {str(name): one for name, one in given.items()}
    if own and not own.keys() & set(map(str, names)):
        raise DataError(
            f"{what} is given for {quote(own)}, but the plants are {quote(names)}.", options=what
        )
    warn_of(check_names(own, names, what))
    return {name: own.get(str(name)) for name in names}
