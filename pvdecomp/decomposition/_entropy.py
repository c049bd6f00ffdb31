"""How irregular a series is."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree
from scipy.stats import entropy

from pvdecomp._utils.typing import Floats


def sample_entropy(signal: Floats, order: int = 2, tolerance: float = 0.2) -> float:
    """Return minus the log of the chance that two runs alike for ``order`` samples stay alike.

    Runs are alike within ``tolerance`` standard deviations (Richman and Moorman 2000).
    """
    if len(signal) <= order + 1 or not signal.std():
        return 0.0
    runs = sliding_window_view(signal / signal.std(), order + 1)

    def count_pairs(points: Floats) -> int:
        tree = KDTree(points)
        return int(tree.count_neighbors(tree, tolerance, p=np.inf)) - len(points)

    # Without a single match the ratio is undefined; one pair, counted both ways, bounds it.
    return math.log(max(count_pairs(runs[:, :-1]), 2) / max(count_pairs(runs), 2))


def permutation_entropy(signal: Floats, order: int = 3) -> float:
    """Return the entropy of the orderings of short runs, from 0 to 1 (Bandt and Pompe 2002)."""
    if len(signal) < order:
        return 0.0
    patterns = sliding_window_view(signal, order).argsort(axis=1, kind="stable")
    counts = np.unique(patterns, axis=0, return_counts=True)[1]
    return float(entropy(counts)) / math.log(math.factorial(order))
