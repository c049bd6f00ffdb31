"""Variational mode decomposition."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from pvdecomp._utils.memory import FLOAT_BYTES, check_memory
from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_count, check_number

from . import _kernel
from ._base import BaseDecomposer

_MOST_MODES = 12
_UNEXPLAINED = 0.01
# A band is a part of the spectrum, so it cannot be many times its highest peak.
_DIVERGED = 5


class VMD(BaseDecomposer):
    """Variational mode decomposition: narrow bands around centre frequencies that it finds.

    Follows Dragomiretskiy and Zosso, "Variational mode decomposition", with mirrored ends and
    evenly spread starting frequencies. The residue is what no band takes, so it is mostly noise;
    the trend is the last mode.

    Parameters
    ----------
    n_components : int or None, default=5
        The modes plus the residue. ``None`` takes the fewest modes, up to 12, that leave under
        1 % of the variance.
    alpha : float, default=2000
        The penalty on bandwidth. Larger values give narrower bands.
    tau : float, default=0
        The step of the dual ascent. 0 tolerates noise; more, below 4, forces the residue towards
        zero.
    tol : float, default=1e-9
        Stop when the modes' squared change falls below this share of the signal's energy.
    max_iterations : int, default=500
        The cap on iterations.

    Examples
    --------
    >>> import numpy as np
    >>> fast, slow = np.sin(np.arange(500)), np.sin(np.arange(500) / 10)
    >>> components = VMD(3).decompose(fast + slow)
    >>> bool(np.corrcoef(components[:, 1], slow)[0, 1] > 0.99)
    True
    """

    def __init__(
        self,
        n_components: int | None = 5,
        *,
        alpha: float = 2000.0,
        tau: float = 0.0,
        tol: float = 1e-9,
        max_iterations: int = 500,
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.tau = tau
        self.tol = tol
        self.max_iterations = max_iterations

    def centre_frequencies(self, signal: ArrayLike) -> Floats:
        """Return each mode's centre, in cycles per sample, in the order of ``decompose``.

        Two centres close together mean that there are too many modes.

        Examples
        --------
        >>> steps = 2 * np.pi * np.arange(600)
        >>> VMD(3).centre_frequencies(np.cos(0.2 * steps) + np.cos(0.03 * steps)).round(2)
        array([0.2 , 0.03])
        """
        n_modes, values = self.decompose(signal).shape[1] - 1, np.asarray(signal, dtype=float)
        return (
            self._bands(values[None, None], n_modes)[1][0] if np.ptp(values) else np.zeros(n_modes)
        )

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number(self.alpha, "alpha", above=True)
        check_number(self.tau, "tau")
        if self.tau >= 4:  # each step then overshoots by more than it corrects
            raise ValueError(
                f"VMD diverges with tau={self.tau}. Keep tau below 4; 0 to 1 is usual."
            )
        check_number(self.tol, "tol")
        check_count(self.max_iterations, "max_iterations")

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        yield from self._enough_bands(signals[:, None], n_modes)[:, :, 0].swapaxes(0, 1)

    def _enough_bands(self, signals: Floats, n_modes: int | None) -> Floats:
        peaks = np.abs(signals).max(axis=-1, keepdims=True)
        for count in [n_modes] if n_modes else range(1, _MOST_MODES + 1):
            modes = self._bands(signals, count)[0]
            left = (signals - modes.sum(axis=1)) / peaks
            if (left.var(axis=-1) < _UNEXPLAINED * (signals / peaks).var(axis=-1)).all():
                break
        return modes

    def _bands(self, signals: Floats, n_modes: int) -> tuple[Floats, Floats]:
        """Split (n_rows, n_channels, n_samples). Return modes and centres, the fastest first."""
        # The spectrum of a mirrored signal is its cosine transform, up to a phase that the
        # filters do not touch. So the work is real, and half the size.
        scales = self._scales(signals)
        settings = float(self.alpha), float(self.tau), float(self.tol), int(self.max_iterations)
        check_memory(n_modes + 1, "n_components", FLOAT_BYTES * signals.size)
        spectra = fft.dct(signals / scales)
        bands, centres = _kernel.separate(spectra, n_modes, *settings)
        highest = np.abs(spectra).max(axis=(1, 2))
        if not (np.abs(bands).max(axis=(1, 2, 3)) <= _DIVERGED * highest).all():
            raise ValueError(f"VMD diverged with tau={self.tau}. Lower tau to 1 or less, or to 0.")
        order = np.arange(len(signals))[:, None], np.argsort(-centres, kind="stable")
        return scales[:, None] * fft.idct(bands[order]), centres[order]

    def _scales(self, signals: Floats) -> Floats:
        return np.abs(signals).max(axis=-1, keepdims=True)
