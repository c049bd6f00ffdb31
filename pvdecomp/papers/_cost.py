"""What a run will cost, from timing one fit of each learner."""

import time

import pandas as pd
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.pipeline import Pipeline

from pvdecomp._utils.typing import Estimator
from pvdecomp.ensemble import DecomposeEnsembleRegressor
from pvdecomp.model_selection import MetaheuristicSearchCV

from ._protocols import Design, tabulate


class CostMeter:
    """Adds up the trainings of models, and their seconds on one core."""

    def __init__(self) -> None:
        self.trainings, self.seconds = 0, 0.0
        self._timed: dict[str, float] = {}

    def add(self, model: Estimator, frame: pd.DataFrame, design: Design) -> None:
        """Count one model on one data set."""
        learner, count = _unwrap(model, frame["power"].ffill().fillna(0.0))
        if repr(learner) not in self._timed:
            X, y, training = tabulate(learner, frame, design)
            clone(learner).fit(X[:20], y[:20])  # imports are not part of the cost
            start = time.perf_counter()
            clone(learner).fit(X[training], y[training])
            self._timed[repr(learner)] = time.perf_counter() - start
        self.trainings += count
        self.seconds += count * self._timed[repr(learner)]

    def describe(self, n_workers: int) -> str:
        """Say the total."""
        minutes = self.seconds / n_workers / 60
        duration = f"{minutes / 60:,.1f} hours" if minutes > 90 else f"{minutes:.1f} minutes"
        return (
            f"Estimate: {self.trainings:,} trainings, about {duration} with {n_workers} at a time, "
            "from timing one of each learner."
        )


def _unwrap(model: Estimator, power: pd.Series) -> tuple[Estimator, int]:
    """Return the innermost learner, and how often it is fitted."""
    if isinstance(model, Pipeline):
        inner, times = model[-1], 1
    elif isinstance(model, TransformedTargetRegressor):
        inner, times = model.regressor, 1
    elif isinstance(model, DecomposeEnsembleRegressor):
        inner, times = model.estimator, model.decomposer.decompose(power).shape[1]
    elif isinstance(model, MetaheuristicSearchCV):
        inner, times = model.estimator, model.max_evaluations + 1
    elif isinstance(model, GridSearchCV):
        inner, times = model.estimator, len(ParameterGrid(model.param_grid)) + 1
    else:
        return model, 1
    learner, count = _unwrap(inner, power)
    return learner, times * count
