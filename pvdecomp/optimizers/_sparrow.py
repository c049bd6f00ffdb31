"""Sparrow search."""

import numpy as np

from pvdecomp._utils.typing import Floats, Integers

from ._base import Optimizer
from ._moves import clip, keep_better, scalars
from ._run import Run

_SAFETY_THRESHOLD = 0.8


class SparrowSearch(Optimizer):
    """The sparrow search algorithm (SSA): the best birds lead, the rest follow, and some scout.

    Follows Xue and Shen, "A novel swarm intelligence optimization approach: sparrow search
    algorithm". Unlike in the authors' program, a scout's move does not discard a good proposal that
    the bird has just made. See :class:`Optimizer` for the parameters and ``minimize``.

    Examples
    --------
    >>> result = SparrowSearch(random_state=0).minimize(lambda x: (x[0] - 3) ** 2, [(0, 10)])
    >>> result.x.round(2)
    array([3.])
    """

    min_population_size = 5

    def _search(self, run: Run) -> None:
        size, rng = self.population_size, run.rng
        fifth = round(0.2 * size)
        birds, ranks = run.sample(size), np.arange(1, size + 1)
        run.track(birds, values := run.evaluate(birds))
        proposals, proposed_values = birds.copy(), values.copy()

        def attempt(rows: Integers, points: Floats) -> None:
            proposals[rows] = clip(points)
            proposed_values[rows] = run.evaluate(proposals[rows])
            keep_better(birds, values, rows, proposals[rows], proposed_values[rows])

        for _, total in run.iterations(size, size + fifth):
            start, start_values = birds.copy(), values.copy()
            order = values.argsort(kind="stable")
            producers, followers, worst = order[:fifth], order[fifth:], proposals[order[-1]].copy()
            attempt(producers, produce(rng, start[producers], ranks[:fifth], total))
            leader = proposals[proposed_values.argmin()]
            attempt(followers, follow(rng, start[followers], ranks[fifth:], leader, worst))
            scouts = rng.choice(size, fifth, replace=False)
            attempt(scouts, scout(rng, start, start_values, worst)[scouts])


def produce(rng: np.random.Generator, birds: Floats, ranks: Integers, total: int) -> Floats:
    """Contract towards the centre while it is safe, and jump at an alarm."""
    if rng.random() < _SAFETY_THRESHOLD:
        return birds * np.exp(-ranks[:, None] / ((1 - scalars(rng, birds)) * total))
    return birds + rng.normal(size=(len(birds), 1))


def follow(
    rng: np.random.Generator, birds: Floats, ranks: Integers, leader: Floats, worst: Floats
) -> Floats:
    """Join the leader or, in the worse half of the flock, fly off hungry."""
    hungry = rng.normal(size=(len(birds), 1)) * np.exp((worst - birds) / ranks[:, None] ** 2)
    signs = 2 * rng.integers(0, 2, birds.shape) - 1
    near_leader = leader + (signs * np.abs(birds - leader)).mean(axis=1, keepdims=True)
    return np.where(ranks[:, None] > ranks[-1] / 2, hungry, near_leader)


def scout(rng: np.random.Generator, birds: Floats, values: Floats, worst: Floats) -> Floats:
    """Fly to the best bird or, for that one, aside."""
    best = birds[values.argmin()]
    inwards = best + rng.normal(size=birds.shape) * np.abs(birds - best)
    lead = np.abs(values - values.max())[:, None] + 1e-50
    aside = birds + rng.uniform(-1, 1, (len(birds), 1)) * np.abs(birds - worst) / lead
    return np.where(values[:, None] > values.min(), inwards, aside)
