"""Singular spectrum analysis."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_count

from ._base import BaseDecomposer

_LONGEST_DEFAULT, _EXPLAINED = 48, 0.99


class SingularSpectrum(BaseDecomposer):
    """Singular spectrum analysis: the strongest patterns among a series' own short stretches.

    The basic form of Golyandina, Nekrutkin and Zhigljavsky, "Analysis of time series structure".
    The modes are the leading elementary series, weakest first, so the trend is the last mode. An
    oscillation takes two. The residue is all the weaker ones, and so mostly noise.

    Parameters
    ----------
    n_components : int or None, default=5
        The modes plus the residue. ``None`` takes enough for 99 % of the sum of squares.
    embedding : int, optional
        Samples in a stretch, at most half the series. By default a quarter, up to 48.

    Examples
    --------
    >>> components = SingularSpectrum(3).decompose(np.sin(np.arange(200) / 3))
    >>> bool(np.abs(components[:, -1]).max() < 1e-9)
    True
    """

    def __init__(self, n_components: int | None = 5, *, embedding: int | None = None) -> None:
        self.n_components = n_components
        self.embedding = embedding

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count(self.embedding, "embedding", 2, optional=True)

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        n_samples = signals.shape[1]
        size = min(
            self.embedding or max(min(n_samples // 4, _LONGEST_DEFAULT), 2), (n_samples + 1) // 2
        )
        found = [_elementary_series(signal, size, n_modes) for signal in signals]
        modes = np.zeros((n_modes or max(map(len, found)), *signals.shape))
        for row, own in enumerate(found):
            modes[: len(own), row] = own
        yield from modes[::-1]


def _elementary_series(signal: Floats, size: int, count: int | None) -> list[Floats]:
    """Return the leading ones, strongest first."""
    peak = np.abs(signal).max()
    stretches = sliding_window_view(signal / peak, size)
    energies, patterns = linalg.eigh(stretches.T @ stretches)
    if count is None:
        count = 1 + int(np.sum(energies[::-1].cumsum() < _EXPLAINED * energies.sum()))
    # A convolution sums a rank-one matrix along its antidiagonals.
    overlaps = np.convolve(np.ones(len(stretches)), np.ones(size))
    return [peak * np.convolve(stretches @ one, one) / overlaps for one in patterns.T[::-1][:count]]
