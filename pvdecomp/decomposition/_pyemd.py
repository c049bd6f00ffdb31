"""PyEMD behind the decomposer interface."""

from collections.abc import Iterator

import numpy as np

from pvdecomp._utils.memory import FLOAT_BYTES, check_memory
from pvdecomp._utils.typing import Floats, RandomState
from pvdecomp._utils.validation import check_choice, check_count, check_number

from ._base import BaseDecomposer

_FEWEST_SAMPLES = 5  # with fewer there cannot be three extrema


class PyEMDDecomposer(BaseDecomposer):
    """PyEMD's own numbers, for matching results that were made with it.

    It is far slower than the other decomposers, and its thresholds are absolute, so the modes of
    ``"emd"`` and ``"eemd"`` depend on the signal's unit.

    Parameters
    ----------
    n_components : int, optional
        Columns of the result, the residue included: PyEMD's ``max_imf`` plus one.
    method : {"ceemdan", "eemd", "emd"}, default="ceemdan"
        The PyEMD class. Its CEEMDAN is a form of ICEEMDAN.
    n_trials : int, default=100
        PyEMD's ``trials``.
    noise_std : float, optional
        PyEMD's ``epsilon`` (default 0.005) or, for ``"eemd"``, ``noise_width`` (default 0.05).
    n_siftings : int, optional
        PyEMD's ``FIXE``. By default, its own stopping rule.
    random_state : int, RandomState or Generator, optional
        An integer is passed to PyEMD's ``noise_seed`` as it is.

    Examples
    --------
    >>> import numpy as np
    >>> PyEMDDecomposer(3, method="emd").decompose(np.sin(np.arange(100))).shape
    (100, 3)
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        method: str = "ceemdan",
        n_trials: int = 100,
        noise_std: float | None = None,
        n_siftings: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.n_trials = n_trials
        self.noise_std = noise_std
        self.n_siftings = n_siftings
        self.random_state = random_state

    def _seed(self) -> int:
        return 0 if self.method == "emd" else super()._seed()

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice(self.method, "method", ("ceemdan", "eemd", "emd"))
        check_count(self.n_trials, "n_trials")
        check_count(self.n_siftings, "n_siftings", optional=True)
        if self.noise_std is not None:
            check_number(self.noise_std, "noise_std")

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        if signals.shape[1] < _FEWEST_SAMPLES:
            return
        found = [self._run(signal.copy(), n_modes or -1, seed) for signal in signals]
        for k in range(max(map(len, found))):
            yield np.array([modes[k] if k < len(modes) else 0 * signals[0] for modes in found])

    def _run(self, signal: Floats, max_imf: int, seed: int) -> Floats:
        import PyEMD

        emd = PyEMD.EMD(FIXE=self.n_siftings or 0)
        if self.method == "emd":
            emd.emd(signal, max_imf=max_imf)
            return emd.get_imfs_and_residue()[0]
        check_memory(self.n_trials, "n_trials", FLOAT_BYTES * len(signal))
        if self.method == "eemd":
            width = 0.05 if self.noise_std is None else self.noise_std
            ensemble = PyEMD.EEMD(self.n_trials, width, ext_EMD=emd, parallel=False)
        else:
            epsilon = 0.005 if self.noise_std is None else self.noise_std
            ensemble = PyEMD.CEEMDAN(self.n_trials, epsilon, ext_EMD=emd, parallel=False)
        ensemble.noise_seed(seed)
        return ensemble(signal, max_imf=max_imf)[:-1]  # the last row is the residue
