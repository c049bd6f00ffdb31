"""Cross-validating candidates, and the table of their results."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.base import clone, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel

from pvdecomp._utils.parallel import tasks
from pvdecomp._utils.typing import Estimator, Floats, Integers

from ._experiment import Experiment, Fold
from ._pruning import ROWS, Pruning
from ._resuming import SearchRecord
from ._split import Split

Outcome = dict[str, float] | str  # a fold's times and scores, or why it failed


@dataclass
class Candidates:
    """The candidates of one search, all scored on the same splits."""

    estimator: Estimator
    experiment: Experiment
    splits: list[Split]
    error_score: float | str
    pruning: Pruning
    shared_start: Pipeline | None
    record: SearchRecord
    points: list[Floats] = field(default_factory=list)
    settings: list[dict[str, Any]] = field(default_factory=list)
    generations: list[int] = field(default_factory=list)
    outcomes: list[list[Outcome]] = field(default_factory=list)
    shares: list[float] = field(default_factory=list)
    folds: dict[float, list[Fold]] = field(default_factory=dict)

    def add(
        self,
        points: Floats,
        candidates: list[dict[str, Any]],
        generation: int,
        parallel: Parallel,
        metric: Callable[[], str],
    ) -> None:
        """Fit and score the candidates on every split, for as long as pruning lets them go on."""
        first = len(self.settings)
        self.points += list(points.copy())
        self.settings += candidates
        self.generations += [generation] * len(candidates)
        self.outcomes += [[]] * len(candidates)
        self.shares += [0.0] * len(candidates)
        going: Integers = np.arange(first, len(self.settings))
        for share in self.pruning.shares(max(len(train) for train, _ in self.splits)):
            self._run(going, share, parallel)
            if share < 1:
                scores = self.values(f"test_{metric()}", going, failed=np.nan).mean(axis=1)
                going = self.pruning.promote(share, going, scores, np.array(self.points))
            if not len(going):
                break

    def _run(self, rows: Integers, share: float, parallel: Parallel) -> None:
        waiting = {}
        for row in rows:
            if known := self.record.get((self.settings[row], share)):
                self.outcomes[row], self.shares[row] = known, share
            else:
                waiting[row] = configure(self.estimator, self.settings[row])
                self.pruning.shorten(waiting[row], share)
        if not waiting:
            return
        folds, strict = self._folds(share, parallel), self.error_score == "raise"
        calls = [(one, self.experiment, fold, strict) for one in waiting.values() for fold in folds]
        # Each candidate is noted as soon as it is done, since Ctrl-C may come at any time.
        by_candidate = zip(*[iter(parallel(tasks(_try_fold, calls)))] * len(folds), strict=True)
        for row, outcomes in zip(waiting, by_candidate, strict=True):
            self.outcomes[row], self.shares[row] = list(outcomes), share
            self.record.put((self.settings[row], share), self.outcomes[row])

    def drop_unfinished(self) -> None:
        """Forget the candidates that an interruption has left without any outcome."""
        done = [bool(share) for share in self.shares]
        columns: Any = self.points, self.settings, self.generations, self.outcomes, self.shares
        for column in columns:
            column[:] = compress(column, done)

    def _folds(self, share: float, parallel: Parallel) -> list[Fold]:
        share = share if self.pruning.resource == ROWS else 1
        if share not in self.folds:
            evenly = is_classifier(self.estimator)  # the last rows might lack a class
            splits = [
                (self.pruning.thin(train, share, evenly=evenly), test)
                for train, test in self.splits
            ]
            self.folds[share] = (
                [Fold(*split) for split in splits]
                if self.shared_start is None
                else list(parallel(tasks(partial(self.experiment.fold, self.shared_start), splits)))
            )
        return self.folds[share]

    def measures(self) -> list[str]:
        """Name what was measured, such as ``fit_time`` and ``test_score``."""
        done = (fold for folds in self.outcomes for fold in folds if isinstance(fold, dict))
        return list(next(done, {}))

    def values(self, measure: str, rows: Any = None, failed: Any = None) -> Floats:
        """Return one measure of some or all candidates: (n_candidates, n_splits)."""
        if failed is None:
            failed = 0.0 if measure.endswith("_time") else self.error_score
        chosen = self.outcomes if rows is None else [self.outcomes[row] for row in rows]
        return np.array(
            [[failed if isinstance(fold, str) else fold[measure] for fold in one] for one in chosen]
        )

    def final_scores(self, metric: str) -> Floats:
        """Return each candidate's mean score, or NaN if it was pruned."""
        return np.where(np.less(self.shares, 1), np.nan, self.values(f"test_{metric}").mean(axis=1))

    def newest_scores(self, metric: str, count: int) -> Floats:
        """Return the last candidates' scores for the optimiser, in which no pruned one leads."""
        scores = self.values(f"test_{metric}", range(-count, 0)).mean(axis=1)
        pruned = np.less(self.shares[-count:], 1)
        if pruned.any():
            ceiling = np.nextafter(np.fmax.reduce(self.final_scores(metric)), -np.inf)
            scores[pruned] = np.fmin(scores[pruned], ceiling)
        return scores

    def has_best(self, metric: str) -> bool:
        """Tell whether any candidate has a score from its full training."""
        return bool(self.measures()) and not np.isnan(self.final_scores(metric)).all()

    def report_failures(self, metric: str) -> None:
        """Warn about failed fits, and raise if no candidate has a score."""
        errors = Counter(fold for folds in self.outcomes for fold in folds if isinstance(fold, str))
        total = len(self.outcomes) * len(self.splits)
        reasons = "".join(f"\n{count} times: {error}" for error, count in errors.most_common(3))
        if errors.total() == total:
            raise ValueError(f"All the {total} fits failed.{reasons}")
        if not self.has_best(metric):
            raise ValueError(
                "Every candidate failed or scored NaN on some split, so none is best. Check the "
                f"scorer, and that each split has enough rows.{reasons}"
            )
        if errors:
            message = f"{errors.total()} of {total} fits failed and scored {self.error_score}."
            warnings.warn(message + reasons, FitFailedWarning, stacklevel=6)

    def results(self) -> dict[str, Any]:
        """Return ``cv_results_`` in scikit-learn's layout."""
        results: dict[str, Any] = {"params": self.settings}
        for name in sorted({name for candidate in self.settings for name in candidate}):
            results[f"param_{name}"] = self._parameter_column(name)
        results["generation"] = np.array(self.generations)
        if self.pruning.resource:
            results["share"] = np.array(self.shares, dtype=float)
        for measure in self.measures():
            values = self.values(measure)
            if not measure.endswith("_time"):
                results |= {f"split{k}_{measure}": column for k, column in enumerate(values.T)}
            with np.errstate(invalid="ignore"):
                mean, spread = values.mean(axis=1), values.std(axis=1)
            results |= {f"mean_{measure}": mean, f"std_{measure}": spread}
            if measure.startswith("test_"):
                results[f"rank_{measure}"] = self._ranks(mean)
        return results

    def _ranks(self, scores: Floats) -> Integers:
        """Rank by how far a candidate came, then by its score. Failures are last."""
        by_score = rankdata(np.where(np.isnan(scores), np.inf, -scores), method="min")
        by_share = rankdata(np.where(np.isnan(scores), 0, np.negative(self.shares)), method="min")
        return rankdata(by_share * (len(scores) + 1) + by_score, method="min").astype(np.int32)

    def _parameter_column(self, name: str) -> Any:
        kinds = {type(candidate[name]) for candidate in self.settings if name in candidate}
        dtype = kinds.pop() if kinds in ({int}, {float}) else object
        column = np.ma.MaskedArray(np.zeros(len(self.settings), dtype), mask=True)
        for row, candidate in enumerate(self.settings):
            if name in candidate:
                column[row] = candidate[name]
        return column


def configure(estimator: Estimator, candidate: dict[str, Any]) -> Estimator:
    """Return a clone with the candidate's parameters, themselves cloned."""
    return clone(estimator).set_params(**clone(candidate, safe=False))


def _try_fold(model: Estimator, experiment: Experiment, fold: Fold, strict: bool) -> Outcome:
    try:
        return experiment.run(model, fold)
    except Exception as error:
        if strict:
            raise
        return f"{type(error).__name__}: {error}"
