"""Complete ensemble EMD with adaptive noise, in its original and its improved form."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from pvdecomp._utils.typing import Floats

from . import _kernel
from ._kernel import StoppingRule
from ._noise import noise_modes, white_noise
from ._sifting import NoiseAssistedDecomposer

_ANY_THREE_EXTREMA = StoppingRule(1, rilling=False)


class CEEMDAN(NoiseAssistedDecomposer):
    """Complete ensemble EMD with adaptive noise, which averages first modes.

    Follows Torres, Colominas, Schlotthauer and Flandrin, "A complete ensemble empirical mode
    decomposition with adaptive noise". Each mode is the mean first mode of many noisy copies of
    what is left. The noise is white for the first mode. For mode k it is that noise's own mode
    k - 1, standardised. PyEMD's class of this name is closer to :class:`ICEEMDAN`.
    See :class:`BaseDecomposer` for the methods and fitted attributes.

    Parameters
    ----------
    n_components : int, optional
        Columns of the result, the residue included. By default, as many as the signal has.
    n_trials : int, default=100
        Noisy copies to average.
    noise_std : float, default=0.2
        The noise's standard deviation, relative to that of what is left to decompose.
    n_siftings, max_siftings, tolerance
        When sifting stops, as for :class:`EMD`.
    antithetic : bool, default=False
        Use each noise twice, once negated. Only half as much noise is then decomposed, and the
        added noise sums to zero if ``n_trials`` is even.
    dtype : {"float64", "float32"}, default="float64"
        The precision of sifting. The result is float64 either way, and sums to the signal.
        ``"float32"`` is about 1.6 times faster on a batch of short windows, but only 1.15 on one
        series of 3,000 samples, and has no effect beyond 4,096. Rounding makes a few trials stop
        one sifting earlier or later. In root mean square, that changes the components of a window
        by up to 0.04 % of its peak. It grows from mode to mode, and for a month of data reaches
        1.5 %, which is a third of what another seed does.
    random_state : int, RandomState or Generator, optional
        Seeds the noise.
    n_jobs : int, optional
        Threads over trials; -1 for all cores. The result does not depend on it.

    Examples
    --------
    >>> import numpy as np
    >>> signal = np.sin(np.arange(300)) + np.sin(np.arange(300) / 12)
    >>> components = CEEMDAN(5, random_state=0).decompose(signal)
    >>> components.shape, np.allclose(components.sum(axis=1), signal)
    ((300, 5), True)
    """

    def _unit_modes(self, signals: Floats, rule: StoppingRule, seed: int) -> Iterator[Floats]:
        sifter, n = self._sifter(rule), signals.shape[1]
        n_later = self._expected_modes(n) - 1
        later_noise = noise_modes(
            sifter, n, n_later, seed, antithetic=self.antithetic, residue=False
        )
        residues, active = signals, np.ones(len(signals), dtype=bool)
        noise = white_noise(self.n_trials, n, seed, antithetic=self.antithetic)
        while True:
            mode = self._mean_first_mode(residues, active, noise, sifter)
            yield mode
            residues = residues - mode
            active &= _kernel.needs_sifting(residues, _ANY_THREE_EXTREMA)
            if not active.any():
                return
            noise = next(later_noise).standardised()


class ICEEMDAN(NoiseAssistedDecomposer):
    """Improved CEEMDAN, which averages local means and leaves less noise in the modes.

    Follows Colominas, Schlotthauer and Torres, "Improved complete ensemble EMD: a suitable tool
    for biomedical signal processing". For mode k it adds the white noise's own mode k, which is
    standardised only for the first. The residue may still oscillate.

    Parameters
    ----------
    n_components, n_trials, noise_std, n_siftings, max_siftings, tolerance, antithetic
        As for :class:`CEEMDAN`.
    dtype, random_state, n_jobs
        As for :class:`CEEMDAN`.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> frame = pd.DataFrame({"power": np.sin(np.arange(200) / 3)})
    >>> decomposer = ICEEMDAN(3, random_state=0).set_output(transform="pandas")
    >>> list(decomposer.fit_transform(frame))
    ['power_imf1', 'power_imf2', 'power_residue']
    """

    def _unit_modes(self, signals: Floats, rule: StoppingRule, seed: int) -> Iterator[Floats]:
        residues, active = signals, np.ones(len(signals), dtype=bool)
        sifter, n = self._sifter(rule), signals.shape[1]
        n_stages = self._expected_modes(n)
        stages = noise_modes(sifter, n, n_stages, seed, antithetic=self.antithetic, residue=True)
        for noise in chain([next(stages).standardised()], stages):
            # r - <M(r + noise)> is <E1(r + noise)> - <noise>, because M(x) = x - E1(x).
            mean_noise = np.outer(active * self._noise_amplitudes(residues), noise.mean())
            mode = self._mean_first_mode(residues, active, noise, sifter) - mean_noise
            yield mode
            residues = residues - mode
            active &= _kernel.needs_sifting(residues, rule)
            if not active.any():
                return
