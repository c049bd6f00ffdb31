"""A quantile forest, as in Meinshausen, "Quantile regression forests", kept as plain arrays."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from pvdecomp._utils.threads import map_in_threads
from pvdecomp._utils.typing import Floats, Integers

# Trees that leave out each fold. All folds' trees together give smooth enough quantiles.
_TREES_PER_FOLD = 12
# The least rows in a leaf, so that its quantiles are more than one outcome.
_LEAF_SIZE = 5
# Share of the columns that a split chooses from, as is usual for regression.
_FEATURE_SHARE = 0.33
# Bins of the targets, so that each takes one byte in a model file.
_N_BINS = 128
# Stands for NaN. It is below every column's values.
_MISSING = -9.0


class _Tree(NamedTuple):
    """One fitted tree as arrays with an entry for each node, and its targets leaf by leaf."""

    children: Integers
    features: Integers
    thresholds: Floats
    n_targets: Integers
    bins: Integers


@dataclass
class QuantileForest:
    """A quantile regression forest of extremely randomised trees, whose leaves keep their targets.

    Each tree has left out one fold of the rows, so the forest can also forecast its own training
    rows out of sample. All trees' nodes are in one list, and a leaf is its own child.
    """

    roots: Integers  # shape (n_folds, n_trees)
    children: Integers  # shape (n_nodes, 2)
    features: Integers
    thresholds: Floats
    starts: Integers  # where each node's targets begin in ``bins``
    bins: Integers  # the bin of each target, leaf by leaf
    edges: Floats  # of the bins

    @classmethod
    def fit(
        cls, X: Floats, y: Floats, folds: Integers, n_folds: int, seed: int, n_jobs: int
    ) -> Self:
        """Grow trees without each fold. ``folds`` has each row's, from 0 to ``n_folds - 1``."""
        X = np.nan_to_num(X, nan=_MISSING)
        edges = np.quantile(y, np.linspace(0, 1, _N_BINS + 1))
        bins = np.clip(edges.searchsorted(y) - 1, 0, _N_BINS - 1).astype(np.uint8)

        def grow_without(fold: int) -> list[_Tree]:
            rows = np.flatnonzero(folds != fold)
            return _grow_trees(X[rows], y[rows], bins[rows], seed % 2**31 + fold)

        by_fold = map_in_threads(grow_without, range(n_folds), n_jobs)
        trees = [tree for of_fold in by_fold for tree in of_fold]
        joined = _Tree(*map(np.concatenate, zip(*trees, strict=True)))
        n_nodes = np.array([len(tree.children) for tree in trees])
        roots = n_nodes.cumsum() - n_nodes
        return cls(
            roots=roots.reshape(n_folds, -1),
            children=(joined.children + roots.repeat(n_nodes)[:, None]).astype(np.int32),
            features=joined.features.astype(np.int16),
            thresholds=joined.thresholds.astype(np.float32),
            starts=np.r_[0, joined.n_targets.cumsum()].astype(np.int32),
            bins=joined.bins,
            edges=edges,
        )

    def predict(self, X: Floats, probabilities: Floats, fold: int | None = None) -> Floats:
        """Return quantiles of shape (n_rows, n_probabilities), from all trees or one fold's."""
        roots = self.roots.ravel() if fold is None else self.roots[fold]
        leaves = self._find_leaves(np.nan_to_num(X, nan=_MISSING), roots)
        sizes = np.diff(self.starts)
        leaves_of_rows = sparse.csr_array(
            (np.full(len(leaves), 1 / len(roots)), leaves, np.arange(len(X) + 1) * len(roots)),
            (len(X), len(sizes)),
        )
        bins_of_leaves = sparse.csr_array(
            (1 / sizes.repeat(sizes), self.bins, self.starts), (len(sizes), _N_BINS)
        )
        histograms = (leaves_of_rows @ bins_of_leaves).toarray()
        cumulative = histograms.cumsum(axis=1)
        rows = np.arange(len(X))[:, None]
        bins = np.column_stack([(cumulative < share).sum(axis=1) for share in probabilities])
        within_bin = 1 - (cumulative[rows, bins] - probabilities) / histograms[rows, bins]
        return self.edges[bins] + within_bin * np.diff(self.edges)[bins]

    def _find_leaves(self, X: Floats, roots: Integers) -> Integers:
        """Return the leaf that each row reaches in each tree, flattened row by row."""
        nodes = np.tile(roots, len(X))
        moving = np.arange(len(nodes))
        while len(moving):
            current = nodes[moving]
            goes_right = X[moving // len(roots), self.features[current]] > self.thresholds[current]
            nodes[moving] = self.children[current, goes_right.astype(int)]
            moving = moving[nodes[moving] != current]
        return nodes


def _grow_trees(X: Floats, y: Floats, bins: Integers, seed: int) -> list[_Tree]:
    """Fit extremely randomised trees with scikit-learn, and return them as plain arrays."""
    from sklearn.ensemble import ExtraTreesRegressor

    forest = ExtraTreesRegressor(
        _TREES_PER_FOLD, min_samples_leaf=_LEAF_SIZE, max_features=_FEATURE_SHARE, random_state=seed
    ).fit(X, y)
    trees = []
    for estimator, leaves in zip(forest.estimators_, forest.apply(X).T, strict=True):
        nodes = estimator.tree_
        children = np.c_[nodes.children_left, nodes.children_right]
        children = np.where(children < 0, np.arange(nodes.node_count)[:, None], children)
        n_targets = np.bincount(leaves, minlength=nodes.node_count)
        features = nodes.feature.clip(0)
        trees.append(_Tree(children, features, nodes.threshold, n_targets, bins[leaves.argsort()]))
    return trees
