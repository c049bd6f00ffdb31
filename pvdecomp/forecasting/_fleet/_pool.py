"""The training rows of a group's plants as one set, for the code that fits a single plant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import NEIGHBOURS, Column, History, Pairs

from ._columns import BLANKS

# The fields that have an entry for each row.
_ROW_FIELDS = ("origins", "leads", "last_leads", "plants", "values", "clear_skies", "powers")


@dataclass
class PooledPairs(Pairs):
    """Pairs of origin and lead from several plants, with their table and outcomes already read.

    The plants' histories are dropped, so memory goes by the rows alone. ``history`` is the first
    plant's, and only gives the times and days of the grid that all plants share.
    """

    plants: Integers  # each row's plant, by its number in the group
    values: Floats  # the table
    clear_skies: Floats
    powers: Floats

    @classmethod
    def of(cls, pairs: Pairs, plant: int, calendar: History) -> Self:
        """Read one plant's pairs. ``calendar`` is the history of the group's first plant."""
        kinds = {name: (column.source, column.blank) for name, column in pairs.columns().items()}
        columns = _stored_columns(kinds)
        return cls(
            history=calendar,
            columns=lambda: columns,
            origins=pairs.origins,
            leads=pairs.leads,
            last_leads=pairs.last_leads,
            plants=np.full(len(pairs), plant),
            values=pairs.table.to_numpy(),
            clear_skies=pairs.clear_sky,
            powers=pairs.actual,
        )

    @classmethod
    def join(cls, parts: Sequence[Self], neighbour_values: Sequence[Floats]) -> Self:
        """Stack the plants' rows with their neighbours' columns. A column that one lacks is NaN."""
        kinds = {
            name: (column.source, column.blank)
            for part in parts
            for name, column in part.columns().items()
        }
        columns = _stored_columns(kinds | {name: (NEIGHBOURS, BLANKS[name]) for name in BLANKS})
        names = pd.Index(list(columns))
        ends = np.cumsum([len(part) for part in parts])
        values = np.full((ends[-1], len(names)), np.nan, np.float32)
        for part, added, end in zip(parts, neighbour_values, ends, strict=True):
            places = names.get_indexer([*part.columns(), *BLANKS])
            values[end - len(part) : end, places] = np.hstack([part.values, added])
        stacked: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in _ROW_FIELDS
            if name != "values"
        }
        return cls(history=parts[0].history, columns=lambda: columns, values=values, **stacked)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each pair, indexed by origin and target time."""
        levels = [self.history.times] * 2
        codes = [self.origins, self.targets]
        index = pd.MultiIndex(levels, codes, names=["origin", "time"], verify_integrity=False)
        return pd.DataFrame(self.values, index, list(self.columns()), copy=False)

    @cached_property
    def clear_sky(self) -> Floats:
        """The targets' clear-sky power, in units of each plant's peak."""
        return self.clear_skies

    @property
    def actual(self) -> Floats:
        """The power at the targets, in units of each plant's peak."""
        return self.powers

    def take(self, rows: Integers | slice) -> Self:
        """Return the pairs at these positions."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _ROW_FIELDS})


def _stored_columns(kinds: dict[str, tuple[str, float | None]]) -> dict[str, Column]:
    """Return columns that read a pooled table, given each one's source and blank value."""

    def column(name: str, source: str, blank: float | None) -> Column:
        return Column(source, lambda pairs: pairs.table[name].to_numpy(), blank)

    return {name: column(name, *kind) for name, kind in kinds.items()}
