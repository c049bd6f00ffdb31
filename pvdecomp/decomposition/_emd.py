"""Empirical mode decomposition, plain and averaged over noise."""

from collections.abc import Iterator

import numpy as np

from pvdecomp._utils.typing import Floats

from ._kernel import StoppingRule
from ._noise import white_noise
from ._sifting import NoiseAssistedDecomposer, SiftingDecomposer
from ._trials import Sifter


class EMD(SiftingDecomposer):
    """Empirical mode decomposition: sift out the fastest oscillation, again and again.

    Follows Rilling, Flandrin and Gonçalves, "On empirical mode decomposition and its
    algorithms". See :class:`BaseDecomposer` for the methods and fitted attributes.

    Parameters
    ----------
    n_components : int, optional
        Columns of the result, the residue included. By default, as many as the signal has.
    n_siftings : int, optional
        How often the mean of the upper and lower envelope is subtracted to make a mode. By default,
        until that mean is small (Rilling's test).
    max_siftings : int, default=100
        The most siftings without ``n_siftings``. A signal with flat nights may never pass the test.
    tolerance : float, optional
        Stop instead after the first sifting whose mean has less than this share of the energy of
        what was sifted. That takes far fewer siftings, and gives other components. MATLAB's
        ``emd`` uses 0.2. It cannot be given with ``n_siftings``.

    Examples
    --------
    >>> import numpy as np
    >>> time = np.arange(400)
    >>> fast, slow = np.sin(time), np.sin(time / 12)
    >>> components = EMD(3).decompose(fast + slow)
    >>> components.shape
    (400, 3)
    >>> bool(np.corrcoef(components[:, 0], fast)[0, 1] > 0.99)
    True
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        n_siftings: int | None = None,
        max_siftings: int = 100,
        tolerance: float | None = None,
    ) -> None:
        self.n_components = n_components
        self.n_siftings = n_siftings
        self.max_siftings = max_siftings
        self.tolerance = tolerance

    def _unit_modes(self, signals: Floats, rule: StoppingRule, seed: int) -> Iterator[Floats]:
        residues, modes = signals.copy(), np.empty(signals.shape)
        sifter = Sifter(rule)
        while sifter.take_first_modes(residues, modes).any():
            yield modes


class EEMD(NoiseAssistedDecomposer):
    """Ensemble EMD: the mean of the full decompositions of noisy copies.

    Follows Wu and Huang, "Ensemble empirical mode decomposition: a noise-assisted data analysis
    method". The noise is centred across trials, so none of it is left in the residue.

    Parameters
    ----------
    n_components, n_trials, noise_std, n_siftings, max_siftings, tolerance
        As for :class:`CEEMDAN`.
    antithetic : bool, default=False
        Use each noise twice, once negated, as in Yeh, Shieh and Huang, "Complementary ensemble
        empirical mode decomposition: a novel noise enhanced data analysis method".
    dtype, random_state, n_jobs
        As for :class:`CEEMDAN`.

    Examples
    --------
    >>> import numpy as np
    >>> EEMD(4, n_trials=20, random_state=0).decompose(np.sin(np.arange(200) / 3)).shape
    (200, 4)
    """

    def _unit_modes(self, signals: Floats, rule: StoppingRule, seed: int) -> Iterator[Floats]:
        n_rows, n_samples = signals.shape
        noise, sources, weights = white_noise(
            self.n_trials, n_samples, seed, antithetic=self.antithetic
        )
        noise = noise[sources] * weights[:, None]
        if self.n_trials > 1:
            noise -= noise.mean(axis=0)
        copies = signals[:, None] + self._noise_amplitudes(signals)[:, None, None] * noise
        residues = copies.reshape(-1, n_samples)
        modes, sifter = np.empty(residues.shape), self._sifter(rule)
        while sifter.take_first_modes(residues, modes).any():
            yield modes.reshape(n_rows, self.n_trials, n_samples).mean(axis=1)
