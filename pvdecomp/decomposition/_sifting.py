"""The settings that the EMD family shares."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from numpy.typing import DTypeLike
from sklearn.utils import check_scalar

from pvdecomp._utils.typing import Booleans, Floats, RandomState
from pvdecomp._utils.validation import check_count, check_number

from ._base import BaseDecomposer
from ._kernel import StoppingRule
from ._trials import Noise, Sifter

_PRECISIONS = ("float64", "float32", np.float64, np.float32, float)


class SiftingDecomposer(BaseDecomposer):
    """A decomposer on the compiled kernel."""

    n_siftings: int | None
    max_siftings: int
    tolerance: float | None

    @abstractmethod
    def _unit_modes(self, signals: Floats, rule: StoppingRule, seed: int) -> Iterator[Floats]:
        """Yield the modes of rows whose largest magnitude is 1."""

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count(self.n_siftings, "n_siftings", optional=True)
        check_count(self.max_siftings, "max_siftings")
        if self.tolerance is not None:
            check_number(self.tolerance, "tolerance", above=True)
            if self.tolerance is True:
                raise TypeError("tolerance must be a share of the energy, such as 0.05, not True.")
            if self.n_siftings is not None:
                raise ValueError(
                    "n_siftings and tolerance are two rules for when sifting stops. Give one of "
                    "them. With tolerance, max_siftings sets the most siftings."
                )

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        peak = np.abs(signals).max(axis=1, keepdims=True)
        rilling = self.n_siftings is None and self.tolerance is None
        limit = int(self.n_siftings or self.max_siftings)
        rule = StoppingRule(limit, rilling, float(self.tolerance or 0.0))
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
        tolerance: float | None = None,
        antithetic: bool = False,
        dtype: DTypeLike = "float64",
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.n_trials = n_trials
        self.noise_std = noise_std
        self.n_siftings = n_siftings
        self.max_siftings = max_siftings
        self.tolerance = tolerance
        self.antithetic = antithetic
        self.dtype = dtype
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count(self.n_trials, "n_trials")
        check_number(self.noise_std, "noise_std")
        check_scalar(self.antithetic, "antithetic", (bool, np.bool_))
        if not any(self.dtype == one for one in _PRECISIONS):
            raise ValueError(f"dtype must be 'float64' or 'float32', not {self.dtype!r}.")

    def _sifter(self, rule: StoppingRule) -> Sifter:
        return Sifter(rule, int(self.n_trials), self.dtype, self.n_jobs)

    def _expected_modes(self, n_samples: int) -> int:
        return (self._width() or int(np.log2(n_samples))) - 1

    def _mean_first_mode(
        self, signals: Floats, active: Booleans, noise: Noise, sifter: Sifter
    ) -> Floats:
        """Average the first modes of ``signal + noise_std * std(signal) * noise`` over trials."""
        chosen, modes = signals[active], np.zeros_like(signals)
        modes[active] = sifter.mean_first_modes(chosen, self._noise_amplitudes(chosen), noise)
        return modes

    def _noise_amplitudes(self, signals: Floats) -> Floats:
        return self.noise_std * signals.std(axis=1, ddof=1)
