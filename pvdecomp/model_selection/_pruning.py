"""Successive halving: a candidate earns its full training by doing well on a share of it.

Follows Li et al., "A system for massively parallel hyperparameter tuning". Generations are small,
so a candidate is ranked among all that have had the same share so far.
"""

import math
import numbers
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from sklearn.base import clone

from pvdecomp._utils.typing import Booleans, Estimator, Floats, Integers

ROWS = "rows"
_FEWEST_ROWS = 50


@dataclass
class Pruning:
    """What is cut short, and the scores that each share has seen. ``None`` prunes nothing."""

    resource: str | None
    factor: float
    n_rounds: int
    seen: dict[float, list[float]] = field(default_factory=lambda: defaultdict(list))

    def shares(self, n_rows: int) -> list[float]:
        """Return the rising shares of the training, up to 1, given the largest split's rows."""
        shares = [float(self.factor) ** -k for k in range(self.n_rounds, 0, -1) if self.resource]
        return [one for one in shares if self.resource != ROWS or one * n_rows >= _FEWEST_ROWS] + [
            1
        ]

    def shorten(self, model: Estimator, share: float) -> Estimator:
        """Return the model with that share of its own epochs, at any depth."""
        if self.resource in (None, ROWS) or share == 1:
            return model
        full = {
            name: int(value)
            for name, value in model.get_params().items()
            if f"__{name}".endswith(f"__{self.resource}") and isinstance(value, numbers.Integral)
        }
        if not full:
            raise ValueError(
                "prune must be 'rows', or a whole-number parameter such as 'epochs'. "
                f"{type(model).__name__} has none called {self.resource!r}."
            )
        return clone(model).set_params(**{k: max(1, round(share * v)) for k, v in full.items()})

    def thin(self, rows: Integers, share: float, *, evenly: bool) -> Integers:
        """Return that share of the training rows: the last, or evenly spread ones."""
        size = max(_FEWEST_ROWS, round(share * len(rows)))
        if self.resource != ROWS or size >= len(rows):
            return rows
        return rows[np.linspace(0, len(rows) - 1, size).astype(int)] if evenly else rows[-size:]

    def survivors(self, share: float, scores: Floats) -> Booleans:
        """Mark the scores that go on. So does NaN, since the cut itself may have caused it."""
        seen = self.seen[share]
        seen += scores[~np.isnan(scores)].tolist()
        bar = sorted(seen)[-math.ceil(len(seen) / self.factor)] if seen else math.inf
        return ~(scores < bar)
