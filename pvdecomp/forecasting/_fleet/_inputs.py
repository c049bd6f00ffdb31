"""Checking what a fleet is given: its power, its sites, and what may differ by plant."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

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
    if power.columns.nlevels > 1 or power.columns.has_duplicates or not power.shape[1]:
        raise DataError("Each plant needs one column, with a name of its own.")
    if texts := [name for name, kind in power.dtypes.items() if kind.kind not in "iuf"]:
        raise DataError(
            f"{quote(texts)} holds no power. Give a column of numbers for each plant; read_fleet "
            "makes those from a long table."
        )
    found = pd.DataFrame(power.to_numpy(float, na_value=np.nan), power.index, power.columns)
    found = in_zone(found, timezone)
    return found if found.index.is_monotonic_increasing else found.sort_index()


def check_sites(sites: Any) -> dict[str, dict[str, float]]:
    """Return each plant's capacity and coordinates, by its name as text."""
    table = as_sites(sites).reindex(columns=_OF_THE_MODEL).astype(float)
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
