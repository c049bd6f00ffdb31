"""The artificial hummingbird algorithm."""

import numpy as np

from pvdecomp._utils.typing import Booleans, Floats, Integers

from ._base import Optimizer
from ._moves import keep_better
from ._run import Run


class Hummingbird(Optimizer):
    """The artificial hummingbird algorithm (AHA): birds visit others' food, or search their own.

    Follows Zhao, Wang and Mirjalili, "Artificial hummingbird algorithm: a new bio-inspired
    optimizer with its engineering applications". All birds move at once, so that an iteration is
    one batch; this is greedier than the original, where each sees the moves before its own.
    See :class:`Optimizer` for the parameters and ``minimize``.

    Examples
    --------
    >>> result = Hummingbird(random_state=0).minimize(lambda x: (x[0] - 3) ** 2, [(0, 10)])
    >>> result.x.round(2)
    array([3.])
    """

    def _search(self, run: Run) -> None:
        size, rng = self.population_size, run.rng
        birds, everyone = run.sample(size), np.arange(size)
        run.track(birds, values := run.evaluate(birds))
        visits = np.where(np.eye(size, dtype=bool), -np.inf, 0.0)
        for t, _ in run.iterations(size, size):
            targets = choose_targets(visits, values)
            guided = rng.random(size) < 0.5
            steps = rng.normal(size=(size, 1)) * flight_masks(rng, *birds.shape)
            proposals = forage(birds, birds[targets], guided, steps)
            proposals = np.where(np.abs(proposals) > 1, run.sample(size), proposals)
            moved = keep_better(birds, values, everyone, proposals, run.evaluate(proposals))
            visits += 1
            visits[everyone[guided], targets[guided]] = 0
            promote(visits, everyone[moved])
            if t % (2 * size) == 0:  # the worst bird migrates
                worst = values.argmax(axis=0, keepdims=True)
                birds[worst], values[worst] = (new := run.sample(1)), run.evaluate(new)
                visits[worst] += 1
                promote(visits, worst)


def choose_targets(visits: Floats, values: Floats) -> Integers:
    """Give each bird its longest unvisited source, and among equals the best."""
    overdue = visits == visits.max(axis=1, keepdims=True)
    return np.where(overdue, values, np.inf).argmin(axis=1)


def flight_masks(rng: np.random.Generator, size: int, n_dimensions: int) -> Booleans:
    """Choose the coordinates that each bird flies along: one, several or all."""
    several = rng.integers(2, n_dimensions, size) if n_dimensions > 2 else n_dimensions
    counts = np.choose(rng.integers(3, size=size), [1, several, n_dimensions])
    return rng.permuted(np.arange(n_dimensions) < counts[:, None], axis=1)


def forage(birds: Floats, targets: Floats, guided: Booleans, steps: Floats) -> Floats:
    """Move about the target if guided, and about the bird's own place if territorial."""
    return np.where(guided[:, None], targets + steps * (birds - targets), birds + steps * birds)


def promote(visits: Floats, sources: Integers) -> None:
    """Make new sources every other bird's top priority, all at the same level."""
    visits[:, sources] = visits.max(axis=1, keepdims=True) + 1
    np.fill_diagonal(visits, -np.inf)
