"""Seeds and samples, without touching NumPy's global state."""

import numbers
import secrets

import numpy as np

from .typing import Estimator, Integers, RandomState

_SEED_LIMIT = 2**31 - 1


def draw_seed(random_state: RandomState) -> int:
    """Turn any ``random_state`` into an integer. An integer stands for itself."""
    if random_state is None:
        return secrets.randbelow(_SEED_LIMIT)
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(_SEED_LIMIT))
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(_SEED_LIMIT))
    if isinstance(random_state, numbers.Integral) and random_state >= 0:
        return int(random_state)
    raise ValueError(
        f"random_state must be None, an integer from 0 up or a NumPy generator: {random_state!r}."
    )


def make_generator(random_state: RandomState) -> np.random.Generator:
    """Return a private generator."""
    return np.random.default_rng(draw_seed(random_state))


def scattered(count: int, n_rows: int) -> Integers:
    """Return ``count`` rows by the golden ratio, so that every time of day gets its share."""
    return (np.arange(count) * 0.6180339887 % 1 * n_rows).astype(int)


def seed_unseeded(estimator: Estimator, random_state: RandomState) -> Estimator:
    """Seed, in place, every ``random_state`` in the estimator that is still ``None``."""
    if random_state is None or not hasattr(estimator, "get_params"):
        return estimator
    seed = draw_seed(random_state)
    unseeded = [
        name
        for name, value in estimator.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return estimator.set_params(**dict.fromkeys(unseeded, seed))
