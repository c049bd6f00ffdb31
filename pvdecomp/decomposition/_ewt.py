"""The empirical wavelet transform."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from pvdecomp._utils.typing import Floats

from ._base import BaseDecomposer

_MOST_MODES, _STRONG, _ROUNDING = 12, 0.1, 1e-9


class EWT(BaseDecomposer):
    """The empirical wavelet transform: smooth bands around the spectrum's highest peaks.

    Follows Gilles, "Empirical wavelet transform". Two bands meet halfway between their peaks, the
    filters are Meyer's, and the ends are mirrored. A component is its band's wavelet coefficients
    filtered once more, as the inverse transform does, so that the components sum to the signal.
    The residue is the band around frequency 0, and so the trend.

    Parameters
    ----------
    n_components : int or None, default=5
        The bands, the residue included. ``None`` gives one to each peak that reaches a tenth of
        the highest, up to 12.
    boundaries : list of float, optional
        Where the bands meet, in cycles per sample between 0 and 0.5. With these, every signal gets
        the same bands, and there must be ``n_components - 1`` of them.

    Examples
    --------
    >>> steps = 2 * np.pi * np.arange(600)
    >>> signal = np.cos(0.2 * steps) + np.cos(0.04 * steps)
    >>> EWT(3).decompose(signal).shape, EWT(3).find_boundaries(signal).round(2)
    ((600, 3), array([0.02, 0.12]))
    """

    def __init__(
        self, n_components: int | None = 5, *, boundaries: Sequence[float] | None = None
    ) -> None:
        self.n_components = n_components
        self.boundaries = boundaries

    def find_boundaries(self, signal: ArrayLike) -> Floats:
        """Return where a signal's bands meet, in cycles per sample, from the lowest up."""
        n_modes = self.decompose(signal).shape[1] - 1
        return self._boundaries(np.asarray(signal, dtype=float), n_modes)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.boundaries is None:
            return
        if np.ndim(self.boundaries) != 1 or not (np.diff([0, *self.boundaries, 0.5]) > 0).all():
            raise ValueError(f"boundaries must rise between 0 and 0.5, unlike {self.boundaries}.")
        if self.n_components not in (None, count := len(self.boundaries) + 1):
            raise ValueError(f"These boundaries make {count} bands. Give n_components={count}.")

    def _boundaries(self, signal: Floats, count: int | None) -> Floats:
        from scipy.signal import find_peaks

        if self.boundaries is not None:
            return np.asarray(self.boundaries, dtype=float)
        spectrum = np.abs(fft.rfft(signal / (np.abs(signal).max() or 1)))
        # Rounded, so that the unit decides neither a tie nor a peak in the rounding's noise.
        spectrum = np.round(spectrum / (_ROUNDING * len(signal)))
        peaks = find_peaks(spectrum)[0]
        peaks = peaks[np.argsort(-spectrum[peaks], kind="stable")]
        if count is None:
            peaks = peaks[spectrum[peaks] >= _STRONG * spectrum[peaks[:1]].sum()][:_MOST_MODES]
        centres = np.r_[0, np.sort(peaks[:count])] / len(signal)
        return (centres[1:] + centres[:-1]) / 2

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        found = [_bands(signal, self._boundaries(signal, n_modes)) for signal in signals]
        modes = np.zeros((max(map(len, found)), *signals.shape))
        for row, own in enumerate(found):
            modes[: len(own), row] = own
        yield from modes


def _bands(signal: Floats, boundaries: Floats) -> Floats:
    """Return what lies above each boundary and below the next, the fastest first."""
    if not len(boundaries):
        return np.empty((0, len(signal)))
    edges = np.r_[boundaries, 0.5]
    width = (np.diff(edges) / (edges[1:] + edges[:-1])).min()  # the most without an overlap
    # The spectrum of a mirrored signal is its cosine transform.
    frequencies = 0.5 * np.arange(len(signal)) / len(signal)
    x = np.clip((frequencies / boundaries[:, None] - 1 + width) / (2 * width), 0, 1)
    above = np.sin(np.pi / 2 * x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)) ** 2
    return fft.idct(np.diff(above[::-1], axis=0, prepend=0) * fft.dct(signal))
