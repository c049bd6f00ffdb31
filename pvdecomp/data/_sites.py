"""The table of a fleet's sites: what is known of each plant beside its readings."""

import io
from pathlib import Path
from typing import Any

import pandas as pd

from pvdecomp._utils.validation import quote
from pvdecomp.exceptions import DataError
from pvdecomp.reading import Notes, naming, to_utf8

SITE_NUMBERS, SITE_LISTS = ("capacity", "latitude", "longitude"), ("tilt", "azimuth", "share")
SITE_TEXTS = ("timezone", "power", "weather", "unit", "where")
_NAMES = ("plant", "name", "file")
_MISSING = ["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None"]


def as_sites(sites: Any) -> pd.DataFrame:
    """Check a table or read a CSV file, and index it by the plants' names as text.

    A name is in the column ``plant`` or ``name``, or is that of the ``file``, or is the index.
    """
    if sites is None:
        return pd.DataFrame()
    if isinstance(sites, str | Path):
        sites = _read(Path(sites))
    if isinstance(sites, dict):  # pandas 2 would drop the plants of which nothing is said
        sites = pd.DataFrame.from_dict(sites, "index").reindex(list(sites))
    table = sites.copy()
    allowed = (*_NAMES, *SITE_NUMBERS, *SITE_TEXTS, *SITE_LISTS)
    if unknown := [name for name in table if name not in allowed]:
        raise DataError(
            f"sites has {quote(unknown)}, but may have only {quote(allowed, 20)}.", options="sites"
        )
    names = pd.Series(table.index, table.index, object)
    for key in (key for key in reversed(_NAMES) if key in table):
        given = table[key].map(plant_name, "ignore") if key == "file" else table[key]
        names = given.astype(object).where(given.notna(), names)
    # A blank cell turns a column of numbers into floats.
    names = [int(one) if isinstance(one, float) and one.is_integer() else one for one in names]
    table.index = pd.Index(list(map(str, names)), dtype=object)
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()].unique()
        raise DataError(f"sites lists {quote(twice)} more than once.", options="sites")
    for key in (key for key in SITE_NUMBERS if key in table):
        numbers = pd.to_numeric(table[key], errors="coerce")
        if len(wrong := table[key][numbers.isna() & table[key].notna()]):
            message = f"The {key} of {wrong.index[0]!r} is {wrong.iloc[0]!r}, and no number."
            raise DataError(message, options="sites")
        table[key] = numbers
    return table


def _read(path: Path) -> pd.DataFrame:
    with naming(path):
        content = io.BytesIO(to_utf8(path.read_bytes(), None, Notes()))
    table = pd.read_csv(content, dtype=str, skipinitialspace=True, keep_default_na=False)
    table = table.rename(columns=str.strip).map(str.strip, "ignore")
    # "NA" may be a plant's name.
    lacking = {key: [""] if key in _NAMES else _MISSING for key in table}
    return table.mask(table.isin(lacking))


def plant_name(path: Any) -> str:
    """Return the name that a file, or a folder, gives its plant."""
    name = Path(path).name
    return name if Path(path).is_dir() else Path(name.removesuffix(".gz")).stem
