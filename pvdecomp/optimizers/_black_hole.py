"""The black hole algorithm."""

import numpy as np

from pvdecomp._utils.typing import Booleans, Floats

from ._base import Optimizer
from ._moves import scalars
from ._run import Run


class BlackHole(Optimizer):
    """The black hole algorithm: stars fall towards the best one, and restart if they get close.

    Follows Hatamlou, "Black hole: a new heuristic optimization approach for data clustering".
    Its horizon is a ratio of objective values, so give it a loss that is not negative.
    See :class:`Optimizer` for the parameters and ``minimize``.

    Examples
    --------
    >>> result = BlackHole(random_state=0).minimize(lambda x: (x[0] - 3) ** 2, [(0, 10)])
    >>> result.x.round(1)
    array([3.])
    """

    def _search(self, run: Run) -> None:
        size = self.population_size
        stars = run.sample(size)
        run.track(stars, values := run.evaluate(stars))
        for _ in run.iterations(size, size - 1):
            hole = values.argmin()
            others = np.arange(size) != hole
            moved = attract(run.rng, stars[others], stars[hole])
            stars[others], values[others] = moved, run.evaluate(moved)
            reborn = swallowed(stars, values)
            new = run.sample(int(reborn.sum()))
            stars[reborn], values[reborn] = new, run.evaluate(new)


def attract(rng: np.random.Generator, stars: Floats, hole: Floats) -> Floats:
    """Move each star a random part of the way to the black hole."""
    return stars + scalars(rng, stars) * (hole - stars)


def swallowed(stars: Floats, values: Floats) -> Booleans:
    """Tell which stars are within the best one's horizon."""
    hole = values.argmin()
    radius = values[hole] / values.sum() if values.sum() > 0 else 0.0
    inside = np.linalg.norm(stars - stars[hole], axis=1) < radius
    inside[hole] = False
    return inside
