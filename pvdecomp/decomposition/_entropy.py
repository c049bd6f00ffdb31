"""How irregular a series is. No measure depends on the series' unit."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.fft import fft, ifft
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.stats import entropy
from sklearn.utils import gen_batches

from pvdecomp._utils.typing import Floats
from pvdecomp._utils.validation import check_count, check_number


def _as_series(signal: ArrayLike) -> Floats:
    values = np.asarray(signal, dtype=float)
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise ValueError("An entropy takes one series of finite numbers. Fill any gaps first.")
    return values


def _runs(signal: ArrayLike, order: int, tolerance: float) -> Floats | None:
    """Return the runs of ``order + 1`` samples in standard deviations, if there are two."""
    check_count(order, "order")
    check_number(tolerance, "tolerance", above=True)
    values = _as_series(signal)
    if len(values) <= order + 1 or not values.std():
        return None
    return sliding_window_view(values / values.std(), order + 1)


def sample_entropy(signal: ArrayLike, order: int = 2, tolerance: float = 0.2) -> float:
    """Return the sample entropy, which is low for a regular signal and high for noise.

    It is minus the log of the chance that two similar runs of samples are still similar one sample
    later. Follows Richman and Moorman, "Physiological time-series analysis using approximate
    entropy and sample entropy".

    Parameters
    ----------
    signal : array-like of shape (n_samples,)
    order : int, default=2
        Samples in a run.
    tolerance : float, default=0.2
        How far alike runs may differ, in standard deviations.

    Examples
    --------
    >>> sample_entropy([1, 2, 3] * 20)
    0.0
    """
    if (runs := _runs(signal, order, tolerance)) is None:
        return 0.0

    def count_pairs(points: Floats) -> int:
        tree = KDTree(points)
        return int(tree.count_neighbors(tree, tolerance, p=np.inf)) - len(points)

    # Without a single match the ratio is undefined; one pair, counted both ways, bounds it.
    return math.log(max(count_pairs(runs[:, :-1]), 2) / max(count_pairs(runs), 2))


def fuzzy_entropy(signal: ArrayLike, order: int = 2, tolerance: float = 0.2) -> float:
    """Return the fuzzy entropy: a smooth form of :func:`sample_entropy`.

    Follows Chen et al., "Characterization of surface EMG signal based on fuzzy entropy". Each run
    of samples loses its mean, and two runs at distance d count as alike by
    ``exp(-d² / tolerance)``. The parameters are :func:`sample_entropy`'s. Its time grows with the
    square of the length.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=300)
    >>> fuzzy_entropy(noise) > 3 * fuzzy_entropy(np.sin(np.arange(300) / 5))
    True
    """
    if (runs := _runs(signal, order, tolerance)) is None:
        return 0.0

    def likeness(points: Floats) -> float:
        points, total = points - points.mean(axis=1, keepdims=True), 0.0
        for rows in gen_batches(len(points), 256):
            distances = cdist(points[rows], points, "chebyshev")
            np.fill_diagonal(distances[:, rows], np.inf)
            total += np.exp(-(distances**2) / tolerance).sum()
        return max(total, np.finfo(float).tiny)

    return math.log(likeness(runs[:, :-1])) - math.log(likeness(runs))


def permutation_entropy(signal: ArrayLike, order: int = 3) -> float:
    """Return the entropy of the orderings of runs of ``order`` samples, scaled from 0 to 1.

    Bandt and Pompe, "Permutation entropy: a natural complexity measure for time series".

    Examples
    --------
    >>> round(permutation_entropy([4, 7, 9, 10, 6, 11, 3], order=2), 3)
    0.918
    """
    check_count(order, "order", 2)
    if len(values := _as_series(signal)) < order:
        return 0.0
    patterns = sliding_window_view(values, order).argsort(axis=1, kind="stable")
    counts = np.unique(patterns, axis=0, return_counts=True)[1]
    return float(entropy(counts)) / math.log(math.factorial(order))


def envelope_entropy(signal: ArrayLike) -> float:
    """Return the entropy, in nats, of the Hilbert envelope taken as a distribution over time.

    It is the log of the length for a steady tone, and lower for a signal that comes in bursts.

    Examples
    --------
    >>> tone = np.cos(np.arange(100) * np.pi / 5)
    >>> round(envelope_entropy(tone) / math.log(100), 6)
    1.0
    """
    values = _as_series(signal)
    # The analytic signal: positive frequencies doubled, and negative ones gone.
    gains = 1 + np.sign(len(values) / 2 - np.arange(len(values)))
    gains[0] = 1
    return float(entropy(np.abs(ifft(gains * fft(values))))) if values.any() else 0.0


ENTROPIES = {
    "sample": sample_entropy,
    "permutation": permutation_entropy,
    "fuzzy": fuzzy_entropy,
    "envelope": envelope_entropy,
}
