"""Successive halving: a candidate earns its full training by doing well on a share of it.

Follows Li et al., "A system for massively parallel hyperparameter tuning". Generations are small,
so a candidate is ranked among all that have had the same share so far, and may go on later.
"""

import math
import numbers
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from sklearn.base import clone

from pvdecomp._utils.typing import Estimator, Floats, Integers

ROWS = "rows"
_FEWEST_ROWS = 50


@dataclass
class Pruning:
    """What is cut short, and the scores that each share has seen. ``None`` prunes nothing."""

    resource: str | None
    factor: float
    n_rounds: int
    seen: dict[float, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))
    promoted: dict[float, set[int]] = field(default_factory=lambda: defaultdict(set))

    def shares(self, n_rows: int) -> list[float]:
        """Return the rising shares of the training, up to 1, given the largest split's rows."""
        shares = [float(self.factor) ** -k for k in range(self.n_rounds, 0, -1) if self.resource]
        useful = [one for one in shares if self.resource != ROWS or one * n_rows >= _FEWEST_ROWS]
        return [*useful, 1]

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

    def promote(self, share: float, candidates: Integers, scores: Floats) -> Integers:
        """Record the candidates' scores, and return those that go on now, earlier ones included.

        A score of NaN always goes on, since the cut itself may have caused it.
        """
        seen, promoted, failed = self.seen[share], self.promoted[share], np.isnan(scores)
        seen |= zip(candidates[~failed].tolist(), scores[~failed].tolist(), strict=True)
        leaders = sorted(seen, key=lambda one: -seen[one])[: math.ceil(len(seen) / self.factor)]
        # An optimiser's later candidates are better, and without a quota most would go on.
        going = [one for one in leaders if one not in promoted][: len(leaders) - len(promoted)]
        promoted.update(going)
        return np.array(sorted(going + candidates[failed].tolist()), dtype=int)
