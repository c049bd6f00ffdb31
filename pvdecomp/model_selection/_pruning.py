"""Successive halving: a candidate earns its full training by doing well on a share of it.

Follows Li et al., "A system for massively parallel hyperparameter tuning". Generations are small,
so a candidate is ranked among all that have had the same share so far, and may go on later.

A short training favours fast starters, such as the highest learning rates. It tells the better
half from the worse, but often not the winner. So those that go on are not simply the leaders.
"""

import math
import numbers
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from pvdecomp._utils.typing import Estimator, Floats, Integers

ROWS = "rows"
_FEWEST_ROWS = 50
_LARGEST_RAISED_SHARE = 0.25  # a round with more would save too little


@dataclass
class Pruning:
    """What is cut short, and the scores that each share has seen. ``None`` prunes nothing."""

    resource: str | None
    factor: float
    rounds: Sequence[float]
    seen: dict[float, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))
    promoted: dict[float, list[int]] = field(default_factory=lambda: defaultdict(list))

    def shares(self, n_rows: int) -> list[float]:
        """Return the rising shares of the training, up to 1, given the largest split's rows."""
        if self.resource is None:
            return [1]
        least = _FEWEST_ROWS / n_rows if self.resource == ROWS else 0.0
        kept = [one for one in self.rounds if least <= max(one, _LARGEST_RAISED_SHARE)]
        return sorted({max(one, least) for one in kept} | {1})

    def shorten(self, model: Estimator, share: float) -> None:
        """Set the model, in place, to that share of its own epochs, at any depth."""
        if self.resource in (None, ROWS) or share == 1:
            return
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
        model.set_params(**{k: max(1, round(share * v)) for k, v in full.items()})

    def thin(self, rows: Integers, share: float, *, evenly: bool) -> Integers:
        """Return that share of the training rows: the last, or evenly spread ones."""
        size = max(_FEWEST_ROWS, round(share * len(rows)))
        if self.resource != ROWS or size >= len(rows):
            return rows
        return rows[np.linspace(0, len(rows) - 1, size).astype(int)] if evenly else rows[-size:]

    def promote(self, share: float, arrived: Integers, scores: Floats, points: Floats) -> Integers:
        """Record the new scores, and return the candidates that go on now, earlier ones included.

        A new leader always goes on. Each place that is left is for the one in the better half that
        is least like those before it, by all candidates' ``points`` in the search box. A score of
        NaN goes on too, since the cut itself may have caused it.
        """
        seen, promoted, failed = self.seen[share], self.promoted[share], np.isnan(scores)
        seen |= zip(arrived[~failed].tolist(), scores[~failed].tolist(), strict=True)
        quota, n_before = math.ceil(len(seen) / self.factor), len(promoted)
        better = sorted(seen, key=lambda one: -seen[one])[: max(quota, math.ceil(len(seen) / 2))]
        promoted += [one for one in better[:1] if one not in promoted]
        while len(promoted) < quota:
            waiting = [one for one in better if one not in promoted]
            promoted.append(waiting[cdist(points[waiting], points[promoted]).min(axis=1).argmax()])
        return np.array(sorted(promoted[n_before:] + arrived[failed].tolist()), dtype=int)
