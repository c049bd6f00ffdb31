"""The neighbours' columns in the table of a fleet's plant."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import NEIGHBOURS, Column, History, Pairs

GROUP_COLUMNS = (
    "fleet_index_now",
    "fleet_index_1h",
    "fleet_index_3h",
    "fleet_index_change",
    "fleet_index_spread",
)
NEIGHBOUR_COLUMNS = (
    *GROUP_COLUMNS,
    "neighbours_index_now",
    "neighbours_index_change",
    "neighbours_forecast",
    "neighbours_share",
)
# Each column's value when no neighbour has a reading.
BLANKS = dict.fromkeys(NEIGHBOUR_COLUMNS, np.nan) | {"neighbours_share": 0.0}

# From origins, as positions in the group's times, and leads to shape (n_pairs, n_columns).
ColumnReader = Callable[[Integers, Integers], Floats]


@dataclass
class NeighbourColumns:
    """A function that adds the neighbours' columns to a plant's own, for the group's model."""

    read: ColumnReader
    start: pd.Timestamp  # the first of the group's times
    model_columns: list[str]
    _last_read: tuple[Pairs, Floats] | None = field(default=None, init=False)

    def __call__(self, history: History, own: dict[str, Column]) -> dict[str, Column]:
        """Return all the model's columns. Those of weather that only other plants have are NaN."""
        offset = (history.times[0] - self.start) // history.plant.step

        def column(k: int, name: str) -> Column:
            return Column(NEIGHBOURS, lambda pairs: self._values(pairs, offset)[:, k], BLANKS[name])

        columns = own | {name: column(k, name) for k, name in enumerate(NEIGHBOUR_COLUMNS)}
        missing = Column(NEIGHBOURS, lambda pairs: np.full(len(pairs), np.nan))
        return {name: columns.get(name, missing) for name in self.model_columns} | columns

    def _values(self, pairs: Pairs, offset: int) -> Floats:
        """Return the pairs' rows of all these columns, which a table asks for once per column."""
        if self._last_read is None or self._last_read[0] is not pairs:
            self._last_read = pairs, self.read(pairs.origins + offset, pairs.leads)
        return self._last_read[1]
