"""Hippopotamus optimisation."""

import math

import numpy as np

from pvdecomp._utils.typing import Booleans, Floats

from ._base import Optimizer
from ._moves import clip, keep_better, levy, scalars
from ._run import Run

_TINY = 1e-12


class Hippopotamus(Optimizer):
    """Hippopotamus optimisation (HO): half the herd follows the best, and half faces predators.

    Follows Amiri, Hashjin, Montazeri, Mirjalili and Khodadadi, "Hippopotamus optimization
    algorithm: a novel nature-inspired optimization algorithm". An iteration costs three
    evaluations for each animal. Unlike in the authors' program, each proposal is kept in bounds and
    the population may be odd. See :class:`Optimizer` for the parameters and ``minimize``.

    Examples
    --------
    >>> result = Hippopotamus(random_state=0).minimize(lambda x: (x[0] - 3) ** 2, [(0, 10)])
    >>> result.x.round(1)
    array([3.])
    """

    def _search(self, run: Run) -> None:
        size, rng = self.population_size, run.rng
        herd, everyone = run.sample(size), np.arange(size)
        run.track(herd, values := run.evaluate(herd))
        river, guards = everyone[: size // 2], everyone[size // 2 :]
        for t, total in run.iterations(size, 3 * size):
            best = run.best_point
            males = clip(follow_best(rng, herd[river], best))
            means = group_means(rng, herd, len(river))
            females = clip(follow_group(rng, herd[river], best, means, t / total))
            predators = run.sample(len(guards))
            found = run.evaluate(np.vstack([males, females, predators]))
            male_values, female_values, threats = np.split(found, [len(river), 2 * len(river)])
            keep_better(herd, values, river, males, male_values)
            keep_better(herd, values, river, females, female_values)

            proposals = clip(defend(rng, herd[guards], predators, threats < values[guards]))
            keep_better(herd, values, guards, proposals, run.evaluate(proposals))

            proposals = clip(escape(rng, herd, t))
            keep_better(herd, values, everyone, proposals, run.evaluate(proposals))


def follow_best(rng: np.random.Generator, animals: Floats, best: Floats) -> Floats:
    """Make the males' move."""
    return animals + scalars(rng, animals) * (best - _integers(rng, 1, animals) * animals)


def group_means(rng: np.random.Generator, herd: Floats, n_groups: int) -> Floats:
    """Return the mean positions of random groups of random size."""
    sizes = rng.integers(1, len(herd) + 1, (n_groups, 1))
    return rng.permuted(np.arange(len(herd)) < sizes, axis=1) @ herd / sizes


def follow_group(
    rng: np.random.Generator, animals: Floats, best: Floats, means: Floats, progress: float
) -> Floats:
    """Make the females' move: towards the best at first, later away from it or anywhere."""
    uniform, factor = rng.random(animals.shape), _integers(rng, 1, animals)
    shifted = _integers(rng, 1, animals) * uniform + _integers(rng, 0, animals)
    options = [factor * uniform + _integers(rng, 0, animals), 2 * uniform - 1, uniform, shifted]
    multiplier = _pick(rng, [*options, scalars(rng, animals)])
    if math.exp(-progress) > 0.6:
        return animals + multiplier * (best - factor * means)
    stays = scalars(rng, animals) > 0.5
    return np.where(stays, animals + multiplier * (means - best), 2 * scalars(rng, animals) - 1)


def defend(rng: np.random.Generator, animals: Floats, predators: Floats, near: Booleans) -> Floats:
    """Turn on the predator, the more sharply if its place is the better one."""
    shape = (len(animals), 1)
    distance = np.maximum(np.abs(predators - animals), _TINY)
    angle = rng.uniform(-2 * math.pi, 2 * math.pi, shape)
    divisor = rng.uniform(1, 1.5, shape) - rng.uniform(2, 3, shape) * np.cos(angle)
    force = rng.uniform(2, 4, shape) / np.copysign(np.maximum(np.abs(divisor), _TINY), divisor)
    reach = np.where(near[:, None], distance, 2 * distance + rng.random(animals.shape))
    return levy(rng, animals.shape) * predators + force / reach


def escape(rng: np.random.Generator, animals: Floats, t: int) -> Floats:
    """Step within a box that shrinks with the iteration."""
    options = [2 * rng.random(animals.shape) - 1, scalars(rng, animals)]
    spread = _pick(rng, [*options, rng.normal(size=(len(animals), 1))])
    return animals + scalars(rng, animals) * (2 * spread - 1) / t


def _integers(rng: np.random.Generator, low: int, animals: Floats) -> Floats:
    """Draw ``low`` or ``low + 1`` for each animal."""
    return rng.integers(low, low + 2, (len(animals), 1)).astype(float)


def _pick(rng: np.random.Generator, options: list[Floats]) -> Floats:
    return np.choose(rng.integers(0, len(options), (len(options[0]), 1)), options)
