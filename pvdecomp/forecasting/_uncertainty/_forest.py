"""A quantile forest, as in Meinshausen, "Quantile regression forests", kept as plain arrays."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from pvdecomp._utils.threads import map_in_threads
from pvdecomp._utils.typing import Floats, Integers

_TREES_PER_FOLD, _LEAF_SIZE, _N_BINS = 12, 5, 128
_MISSING = -9.0  # below every column's values


@dataclass
class QuantileForest:
    """Extremely randomised trees, whose leaves remember their targets in bins.

    Each tree has left out one fold of the rows, so the forest can also forecast its own training
    rows honestly. All trees' nodes are in one list, and a leaf is its own child.
    """

    roots: Integers  # (n_folds, n_trees)
    children: Integers  # (n_nodes, 2)
    features: Integers
    thresholds: Floats
    starts: Integers  # of each node's targets in bins
    bins: Integers
    edges: Floats

    @classmethod
    def fit(
        cls, X: Floats, y: Floats, folds: Integers, n_folds: int, seed: int, n_jobs: int
    ) -> Self:
        """Grow the trees."""
        from sklearn.ensemble import ExtraTreesRegressor

        X, edges = np.nan_to_num(X, nan=_MISSING), np.quantile(y, np.linspace(0, 1, _N_BINS + 1))
        binned = np.clip(edges.searchsorted(y) - 1, 0, _N_BINS - 1).astype(np.uint8)

        def grow(fold: int) -> list[Any]:
            rows, found = np.flatnonzero(folds != fold), []
            forest = ExtraTreesRegressor(
                _TREES_PER_FOLD,
                min_samples_leaf=_LEAF_SIZE,
                max_features=0.33,
                random_state=seed % 2**31 + fold,
            ).fit(X[rows], y[rows])
            for member, leaves in zip(forest.estimators_, forest.apply(X[rows]).T, strict=True):
                tree = member.tree_
                children = np.c_[tree.children_left, tree.children_right]
                children = np.where(children < 0, np.arange(tree.node_count)[:, None], children)
                sizes = np.bincount(leaves, minlength=tree.node_count)
                found.append(
                    (
                        children,
                        tree.feature.clip(0),
                        tree.threshold,
                        sizes,
                        binned[rows][leaves.argsort()],
                    )
                )
            return found

        trees = [tree for found in map_in_threads(grow, range(n_folds), n_jobs) for tree in found]
        children, features, thresholds, sizes, bins = map(np.concatenate, zip(*trees, strict=True))
        counts = np.array([len(tree[0]) for tree in trees])
        roots = counts.cumsum() - counts
        return cls(
            roots.reshape(n_folds, -1),
            (children + roots.repeat(counts)[:, None]).astype(np.int32),
            features.astype(np.int16),
            thresholds.astype(np.float32),
            np.r_[0, sizes.cumsum()].astype(np.int32),
            bins,
            edges,
        )

    def predict(self, X: Floats, probabilities: Floats, fold: int | None = None) -> Floats:
        """Return quantiles of shape (n_rows, n_probabilities), from all trees or one fold's."""
        roots = self.roots.ravel() if fold is None else self.roots[fold]
        X, nodes = np.nan_to_num(X, nan=_MISSING), np.tile(roots, len(X))
        moving = np.arange(len(nodes))
        while len(moving):
            here = nodes[moving]
            right = X[moving // len(roots), self.features[here]] > self.thresholds[here]
            nodes[moving] = self.children[here, right.astype(int)]
            moving = moving[nodes[moving] != here]
        sizes = np.diff(self.starts)
        leaves = (1 / sizes.repeat(sizes), self.bins, self.starts)
        reached = (np.full(len(nodes), 1 / len(roots)), nodes, np.arange(len(X) + 1) * len(roots))
        shares = sparse.csr_array(reached, (len(X), len(sizes))) @ sparse.csr_array(
            leaves, (len(sizes), _N_BINS)
        )
        shares = shares.toarray()
        below, rows = shares.cumsum(axis=1), np.arange(len(X))[:, None]
        found = np.column_stack([(below < share).sum(axis=1) for share in probabilities])
        inside = 1 - (below[rows, found] - probabilities) / shares[rows, found]
        return self.edges[found] + inside * np.diff(self.edges)[found]
