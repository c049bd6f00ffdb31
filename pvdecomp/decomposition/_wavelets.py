"""Wavelet transforms that keep every sample, so that their bands sum to the signal."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_choice

from ._base import BaseDecomposer


def _levels(signals: Floats, n_modes: int | None) -> range:
    return range(int(np.log2(signals.shape[1])) - 1 if n_modes is None else n_modes)


class ATrous(BaseDecomposer):
    """The Haar à trous transform, in which each value depends on the past alone.

    Follows Renaud, Starck and Murtagh, "Prediction based on a multiscale decomposition". Mode k is
    the mean of the last ``2 ** (k - 1)`` samples less that of the last ``2 ** k``. So the newest
    values have no end effect, and decomposing a whole series does not look ahead. The first sample
    stands in for those before it.

    Parameters
    ----------
    n_components : int or None, default=5
        The levels plus the residue. ``None`` goes up to means over half the series.

    Examples
    --------
    >>> ATrous(2).decompose([0.0, 4.0, 2.0]).tolist()
    [[0.0, 0.0], [2.0, 2.0], [-1.0, 3.0]]
    """

    _looks_ahead = False

    def __init__(self, n_components: int | None = 5) -> None:
        self.n_components = n_components

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        steps = np.arange(signals.shape[1])
        for level in _levels(signals, n_modes):
            smooth = (signals + signals[:, np.maximum(steps - min(2**level, len(steps)), 0)]) / 2
            yield signals - smooth
            signals = smooth


class MODWT(BaseDecomposer):
    """The maximal overlap discrete wavelet transform, for a series of any length.

    This is the multiresolution analysis of Percival and Walden, "Wavelet methods for time series
    analysis". Mode k holds the periods from ``2 ** k`` to ``2 ** (k + 1)`` samples.

    Parameters
    ----------
    n_components : int or None, default=5
        The levels of detail plus the residue, which is the remaining smooth. ``None`` goes up to
        the series' length.
    wavelet : str, default="db4"
        An orthogonal wavelet of PyWavelets, such as ``"haar"``, ``"sym8"`` or ``"coif2"``.
    boundary : {"reflection", "periodic"}, default="reflection"
        How the series goes on beyond its ends.

    Examples
    --------
    >>> components = MODWT(4).decompose(np.cos(np.arange(301) * 2 * np.pi / 6))
    >>> int(components.var(axis=0).argmax())
    1
    """

    def __init__(
        self, n_components: int | None = 5, *, wavelet: str = "db4", boundary: str = "reflection"
    ) -> None:
        self.n_components = n_components
        self.wavelet = wavelet
        self.boundary = boundary

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice(self.boundary, "boundary", ("reflection", "periodic"))
        self._low_pass()

    def _low_pass(self) -> Floats:
        import pywt

        if (
            self.wavelet not in pywt.wavelist(kind="discrete")
            or not pywt.Wavelet(self.wavelet).orthogonal
        ):
            raise ValueError(
                f"wavelet must be orthogonal, such as 'db4' or 'sym8', not {self.wavelet!r}."
            )
        return np.array(pywt.Wavelet(self.wavelet).dec_lo)

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        whole = np.hstack([signals, signals[:, ::-1]]) if self.boundary == "reflection" else signals
        spectrum, length, taps = fft.rfft(whole), whole.shape[1], self._low_pass()
        frequencies = fft.rfftfreq(length)
        for level in _levels(signals, n_modes):
            # Analysis and synthesis together multiply by the filter's squared gain.
            turn = np.exp(-2j * np.pi * (frequencies * 2.0**level % 1))
            smooth = spectrum * np.abs(np.polyval(taps, turn)) ** 2 / 2
            yield fft.irfft(spectrum - smooth, length)[:, : signals.shape[1]]
            spectrum = smooth
