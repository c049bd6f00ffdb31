"""The settings and threaded steps that the EMD family shares."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from pvdecomp._utils.threads import map_in_threads
from pvdecomp._utils.typing import Booleans, Floats, RandomState
from pvdecomp._utils.validation import check_count, check_number

from ._base import BaseDecomposer
from ._kernel import sifting
from ._kernel.sifting import StoppingRule

# Trials are summed in blocks of this size whatever the number of threads, so that the rounding,
# and with it the result, does not depend on n_jobs.
_TRIALS_PER_BLOCK = 10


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
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.n_trials = n_trials
        self.noise_std = noise_std
        self.n_siftings = n_siftings
        self.max_siftings = max_siftings
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count(self.n_trials, "n_trials")
        check_number(self.noise_std, "noise_std")

    def _mean_first_mode(
        self, signals: Floats, active: Booleans, noise: Floats, rule: StoppingRule
    ) -> Floats:
        """Average the first modes of ``signal + noise_std * std(signal) * noise`` over trials."""
        chosen = signals[active]
        amplitudes = self._noise_amplitudes(chosen)
        blocks = [noise[i : i + _TRIALS_PER_BLOCK] for i in range(0, len(noise), _TRIALS_PER_BLOCK)]
        totals = map_in_threads(
            lambda block: sifting.sum_noisy_first_modes(chosen, amplitudes, block, rule),
            blocks,
            self.n_jobs,
        )
        mean = np.zeros_like(signals)
        mean[active] = sum(totals) / len(noise)
        return mean

    def _noise_amplitudes(self, signals: Floats) -> Floats:
        return self.noise_std * signals.std(axis=1, ddof=1)


def take_first_modes(
    residues: Floats, rule: StoppingRule, n_jobs: int | None, out: Floats | None = None
) -> tuple[Floats, Booleans]:
    """Subtract each row's first mode from it. Return the modes, and which rows had one."""
    modes = np.empty(residues.shape) if out is None else out
    size = max(_TRIALS_PER_BLOCK, len(residues) // 16)
    siftings = map_in_threads(
        lambda rows: sifting.take_first_modes(residues[rows], modes[rows], rule),
        [slice(i, i + size) for i in range(0, len(residues), size)],
        n_jobs,
    )
    found = np.concatenate(list(siftings)) != sifting.NO_MODE
    modes[~found] = 0.0
    return modes, found
