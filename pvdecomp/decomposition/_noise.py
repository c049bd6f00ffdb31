"""White noise and its modes, computed once for all signals of one length."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, repeat

import numpy as np

from pvdecomp._utils.cache import CACHE
from pvdecomp._utils.identity import identify
from pvdecomp._utils.memory import FLOAT_BYTES, check_memory
from pvdecomp._utils.threads import run_ahead
from pvdecomp._utils.typing import Floats, Integers

from . import _kernel
from ._trials import Noise, Sifter

_LARGEST_KEPT = 8 * 2**20  # bytes: the modes of a longer signal would crowd out all else
_WORTH_HUGE_PAGES = 8 * 2**20  # bytes of all modes: the rest of the last page is wasted


def white_noise(n_trials: int, n_samples: int, seed: int, *, antithetic: bool = False) -> Noise:
    """Return unit Gaussian noise. If ``antithetic``, every other trial negates the one before."""
    sources, weights = _pair(n_trials, n_samples, antithetic)
    rows = _kernel.aligned_empty((sources[-1] + 1, n_samples))
    np.random.default_rng(seed).standard_normal(out=rows)
    return Noise(rows, sources, weights)


def noise_modes(
    sifter: Sifter, n_samples: int, n_wanted: int, seed: int, *, antithetic: bool, residue: bool
) -> Iterator[Noise]:
    """Yield, without end, the next mode of every trial's noise. Each holds until the next.

    A trial that has run out of modes gives zeros, after its residue once if that is asked for.
    The modes of a negated noise are the negated modes, so they take no work. With threads, the
    first ``n_wanted`` are made in advance.
    """
    sources, weights = _pair(sifter.n_trials, n_samples, antithetic)
    n_rows = int(sources[-1]) + 1
    sifter = replace(sifter, n_trials=n_rows, dtype=np.float64)
    is_kept = 8 * n_rows * n_samples <= _LARGEST_KEPT
    modes = _take_modes(sifter, n_samples, n_wanted, seed, residue, is_kept)
    # The signal's stages wait for each other. The noise waits for nothing, so it fills their gaps.
    for rows in run_ahead(modes, n_wanted if is_kept else 0, sifter.n_jobs):
        yield Noise(rows, sources, weights)


def _take_modes(
    sifter: Sifter, n_samples: int, n_wanted: int, seed: int, residue: bool, is_kept: bool
) -> Iterator[Floats]:
    n_rows = sifter.n_trials
    identity = identify((noise_modes, n_rows, n_samples, seed, *sifter.rule, residue))
    left: Floats = np.empty(0)
    n_taken, memory = 0, _memory((n_rows, n_samples), n_wanted, is_kept)
    for k in count():
        if (modes := CACHE.get((identity, k))) is None:
            modes = next(memory)
            if not n_taken:
                left = white_noise(n_rows, n_samples, seed).rows
            while n_taken <= k:  # more than once only if earlier modes came from the cache
                found = sifter.take_first_modes(left, modes)
                if residue:
                    modes[~found], left[~found] = left[~found], 0.0
                n_taken += 1
            if is_kept:
                CACHE.put((identity, k), modes)
        yield modes


def _pair(n_trials: int, n_samples: int, antithetic: bool) -> tuple[Integers, Floats]:
    trials_per_row = 2 if antithetic else 1
    check_memory(n_trials, "n_trials", FLOAT_BYTES * n_samples // trials_per_row)
    sources, is_negated = np.divmod(np.arange(n_trials), trials_per_row)
    return sources, 1.0 - 2.0 * is_negated


def _memory(shape: tuple[int, int], n_wanted: int, is_kept: bool) -> Iterator[Floats]:
    """Yield an array for each mode. Fresh memory is slow to touch.

    So modes that are not kept share one array, and large ones lie together on huge pages.
    """
    if not is_kept:
        yield from repeat(np.empty(shape))
    n_together = min(n_wanted, shape[1].bit_length())  # each mode halves the extrema
    if 8 * n_together * shape[0] * shape[1] >= _WORTH_HUGE_PAGES:
        yield from _kernel.aligned_empty((n_together, *shape))
    while True:
        yield np.empty(shape)
