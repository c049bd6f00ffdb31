"""Beluga whale optimisation."""

import math

import numpy as np

from pvdecomp._utils.typing import Floats

from ._base import Optimizer
from ._moves import clip, keep_better, levy, scalars
from ._run import Run


class BelugaWhale(Optimizer):
    """Beluga whale optimisation (BWO): whales swim in pairs, hunt, and now and then fall.

    Follows Zhong, Li and Meng, "Beluga whale optimization: a novel nature-inspired metaheuristic
    algorithm". Its moves favour the box's centre and diagonal; with the optimum elsewhere it does
    about as well as random search. See :class:`Optimizer` for the parameters and ``minimize``.

    Examples
    --------
    >>> result = BelugaWhale(random_state=0).minimize(lambda x: (x[0] - 3) ** 2, [(0, 10)])
    >>> result.x.round(1)
    array([3.])
    """

    def _search(self, run: Run) -> None:
        size, rng = self.population_size, run.rng
        whales, everyone = run.sample(size), np.arange(size)
        run.track(whales, values := run.evaluate(whales))
        for t, total in run.iterations(size, 1.1 * size):
            progress = t / total
            balance = rng.random(size) * (1 - progress / 2)
            partners = whales[(everyone + rng.integers(1, size, size)) % size]
            swum = swim(rng, whales, partners)
            hunted = hunt(rng, whales, partners, run.best_point, progress)
            proposals = clip(np.where(balance[:, None] > 0.5, swum, hunted))
            keep_better(whales, values, everyone, proposals, run.evaluate(proposals))

            threshold = 0.1 - 0.05 * progress
            fallen = everyone[balance <= threshold]
            partners = whales[rng.integers(0, size, len(fallen))]
            proposals = clip(fall(rng, whales[fallen], partners, 2 * size * threshold * progress))
            keep_better(whales, values, fallen, proposals, run.evaluate(proposals))


def swim(rng: np.random.Generator, whales: Floats, partners: Floats) -> Floats:
    """Explore, by mixing coordinates in a random order."""
    size, d = whales.shape
    rows = np.arange(size)[:, None]
    gain, angle = 1 + scalars(rng, whales), 2 * math.pi * scalars(rng, whales)
    order = rng.permuted(np.tile(np.arange(d), (size, 1)), axis=1)
    turns = gain * np.where(np.arange(d) % 2, np.cos(angle), np.sin(angle))
    lead, shuffled, proposals = partners[rows, order[:, :1]], whales[rows, order], whales.copy()
    if 1 < d <= size / 5:
        proposals[rows, order[:, :2]] += (lead - shuffled[:, 1:2]) * turns[:, :2]
    else:
        paired = max(1, d - d % 2)
        proposals[:, :paired] = (shuffled + (lead - shuffled) * turns)[:, :paired]
    return proposals


def hunt(
    rng: np.random.Generator, whales: Floats, partners: Floats, best: Floats, progress: float
) -> Floats:
    """Exploit, with a Lévy flight towards the partner that fades over the run."""
    pull, push = scalars(rng, whales), scalars(rng, whales)
    flight = 2 * push * (1 - progress) * levy(rng, whales.shape) * (partners - whales)
    return pull * best - push * whales + flight


def fall(rng: np.random.Generator, whales: Floats, partners: Floats, decay: float) -> Floats:
    """Replace a fallen whale."""
    step = 2 * math.exp(-decay)
    own, other = scalars(rng, whales) * whales, scalars(rng, whales) * partners
    return own - other + scalars(rng, whales) * step
