"""Decomposing twice."""

from collections.abc import Iterator, Sequence

from pvdecomp._utils.typing import Floats, RandomState

from ._base import BaseDecomposer, DerivedDecomposer
from ._ceemdan import CEEMDAN
from ._vmd import VMD


class SecondaryDecomposer(DerivedDecomposer):
    """Split some of one decomposer's components again with another.

    Each chosen component is replaced, in its place, by its own components.

    Parameters
    ----------
    first : decomposer, default=CEEMDAN()
        Splits the series.
    second : decomposer, default=VMD()
        Splits each chosen component.
    components : list of int, default=(0,)
        Which to split again, counted from 0. By default the fastest.
    random_state : int, RandomState or Generator, optional
        Seeds those decomposers that have no seed.

    Attributes
    ----------
    first_ : decomposer
    seconds_ : list of decomposers or None
        For each of the first one's components.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=300)
    >>> SecondaryDecomposer(CEEMDAN(4), VMD(3), random_state=0).decompose(noise).shape
    (300, 6)
    """

    def __init__(
        self,
        first: BaseDecomposer | None = None,
        second: BaseDecomposer | None = None,
        *,
        components: Sequence[int] = (0,),
        random_state: RandomState = None,
    ) -> None:
        self.first = first
        self.second = second
        self.components = components
        self.random_state = random_state

    def _fit(self, signals: Floats) -> int:
        self.first_ = self._fit_part(self.first or CEEMDAN(), signals)
        width, parts = self.first_.n_components_, self.first_._decompose_rows(signals)
        if not isinstance(self.components, Sequence) or not set(self.components) <= set(
            range(width)
        ):
            raise ValueError(f"components must be a list of numbers from 0 to {width - 1}.")
        self.seconds_ = [
            self._fit_part(self.second or VMD(), parts[:, k]) if k in self.components else None
            for k in range(width)
        ]
        return sum(1 if second is None else second.n_components_ for second in self.seconds_)

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        parts = self.first_._decompose_rows(signals).swapaxes(0, 1)
        for part, second in zip(parts, self.seconds_, strict=True):
            yield from [part] if second is None else second._decompose_rows(part).swapaxes(0, 1)
