"""The settings and threaded steps that the EMD family shares."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from pvdecomp._utils.threads import count_threads, map_in_threads
from pvdecomp._utils.typing import Booleans, Floats, Integers, RandomState
from pvdecomp._utils.validation import check_count, check_number

from . import _kernel
from ._base import BaseDecomposer
from ._kernel import NO_MODE, StoppingRule

# Trials are summed in blocks of this size whatever the number of threads, so that the rounding,
# and with it the result, does not depend on n_jobs.
_TRIALS_PER_BLOCK = 10
_SAMPLES_PER_TASK = 2**18
_PRECISIONS = ("float64", "float32", np.float64, np.float32, float)


class SiftingDecomposer(BaseDecomposer):
    """A decomposer on the compiled kernel."""

    n_siftings: int | None
    max_siftings: int

    @abstractmethod
    def _unit_modes(self, signals: Floats, rule: StoppingRule, seed: int) -> Iterator[Floats]:
        """Yield the modes of rows whose largest magnitude is 1."""

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count(self.n_siftings, "n_siftings", optional=True)
        check_count(self.max_siftings, "max_siftings")

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        peak = np.abs(signals).max(axis=1, keepdims=True)
        rule = StoppingRule(int(self.n_siftings or self.max_siftings), self.n_siftings is None)
        for mode in self._unit_modes(np.ascontiguousarray(signals / peak), rule, seed):
            yield mode * peak


class NoiseAssistedDecomposer(SiftingDecomposer):
    """A decomposer that averages over noisy copies of the signal."""

    def __init__(
        self,
        n_components: int | None = None,
        *,
        n_trials: int = 100,
        noise_std: float = 0.2,
        n_siftings: int | None = None,
        max_siftings: int = 100,
        dtype: DTypeLike = "float64",
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.n_trials = n_trials
        self.noise_std = noise_std
        self.n_siftings = n_siftings
        self.max_siftings = max_siftings
        self.dtype = dtype
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count(self.n_trials, "n_trials")
        check_number(self.noise_std, "noise_std")
        if not any(self.dtype == one for one in _PRECISIONS):
            raise ValueError(f"dtype must be 'float64' or 'float32', not {self.dtype!r}.")

    def _mean_first_mode(
        self, signals: Floats, active: Booleans, noise: Floats, rule: StoppingRule
    ) -> Floats:
        """Average the first modes of ``signal + noise_std * std(signal) * noise`` over trials."""
        n_trials, n_samples = noise.shape
        amplitudes = self._noise_amplitudes(signals)
        lanes = _kernel.lane_dtype(n_trials, n_samples, self.dtype)
        n_at_once = _TRIALS_PER_BLOCK if lanes is None else n_trials

        def total(task: tuple[Integers, Floats]) -> Floats:
            rows, block = task
            copies = np.empty((len(rows), *block.shape))
            _kernel.add_noise(signals[rows], amplitudes[rows], block, copies)
            sift_in_threads(copies.reshape(-1, n_samples), rule, lanes, self.n_jobs)
            return copies.sum(axis=1)

        chosen = np.flatnonzero(active)
        n_rows = max(1, _SAMPLES_PER_TASK // (n_at_once * n_samples))
        tasks = [
            (chosen[i : i + n_rows], noise[j : j + n_at_once])
            for i in range(0, len(chosen), n_rows)
            for j in range(0, n_trials, n_at_once)
        ]
        sums = np.zeros_like(signals)
        for (rows, _), found in zip(tasks, map_in_threads(total, tasks, self.n_jobs), strict=True):
            sums[rows] += found
        return sums / n_trials

    def _noise_amplitudes(self, signals: Floats) -> Floats:
        return self.noise_std * signals.std(axis=1, ddof=1)


def sift_in_threads(rows: Floats, rule: StoppingRule, lanes: Any, n_jobs: int | None) -> Booleans:
    """Turn each row into its first mode, or into zeros. Tell which rows had one."""
    parts = np.array_split(rows, min(count_threads(n_jobs), len(rows)))
    siftings = map_in_threads(lambda part: _kernel.sift_rows(part, rule, lanes), parts, n_jobs)
    return np.concatenate(list(siftings)) != NO_MODE


def take_first_modes(
    residues: Floats,
    rule: StoppingRule,
    lanes: Any = None,
    n_jobs: int | None = None,
    out: Floats | None = None,
) -> tuple[Floats, Booleans]:
    """Subtract each row's first mode from it. Return the modes, and which rows had one."""
    modes = np.empty(residues.shape) if out is None else out
    modes[:] = residues
    found = sift_in_threads(modes, rule, lanes, n_jobs)
    residues -= modes
    return modes, found
