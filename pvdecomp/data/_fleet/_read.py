"""From a fleet's exports to one table, with a column for each plant."""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from pvdecomp._utils.files import FilePath
from pvdecomp._utils.numbers import power_unit
from pvdecomp.findings import warn_of
from pvdecomp.reading import Dialect, Notes

from .._read import check_choices, parse_step
from .._sites import as_sites
from ._align import align_plants
from ._checks import check_names
from ._limits import MAX_VALUES
from ._plants import PlantReader
from ._sources import read_sources


def read_fleet(
    path: FilePath | Sequence[FilePath] | Mapping[str, FilePath],
    power: str | Sequence[str] | re.Pattern[str] | None = None,
    *,
    plant: str | None = None,
    sites: Any = None,
    unit: str | None = None,
    timezone: str | datetime.tzinfo | None = None,
    time: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    quantity: str | None = None,
    missing: Sequence[str | float] = (),
    duplicates: str | None = None,
    step: str | pd.Timedelta | None = None,
    label: str | None = None,
    where: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    r"""Read the power of many plants onto one time grid, in one unit and zone.

    A table may be *wide*, with a column for each plant, or *long*, with a column that names each
    row's plant. Of several files or sheets, each is one plant, unless they follow each other in
    time and so are parts of one table. Every dialect of :func:`read_plant` is read.
    The limits are 10,000 plants, and 100 million for plants times steps.

    Parameters
    ----------
    path : path, list of paths or dict
        One table; a list, folder, pattern or archive of files; or each plant's path by its name.
        A folder within the folder is one plant.
    power : str, list of str or Pattern, optional
        In a wide table, the plants' columns. By default all, except those that are a total or no
        solar output. Otherwise as for :func:`read_plant`.
    plant : str, optional
        The column of a long table that names the plants. In a single table it is usually found.
    sites : DataFrame or path, optional
        Any plant's own ``timezone`` and ``unit``, by its name in the index or in a column
        ``plant``. A row with a ``power`` column or a ``where`` condition, such as ``"meter=2"``,
        takes its plant from the table, or from the row's ``file``. A column or file that is listed
        is always a plant.
    unit : {"W", "kW", "MW"}, optional
        The unit of the result, and of the plants that state none. By default the commonest one.
    timezone : str or tzinfo, optional
        The zone of the result, and of the times that state none. By default the commonest one.
    time, dayfirst, decimal, separator, encoding, sheet, missing, where
        As for :func:`read_plant`.
    quantity, duplicates, step, label
        The same. Plants with different steps need ``step``.

    Returns
    -------
    DataFrame of shape (n_times, n_plants)
        Power, indexed by ``time``, and missing where a plant has no reading. ``attrs`` has the
        ``unit``, the ``units`` that the plants came in, the ``labels`` of those whose times are
        known to ``"start"`` or ``"end"`` their steps, and ``notes`` on all that was done.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "homes.csv"
    >>> rows = "time,east (kW),west (W)\n2024-06-13 12:00,4.5,900\n2024-06-13 12:15,4.25,800"
    >>> _ = path.write_text(rows)
    >>> read_fleet(path).iloc[0].to_dict()
    {'east': 4.5, 'west': 0.9}
    """
    dialect = Dialect(time, timezone, dayfirst, decimal, separator, encoding, sheet, missing, where)
    check_choices(quantity, label)
    step = parse_step(step)
    if unit:
        unit = power_unit(unit)
    notes = Notes()
    sites = as_sites(sites)
    dialect = replace(dialect, power=power, plant=plant or None, sites=frozenset(sites.index))
    if step is None:  # averaging may bring a larger table within the limit
        dialect.max_cells = MAX_VALUES
    reader = PlantReader(dialect, sites, quantity, duplicates, step, label)
    plants = read_sources(path, reader, notes)
    frame, attrs = align_plants(plants, unit, timezone, notes, may_drop=not plant)
    attrs["notes"] += check_names(reader.sites.index, frame, "sites") + dialect.unused_options()
    frame.attrs = attrs
    warn_of(attrs["notes"])
    return frame
