"""Fitting and scoring one candidate on one split."""

import inspect
import time
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone
from sklearn.utils import get_tags

from pvdecomp._utils.tables import take_metadata, take_rows
from pvdecomp._utils.typing import Estimator, Integers, Table, Target


@dataclass
class Experiment:
    """The data of a search, and the metadata for its fits and its scorer."""

    X: Table
    y: Target
    n_rows: int
    scorer: Any
    fit_metadata: dict[str, Any]
    score_metadata: dict[str, Any]
    score_training: bool

    def run(self, model: Estimator, train: Integers, test: Integers) -> dict[str, float]:
        """Return the times and the scores, named as ``cross_validate`` names them."""

        def part(rows: Integers) -> tuple[Table, Target]:
            X = take_rows(self.X, rows)
            if get_tags(model).input_tags.pairwise:  # a precomputed kernel
                X = X.iloc[:, train] if hasattr(X, "iloc") else X[:, train]
            return X, None if self.y is None else take_rows(self.y, rows)

        def score(rows: Integers, prefix: str) -> dict[str, float]:
            metadata = take_metadata(self.score_metadata, rows, self.n_rows)
            found = self.scorer(model, *part(rows), **metadata)
            named = found if isinstance(found, dict) else {"score": found}
            return {f"{prefix}_{name}": float(value) for name, value in named.items()}

        model, start = clone(model), time.perf_counter()
        model.fit(*part(train), **take_metadata(self.fit_metadata, train, self.n_rows))
        fitted = time.perf_counter()
        scores = score(test, "test")
        times = {"fit_time": fitted - start, "score_time": time.perf_counter() - fitted}
        return times | scores | (score(train, "train") if self.score_training else {})


def takes_weights(scorer: Any) -> bool:
    """Tell whether a scorer can weigh rows, as scikit-learn's own searches decide it."""
    # scikit-learn has no public way to ask this of its scorers.
    if hasattr(scorer, "_accept_sample_weight"):
        return bool(scorer._accept_sample_weight())
    return "sample_weight" in inspect.signature(scorer).parameters
