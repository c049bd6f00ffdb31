"""Splits that train on the past and test on what follows."""

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator, TimeSeriesSplit, check_cv

from pvdecomp._utils.tables import time_order
from pvdecomp._utils.typing import Integers, Table, Target
from pvdecomp._utils.validation import check_number
from pvdecomp.lags import overlap

Split = tuple[Integers, Integers]


class TailSplit(BaseCrossValidator):
    """One split: the last rows in time are the test.

    A training row whose target lies in the test period would look ahead, so it is left out. The
    lead is read from the names of ``y``, such as ``power_lead4``.

    Parameters
    ----------
    test_size : float, default=0.2
        The share of rows to test on.

    Examples
    --------
    >>> next(TailSplit(0.4).split(np.zeros((5, 1))))
    (array([0, 1, 2]), array([3, 4]))
    """

    def __init__(self, test_size: float = 0.2) -> None:
        self.test_size = test_size

    def split(self, X: Table, y: Target = None, groups: None = None) -> Iterator[Split]:
        """Yield the training and the test positions."""
        check_number(self.test_size, "test_size", 0, 1, above=True)
        order = time_order(X, y)
        cut = len(order) - max(1, round(self.test_size * len(order)))
        if cut - overlap(y) < 1:
            raise ValueError(f"n_samples={len(order)} leaves nothing to train on. Give more rows.")
        yield order[: cut - overlap(y)], order[cut:]

    def get_n_splits(self, X: Table = None, y: Target = None, groups: None = None) -> int:
        """Return 1."""
        return 1


def make_splits(cv: Any, X: Table, y: Target, **metadata: Any) -> list[Split]:
    """Read ``cv`` as scikit-learn does, except that ``None`` and integers split in time order."""
    if cv is None or isinstance(cv, numbers.Integral):
        order = time_order(X, y)
        splitter = TimeSeriesSplit(5 if cv is None else cv, gap=overlap(y))
        if len(order) <= splitter.n_splits:
            raise ValueError(
                f"n_samples={len(order)} is too few for {splitter.n_splits} splits in time order. "
                "Give more rows, or a smaller cv."
            )
        return [(order[train], order[test]) for train, test in splitter.split(order)]
    positions = np.arange(len(time_order(X)))
    splits = check_cv(cv).split(X, y, **metadata)
    return [(positions[train], positions[test]) for train, test in splits]
