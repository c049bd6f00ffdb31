"""Continuing a signal before it is decomposed."""

import warnings
from collections.abc import Iterator

import numpy as np

from pvdecomp._utils.memory import FLOAT_BYTES, check_memory
from pvdecomp._utils.typing import Floats, RandomState
from pvdecomp._utils.validation import check_count

from ._base import BaseDecomposer, DerivedDecomposer
from ._vmd import VMD


class ExtendedDecomposer(DerivedDecomposer):
    """Continue a signal past its end, decompose it, and cut the continuation off again.

    Decomposers distort a signal's ends, and a forecast needs just the newest values. The
    continuation is what followed one period earlier, shifted to join the last value. It uses only
    the signal itself, so it is causal.

    Parameters
    ----------
    decomposer : decomposer, default=VMD()
        Splits the longer signal.
    period : int, default=96
        Samples in a season, such as a day at 15 minutes. A shorter signal is continued by its last
        value, with a warning.
    n_steps : int, optional
        Samples to add, at most a period. By default a quarter of one.
    random_state : int, RandomState or Generator, optional
        Seeds the decomposer, if it has no seed.

    Attributes
    ----------
    decomposer_ : decomposer

    Examples
    --------
    >>> wave = np.sin(2 * np.pi * np.arange(96) / 24)
    >>> extended = ExtendedDecomposer(VMD(2), period=24, n_steps=24)
    >>> bool(abs(extended.decompose(wave)[-1, -1]) < 0.3 * abs(VMD(2).decompose(wave)[-1, -1]))
    True
    """

    def __init__(
        self,
        decomposer: BaseDecomposer | None = None,
        period: int = 96,
        *,
        n_steps: int | None = None,
        random_state: RandomState = None,
    ) -> None:
        self.decomposer = decomposer
        self.period = period
        self.n_steps = n_steps
        self.random_state = random_state

    def _check_parameters(self) -> None:
        check_count(self.period, "period")
        check_count(self.n_steps, "n_steps", optional=True)
        if (self.n_steps or 0) > self.period:
            raise ValueError(f"n_steps must be at most the period, {self.period}.")

    def _fit(self, signals: Floats) -> int:
        self.decomposer_ = self._fit_part(self.decomposer or VMD(), self._extend(signals))
        return self.decomposer_.n_components_

    def _extend(self, signals: Floats) -> Floats:
        n_steps, start = self.n_steps or -(-self.period // 4), signals.shape[1] - self.period
        if start < 0:
            warnings.warn(
                f"A signal of {signals.shape[1]} samples is continued by its last value, since it "
                f"is shorter than the period. Give a window of at least {self.period}.",
                stacklevel=2,
            )
            n_series = len(signals) * (1 + (getattr(self.decomposer, "n_components", 1) or 1))
            name = "n_steps" if self.n_steps else "period / 4"
            check_memory(n_steps, name, FLOAT_BYTES * n_series)
            return np.pad(signals, ((0, 0), (0, n_steps)), "edge")
        shift = signals[:, -1:] - signals[:, [max(start - 1, 0)]]
        return np.hstack([signals, signals[:, start : start + n_steps] + shift])

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        components = self.decomposer_._decompose_rows(self._extend(signals))
        yield from components[:, :, : signals.shape[1]].swapaxes(0, 1)
