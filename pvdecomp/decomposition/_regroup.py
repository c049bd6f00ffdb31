"""Merging many components into a few bands."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from pvdecomp._utils.random import seed_unseeded
from pvdecomp._utils.typing import Floats, RandomState, Table
from pvdecomp._utils.validation import check_choice, check_count

from ._base import BaseDecomposer, DerivedDecomposer
from ._ceemdan import ICEEMDAN
from ._entropy import ENTROPIES


class EntropyRegrouper(BaseDecomposer):
    """Sum components of similar entropy into a few bands.

    ``fit`` fixes the bands, so that every later window is regrouped in the same way. To choose
    them yourself, use :class:`Regrouper`.

    Parameters
    ----------
    decomposer : decomposer, default=ICEEMDAN()
        Gives the components to merge.
    n_components : int, default=3
        Bands. The last one holds the residue.
    entropy : {"sample", "permutation", "fuzzy", "envelope"}, default="sample"
        As :func:`sample_entropy` and the others give it with their defaults.
    method : {"neighbours", "kmeans"}, default="neighbours"
        Merge neighbouring components by Ward's rule, or cluster the entropies by k-means.
    random_state : int, RandomState or Generator, optional
        Seeds the decomposer, unless that has a seed.

    Attributes
    ----------
    entropies_ : ndarray of shape (n_original_components,)
        Each original component's entropy, averaged over the fitted columns.
    bands_ : ndarray of shape (n_original_components,)
        The band that each original component goes to.

    Examples
    --------
    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(size=(500, 1))
    >>> regrouper = EntropyRegrouper(ICEEMDAN(6, random_state=0), n_components=3)
    >>> regrouper.fit_transform(noise).shape, len(regrouper.bands_)
    ((500, 3), 6)
    """

    n_components: int
    _no_effect = (*DerivedDecomposer._no_effect, "entropies_")

    def __init__(
        self,
        decomposer: BaseDecomposer | None = None,
        n_components: int = 3,
        *,
        entropy: str = "sample",
        method: str = "neighbours",
        random_state: RandomState = None,
    ) -> None:
        self.decomposer = decomposer
        self.n_components = n_components
        self.entropy = entropy
        self.method = method
        self.random_state = random_state

    def fit(self, X: Table, y: None = None) -> Self:
        """Choose the bands from X of shape (n_samples, n_series)."""
        signals = self._remember(X)
        self.decomposer_ = self._new_decomposer(self.seed_)
        components = np.asarray(self.decomposer_.fit_transform(signals.T)).T
        self.entropies_ = self._measure(components.reshape(len(signals), -1, signals.shape[1]))
        self.bands_ = self._group(self.entropies_)
        self.n_components_ = self.n_components
        return self

    def fit_transform(self, X: Table, y: None = None) -> Table:
        """Fit, and return each column's bands: (n_samples, n_series * n_components)."""
        return self.fit(X).transform(X)

    def _check_parameters(self) -> None:
        check_count(self.n_components, "n_components")
        check_choice(self.entropy, "entropy", ENTROPIES)
        check_choice(self.method, "method", ("neighbours", "kmeans"))

    def _new_decomposer(self, seed: int) -> BaseDecomposer:
        return seed_unseeded(
            ICEEMDAN() if self.decomposer is None else clone(self.decomposer), seed
        )

    def _measure(self, components: Floats) -> Floats:
        return np.apply_along_axis(ENTROPIES[self.entropy], 2, components).mean(axis=0)

    def _group(self, entropies: Floats) -> Any:
        group = _cluster if self.method == "kmeans" else _merge_neighbours
        return group(entropies, self.n_components)

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        if hasattr(self, "bands_"):
            components, bands = self.decomposer_._decompose_rows(signals), self.bands_
        else:
            components = self._new_decomposer(seed)._decompose_rows(signals)
            bands = self._group(self._measure(components))
        for band in range(bands.max()):
            yield components[:, bands == band].sum(axis=1)


class Regrouper(DerivedDecomposer):
    """Sum another decomposer's components into bands of your choice.

    Parameters
    ----------
    decomposer : decomposer, default=ICEEMDAN()
        Gives the components to merge.
    groups : list of lists of int, default=((0,),)
        The components of each band, counted from 0. All others form one more band, the last.
    random_state : int, RandomState or Generator, optional
        Seeds the decomposer, unless that has a seed.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=300)
    >>> Regrouper(ICEEMDAN(6), [[0], [1, 2]], random_state=0).decompose(noise).shape
    (300, 3)
    """

    def __init__(
        self,
        decomposer: BaseDecomposer | None = None,
        groups: Sequence[Sequence[int]] = ((0,),),
        *,
        random_state: RandomState = None,
    ) -> None:
        self.decomposer = decomposer
        self.groups = groups
        self.random_state = random_state

    def _fit(self, signals: Floats) -> int:
        self.decomposer_ = self._fit_part(self.decomposer or ICEEMDAN(), signals)
        width, listed = self.decomposer_.n_components_, [k for one in self.groups for k in one]
        if len(set(listed)) < len(listed) or not set(listed) <= set(range(width)):
            raise ValueError(f"groups must name components from 0 to {width - 1}, each once.")
        return len(self.groups) + (len(listed) < width)

    def _modes(self, signals: Floats, n_modes: int | None, seed: int) -> Iterator[Floats]:
        components = self.decomposer_._decompose_rows(signals)
        return (components[:, list(group)].sum(axis=1) for group in self.groups)


def _cluster(entropies: Floats, n_bands: int) -> Any:
    """Return each component's cluster. Clusters are numbered by their slowest member."""
    from sklearn.cluster import KMeans

    n_clusters = min(n_bands, len(np.unique(entropies)))
    labels = KMeans(n_clusters, n_init=10, random_state=0).fit_predict(entropies[:, None])
    slowest = [np.flatnonzero(labels == label).max() for label in labels]
    return np.unique(slowest, return_inverse=True)[1]


def _merge_neighbours(entropies: Floats, n_bands: int) -> Any:
    """Return each component's band."""
    groups = [[value] for value in entropies]

    def added_spread(i: int) -> float:
        left, right = groups[i], groups[i + 1]
        return float((np.mean(left) - np.mean(right)) ** 2 / (1 / len(left) + 1 / len(right)))

    while len(groups) > n_bands:
        i = min(range(len(groups) - 1), key=added_spread)
        groups[i : i + 2] = [groups[i] + groups[i + 1]]
    return np.repeat(np.arange(len(groups)), [len(group) for group in groups])
