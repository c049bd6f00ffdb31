"""White noise and its modes, computed once for all signals of one length."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from pvdecomp._utils.typing import Floats

from ._kernel.sifting import StoppingRule
from ._memory import NOISE
from ._sifting import take_first_modes


def white_noise(n_trials: int, n_samples: int, seed: int) -> Floats:
    """Return unit Gaussian noise, one row for each trial."""
    return np.random.default_rng(seed).standard_normal((n_trials, n_samples))


def noise_modes(
    n_trials: int, n_samples: int, seed: int, rule: StoppingRule, n_jobs: int | None
) -> Iterator[tuple[Floats, Floats]]:
    """Yield, without end, the next mode of every trial's noise and what is left after it.

    A trial that has run out of modes gets zeros.
    """
    residues = None
    for k in count():
        key = (n_trials, n_samples, seed, rule, k)
        modes, left = NOISE.get((*key, "modes")), NOISE.get((*key, "left"))
        if modes is None or left is None:
            left = white_noise(n_trials, n_samples, seed) if residues is None else residues.copy()
            modes = take_first_modes(left, rule, n_jobs)
            NOISE.put((*key, "modes"), modes)
            NOISE.put((*key, "left"), left)
        residues = left
        yield modes, left


def to_unit_spread(noise: Floats) -> Floats:
    """Divide each row by its standard deviation. Rows of zeros stay."""
    spread = noise.std(axis=1, ddof=1, keepdims=True)
    return noise / np.where(spread > 0, spread, 1.0)
