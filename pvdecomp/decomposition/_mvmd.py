"""Variational mode decomposition of several series at once."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

from pvdecomp._utils.typing import Floats

from ._base import check_finite
from ._vmd import VMD


class MVMD(VMD):
    """Multivariate VMD: each mode has one centre frequency in all the series.

    Follows Rehman and Aftab, "Multivariate variational mode decomposition". ``fit_transform``
    splits a table's columns together, and ``WindowDecomposer(MVMD(), series=[...])`` each row's
    windows. On one series it is :class:`VMD`.

    Parameters
    ----------
    n_components, alpha, tau, tol, max_iterations
        As for :class:`VMD`.
    rescale : bool, default=True
        Whether each series counts relative to its own peak. Without that, as in the paper, the one
        with the largest numbers sets the frequencies, so the result depends on the units.

    Examples
    --------
    >>> steps = 2 * np.pi * np.arange(600)
    >>> table = np.c_[np.cos(0.2 * steps), 900 * np.cos(0.03 * steps)]
    >>> MVMD(3).fit_transform(table).shape, MVMD(3).centre_frequencies(table).round(2)
    ((600, 6), array([0.2 , 0.03]))
    """

    splits_together = True

    def __init__(
        self,
        n_components: int | None = 5,
        *,
        alpha: float = 2000.0,
        tau: float = 0.0,
        tol: float = 1e-9,
        max_iterations: int = 500,
        rescale: bool = True,
    ) -> None:
        super().__init__(n_components, alpha=alpha, tau=tau, tol=tol, max_iterations=max_iterations)
        self.rescale = rescale

    def centre_frequencies(self, signal: ArrayLike) -> Floats:
        """Return the shared centres of a table's columns, in cycles per sample, fastest first."""
        values = check_array(signal, ensure_2d=False, dtype=np.float64)
        signals = values.reshape(len(values), -1).T
        n_modes = self.decompose_together(signals).shape[1] - 1
        signals = signals[np.ptp(signals, axis=1) > 0]
        return self._bands(signals[None], n_modes)[1][0] if len(signals) else np.zeros(n_modes)

    def decompose_together(self, signals: Floats) -> Floats:
        """Split series in rows, giving (n_series, n_components, n_samples). No fit is needed."""
        self._check_parameters()
        return self._split_table(check_finite(np.asarray(signals, dtype=float)), self._width())

    def _split_table(self, signals: Floats, width: int | None) -> Floats:
        def shared_modes(signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
            yield from self._enough_bands(signals[None], n_modes)[0]

        return self._split(signals, width, shared_modes)

    def _scales(self, signals: Floats) -> Floats:
        peaks = super()._scales(signals)
        return peaks if self.rescale else peaks.max(axis=1, keepdims=True)
