"""Where a population starts."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_choice

from ._run import Run

# Chaotic maps of (0, 1). The tent is skewed, since the even one runs out of bits and ends at 0.
_MAPS: dict[str, Callable[[Floats], Floats]] = {
    "logistic": lambda x: 4 * x * (1 - x),
    "tent": lambda x: np.minimum(x / 0.7, (1 - x) / 0.3),
}
STARTS = ("uniform", "chaotic", *_MAPS, "sobol", "opposition")


def first_population(initial: Any, run: Run, size: int) -> Floats:
    """Return points in [-1, 1]. Those of an opposition start have been evaluated already."""
    shape = size, run.n_dimensions
    if callable(initial):
        points = np.asarray(initial(run.rng, *shape), dtype=float)
        if points.shape != shape or not (np.abs(points) <= 1).all():
            raise ValueError(f"initial must return points in [-1, 1], of shape {shape}.")
        return points
    if not isinstance(initial, str):
        given = run.encode(initial)
        if len(given) > size:
            raise ValueError(f"initial has {len(given)} points for a population of {size}.")
        return np.vstack([given, run.sample(size - len(given))])
    check_choice(initial, "initial, unless points or a function,", STARTS)
    if initial == "sobol":
        from scipy.stats import qmc

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # of sizes but 2^k
            return 2 * qmc.Sobol(run.n_dimensions, seed=run.rng).random(size) - 1
    if initial == "opposition":
        return run.best_of(np.vstack([points := run.sample(size), -points]), size)
    step, states = _MAPS.get(initial, _MAPS["logistic"]), [run.rng.random(run.n_dimensions)]
    for _ in range(size - 1):
        states.append(np.clip(step(states[-1]), 1e-12, 1 - 1e-12))
    return 2 * np.array(states) - 1
