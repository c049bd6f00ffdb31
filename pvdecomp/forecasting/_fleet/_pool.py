"""The training rows of a group's plants as one set, for the code that fits a single plant."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import NEIGHBOURS, BasePairs, History, Pairs

from ._columns import BLANKS

# The fields that have an entry for each row.
_ROW_FIELDS = ("origins", "leads", "plants", "values", "clear_skies", "powers")


@dataclass
class Calendar:
    """The grid of times that a group's plants share, and the days into which it is cut."""

    times: pd.DatetimeIndex
    days: Integers  # each time's day number since 1970
    steps_per_day: float

    @classmethod
    def of(cls, history: History) -> Self:
        """Take a history's grid and days. Its plant's midnight is night for the neighbours too."""
        return cls(history.times, history.days, history.plant.steps_per_day)


class _ColumnKind(NamedTuple):
    """What is kept of a ``Column`` once its values have been read."""

    source: str
    blank: float | None


@dataclass
class PooledPairs(BasePairs):
    """Pairs of origin and lead from several plants, with their table and outcomes already read.

    The plants' histories are dropped, so memory goes by the rows alone.
    """

    calendar: Calendar
    kinds: dict[str, _ColumnKind]  # of the table's columns, by name
    origins: Integers
    leads: Integers
    plants: Integers  # each row's plant, by its number in the group
    values: Floats  # the table
    clear_skies: Floats
    powers: Floats

    @classmethod
    def of(cls, pairs: Pairs, plant: int, calendar: Calendar) -> Self:
        """Read one plant's pairs, whose history lies on the calendar's grid."""
        columns = pairs.columns().items()
        return cls(
            calendar=calendar,
            kinds={name: _ColumnKind(column.source, column.blank) for name, column in columns},
            origins=pairs.origins,
            leads=pairs.leads,
            plants=np.full(len(pairs), plant),
            values=pairs.table.to_numpy(),
            clear_skies=pairs.clear_sky,
            powers=pairs.actual,
        )

    @classmethod
    def join(cls, parts: Sequence[Self], neighbour_values: Sequence[Floats]) -> Self:
        """Stack the plants' rows with their neighbours' columns. A column that one lacks is NaN."""
        kinds = {name: kind for part in parts for name, kind in part.kinds.items()}
        kinds |= {name: _ColumnKind(NEIGHBOURS, blank) for name, blank in BLANKS.items()}
        names = pd.Index(list(kinds))
        ends = np.cumsum([len(part) for part in parts])
        values = np.full((ends[-1], len(names)), np.nan, np.float32)
        for part, added, end in zip(parts, neighbour_values, ends, strict=True):
            places = names.get_indexer([*part.kinds, *BLANKS])
            values[end - len(part) : end, places] = np.hstack([part.values, added])
        stacked: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in _ROW_FIELDS
            if name != "values"
        }
        return cls(calendar=parts[0].calendar, kinds=kinds, values=values, **stacked)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each pair, indexed by origin and target time."""
        levels = [self.calendar.times] * 2
        codes = [self.origins, self.targets]
        index = pd.MultiIndex(levels, codes, names=["origin", "time"], verify_integrity=False)
        return pd.DataFrame(self.values, index, list(self.kinds), copy=False)

    @property
    def sources(self) -> dict[str, str]:
        """The kind of data that each column comes from."""
        return {name: kind.source for name, kind in self.kinds.items()}

    @property
    def blanks(self) -> dict[str, float | None]:
        """Each column's value when its source has failed."""
        return {name: kind.blank for name, kind in self.kinds.items()}

    @property
    def clear_sky(self) -> Floats:
        """The targets' clear-sky power, in units of each plant's peak."""
        return self.clear_skies

    @property
    def actual(self) -> Floats:
        """The power at the targets, in units of each plant's peak."""
        return self.powers

    @property
    def days(self) -> Integers:
        """The targets' day numbers since 1970."""
        return self.calendar.days[self.targets]

    @property
    def hours_ahead(self) -> Floats:
        """The leads in hours."""
        return self.leads * 24 / self.calendar.steps_per_day

    def take(self, rows: Integers | slice) -> Self:
        """Return the pairs at these positions."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _ROW_FIELDS})
