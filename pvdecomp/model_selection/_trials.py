"""Cross-validating candidates, and the table of their results."""

import warnings
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.parallel import task
from pvdecomp._utils.typing import Estimator, Floats

from ._experiment import Experiment
from ._split import Split

Outcome = dict[str, float] | str  # a fold's times and scores, or why it failed


@dataclass
class Trials:
    """The candidates of one search, all scored on the same splits."""

    estimator: Estimator
    experiment: Experiment
    splits: list[Split]
    error_score: float | str
    candidates: list[dict[str, Any]] = field(default_factory=list)
    generations: list[int] = field(default_factory=list)
    outcomes: list[list[Outcome]] = field(default_factory=list)

    def add(self, candidates: list[dict[str, Any]], generation: int, parallel: Parallel) -> None:
        """Fit and score every candidate on every split."""
        models = [configure(self.estimator, candidate) for candidate in candidates]
        strict = self.error_score == "raise"
        found = parallel(
            task(_try_fold, model, self.experiment, split, strict)
            for model in models
            for split in self.splits
        )
        n_splits = len(self.splits)
        self.outcomes += [found[i : i + n_splits] for i in range(0, len(found), n_splits)]
        self.candidates += candidates
        self.generations += [generation] * len(candidates)

    def measures(self) -> list[str]:
        """Name what was measured, such as ``fit_time`` and ``test_score``."""
        done = (fold for folds in self.outcomes for fold in folds if isinstance(fold, dict))
        return list(next(done, {}))

    def values(self, measure: str, start: int = 0) -> Floats:
        """Return one measure of the candidates from ``start`` on: (n_candidates, n_splits)."""
        failed = 0.0 if measure.endswith("_time") else self.error_score
        rows = self.outcomes[start:]
        return np.array(
            [[failed if isinstance(fold, str) else fold[measure] for fold in row] for row in rows]
        )

    def report_failures(self, metric: str) -> None:
        """Warn about failed fits, and raise if no candidate has a score."""
        errors = Counter(fold for folds in self.outcomes for fold in folds if isinstance(fold, str))
        total = len(self.outcomes) * len(self.splits)
        reasons = "".join(f"\n{count} times: {error}" for error, count in errors.most_common(3))
        if errors.total() == total:
            raise ValueError(f"All the {total} fits failed.{reasons}")
        if np.isnan(self.values(f"test_{metric}").mean(axis=1)).all():
            raise ValueError(
                "Every candidate failed or scored NaN on some split, so none is best. Check the "
                f"scorer, and that each split has enough rows.{reasons}"
            )
        if errors:
            message = f"{errors.total()} of {total} fits failed and scored {self.error_score}."
            warnings.warn(message + reasons, FitFailedWarning, stacklevel=3)

    def results(self) -> dict[str, Any]:
        """Return ``cv_results_`` in scikit-learn's layout."""
        results: dict[str, Any] = {"params": self.candidates}
        for name in sorted({name for candidate in self.candidates for name in candidate}):
            results[f"param_{name}"] = self._parameter_column(name)
        results["generation"] = np.array(self.generations)
        for measure in self.measures():
            values = self.values(measure)
            if not measure.endswith("_time"):
                results |= {f"split{k}_{measure}": column for k, column in enumerate(values.T)}
            with np.errstate(invalid="ignore"):
                mean, spread = values.mean(axis=1), values.std(axis=1)
            results |= {f"mean_{measure}": mean, f"std_{measure}": spread}
            if measure.startswith("test_"):
                losses = np.where(np.isnan(mean), np.inf, -mean)
                results[f"rank_{measure}"] = rankdata(losses, method="min").astype(np.int32)
        return results

    def _parameter_column(self, name: str) -> Any:
        kinds = {type(candidate[name]) for candidate in self.candidates if name in candidate}
        dtype = kinds.pop() if kinds in ({int}, {float}) else object
        column = np.ma.MaskedArray(np.zeros(len(self.candidates), dtype), mask=True)
        for row, candidate in enumerate(self.candidates):
            if name in candidate:
                column[row] = candidate[name]
        return column


def configure(estimator: Estimator, candidate: dict[str, Any]) -> Estimator:
    """Return a clone with the candidate's parameters, themselves cloned."""
    return clone(estimator).set_params(**clone(candidate, safe=False))


def _try_fold(model: Estimator, experiment: Experiment, split: Split, strict: bool) -> Outcome:
    try:
        return experiment.run(model, *split)
    except Exception as error:
        if strict:
            raise
        return f"{type(error).__name__}: {error}"
