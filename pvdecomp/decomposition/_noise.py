"""White noise and its modes, computed once for all signals of one length."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from pvdecomp._utils.cache import CACHE
from pvdecomp._utils.identity import identify
from pvdecomp._utils.typing import Floats

from . import _kernel
from ._kernel import StoppingRule
from ._sifting import take_first_modes

_LARGEST_KEPT = 8 * 2**20  # bytes: the modes of a longer signal would crowd out all else


def white_noise(n_trials: int, n_samples: int, seed: int) -> Floats:
    """Return unit Gaussian noise, one row for each trial."""
    return np.random.default_rng(seed).standard_normal((n_trials, n_samples))


def noise_modes(
    n_trials: int,
    n_samples: int,
    seed: int,
    rule: StoppingRule,
    n_jobs: int | None,
    *,
    residue: bool,
) -> Iterator[Floats]:
    """Yield, without end, the next mode of every trial's noise. Each holds until the next.

    A trial that has run out of modes gives zeros, after its residue once if that is asked for.
    """
    left: Floats = np.empty(0)
    n_taken, spare = 0, None
    lanes = _kernel.lane_dtype(n_trials, n_samples, np.float64)
    identity = identify((noise_modes, n_trials, n_samples, seed, *rule, residue))
    for k in count():
        if (known := CACHE.get((identity, k))) is not None:
            yield known
            continue
        if not n_taken:
            left = white_noise(n_trials, n_samples, seed)
        while n_taken <= k:  # more than once only if earlier modes came from the cache
            modes, found = take_first_modes(left, rule, lanes, n_jobs, out=spare)
            if residue:
                modes[~found], left[~found] = left[~found], 0.0
            n_taken += 1
        if modes.nbytes <= _LARGEST_KEPT:
            CACHE.put((identity, k), modes)
        else:
            spare = modes  # fresh memory is slow to touch
        yield modes


def to_unit_spread(noise: Floats) -> Floats:
    """Divide each row by its standard deviation. Rows of zeros stay."""
    n = noise.shape[1]
    squares = np.einsum("ij,ij->i", noise, noise) - noise.sum(axis=1) ** 2 / n  # no temporaries
    return noise * np.sqrt((n - 1) / np.where(squares > 0, squares, np.inf))[:, None]
