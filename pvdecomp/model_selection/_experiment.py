"""Fitting and scoring one candidate on one split."""

import copy
import inspect
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags

from pvdecomp._utils.tables import take_metadata, take_rows
from pvdecomp._utils.typing import Estimator, Integers, Table, Target


class Fold(NamedTuple):
    """A split, the fitted first steps that all candidates share, and what these make of it."""

    train: Integers
    test: Integers
    shared_steps: tuple[tuple[str, Estimator], ...] = ()
    transformed: Table = None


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

    def shared_start(self, estimator: Estimator, tuned: Iterable[str]) -> Pipeline | None:
        """Return a Pipeline's steps before the first that is tuned or given metadata, if any."""
        routed = self.fit_metadata and get_config()["enable_metadata_routing"]
        if type(estimator) is not Pipeline or routed:
            return None
        names = [name for name, _ in estimator.steps]
        touched = [name.partition("__")[0] for name in (*tuned, *self.fit_metadata)]
        first = min(names.index(name) if name in names else 0 for name in touched)
        return estimator[:first] if first else None

    def fold(self, start: Pipeline, train: Integers, test: Integers) -> Fold:
        """Fit the shared steps on the training rows alone."""
        try:
            start = clone(start)
            transformed = start.fit_transform(*self._part(start, train, train))
        except Exception:  # every candidate then meets the error, and reports it
            return Fold(train, test)
        return Fold(train, test, tuple(start.steps), transformed)

    def run(self, model: Estimator, fold: Fold) -> dict[str, float]:
        """Return the times and the scores, named as ``cross_validate`` names them."""

        def score(rows: Integers, prefix: str) -> dict[str, float]:
            metadata = take_metadata(self.score_metadata, rows, self.n_rows)
            found = self.scorer(model, *self._part(model, rows, fold.train), **metadata)
            named = found if isinstance(found, dict) else {"score": found}
            return {f"{prefix}_{name}": float(value) for name, value in named.items()}

        model, start = clone(model), time.perf_counter()
        self._fit(model, fold)
        fitted = time.perf_counter()
        scores = score(fold.test, "test")
        times = {"fit_time": fitted - start, "score_time": time.perf_counter() - fitted}
        return times | scores | (score(fold.train, "train") if self.score_training else {})

    def _fit(self, model: Estimator, fold: Fold) -> None:
        metadata = take_metadata(self.fit_metadata, fold.train, self.n_rows)
        if not fold.shared_steps:
            model.fit(*self._part(model, fold.train, fold.train), **metadata)
            return
        rest = model[len(fold.shared_steps) :]
        # A step may work in place, so it gets its own copy.
        rest.fit(copy.deepcopy(fold.transformed), self._targets(fold.train), **metadata)
        model.steps = [*fold.shared_steps, *rest.steps]

    def _part(self, model: Estimator, rows: Integers, train: Integers) -> tuple[Table, Target]:
        X = take_rows(self.X, rows)
        if get_tags(model).input_tags.pairwise:  # a precomputed kernel
            X = X.iloc[:, train] if hasattr(X, "iloc") else X[:, train]
        return X, self._targets(rows)

    def _targets(self, rows: Integers) -> Target:
        return None if self.y is None else take_rows(self.y, rows)


def takes_weights(scorer: Any) -> bool:
    """Tell whether a scorer can weigh rows, as scikit-learn's own searches decide it."""
    # scikit-learn has no public way to ask this of its scorers.
    if hasattr(scorer, "_accept_sample_weight"):
        return bool(scorer._accept_sample_weight())
    return "sample_weight" in inspect.signature(scorer).parameters
