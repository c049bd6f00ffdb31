"""The training rows of many plants as one set, which the parts for one plant learn from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from pvdecomp._utils.typing import Floats, Integers
from pvdecomp.plant import Column, Pairs


@dataclass
class PooledPairs(Pairs):
    """Pairs on one grid of times, with all that is read from their plants' histories.

    Only one ``history`` is kept, for its times and steps, so memory goes by the rows alone.
    """

    plants: Integers = field(default_factory=lambda: np.empty(0, int))
    values: Floats = field(default_factory=lambda: np.empty((0, 0)))
    outcomes: Floats = field(default_factory=lambda: np.empty((0, 2)))  # clear sky and power

    @classmethod
    def of(cls, pairs: Pairs, plant: int) -> Self:
        """Read one plant's pairs."""
        columns = {name: replace(one, read=len) for name, one in pairs.columns().items()}  # type: ignore[arg-type]
        known = pairs.origins, pairs.leads, pairs.last_leads, np.full(len(pairs), plant)
        outcomes = np.column_stack([pairs.clear_sky, pairs.actual])
        return cls(pairs.history, lambda: columns, *known, pairs.table.to_numpy(), outcomes)

    @classmethod
    def join(cls, parts: Sequence[Self], more: dict[str, Column], added: Sequence[Floats]) -> Self:
        """Stack the rows, with ``more`` columns. A column that a plant lacks is missing there."""
        columns = {name: one for part in parts for name, one in part.columns().items()} | more
        names, ends = pd.Index(list(columns)), np.cumsum([len(part) for part in parts])
        values = np.full((ends[-1], len(names)), np.nan, np.float32)
        for part, own, end in zip(parts, added, ends, strict=True):
            places = names.get_indexer([*part.columns(), *more])
            values[end - len(part) : end, places] = np.hstack([part.values, own])
        *known, outcomes = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("origins", "leads", "last_leads", "plants", "outcomes")
        )
        return cls(parts[0].history, lambda: columns, *known, values, outcomes)  # type: ignore[call-arg]

    def __post_init__(self) -> None:
        times, codes = self.history.times, [self.origins, self.targets]
        index = pd.MultiIndex([times] * 2, codes, names=["origin", "time"], verify_integrity=False)
        vars(self)["table"] = pd.DataFrame(self.values, index, list(self.columns()), copy=False)
        vars(self)["clear_sky"] = self.outcomes[:, 0]

    @property
    def actual(self) -> Floats:
        """The power at the targets."""
        return self.outcomes[:, 1]

    def take(self, rows: Integers | slice) -> Self:
        """Return some of the pairs."""
        names = ("origins", "leads", "last_leads", "plants", "values", "outcomes")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})
