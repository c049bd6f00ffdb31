"""What a run will cost, from timing one fit of each learner."""

import time

import numpy as np
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.pipeline import Pipeline

from pvdecomp._utils.nesting import parts
from pvdecomp._utils.typing import Estimator, Floats
from pvdecomp.ensemble import DecomposeEnsembleRegressor
from pvdecomp.lags import make_supervised
from pvdecomp.model_selection import MetaheuristicSearchCV

from ._paper import Paper
from ._periods import Period


class CostMeter:
    """Adds up the trainings of a paper's models, and their seconds on one core."""

    def __init__(self, paper: Paper, periods: list[Period]) -> None:
        self.paper, self.periods = paper, periods
        self.trainings, self.seconds = 0, 0.0
        self._timed: dict[str, float] = {}

    def add(self, model: Estimator, calibrated: bool) -> None:
        """Count one model on all data sets, under the protocols that differ for it."""
        first = self.periods[0]
        frame = first.frame.reset_index(drop=True).ffill().fillna(0.0)
        # Causally, an ensemble has as many components as a window has.
        learner, *whole = _unwrap(model, frame["power"].to_numpy())
        causal = _unwrap(model, frame["power"].to_numpy()[-first.window :])[1:]
        if repr(learner) not in self._timed:
            X, y = make_supervised(frame, lags=self.paper.n_lags, past=first.weather_columns)
            training = slice(round((1 - self.paper.test_size) * len(X)))
            clone(learner).fit(X[:20], y[:20])  # imports are not part of the cost
            start = time.perf_counter()
            clone(learner).fit(X[training], y[training])
            self._timed[repr(learner)] = time.perf_counter() - start
        decomposes = any(isinstance(part, DecomposeEnsembleRegressor) for part in parts(model))
        counts = np.add(whole, causal) if decomposes or self.paper.knows_weather(frame) else whole
        n_candidates, n_full = np.multiply(counts, len(self.periods) * (1 + calibrated))
        self.trainings += round(n_candidates)
        self.seconds += n_full * self._timed[repr(learner)]

    def describe(self, n_workers: int) -> str:
        """Say the total."""
        minutes = self.seconds / n_workers / 60
        duration = f"{minutes / 60:,.1f} hours" if minutes > 90 else f"{minutes:.1f} minutes"
        return (
            f"Estimate: {self.trainings:,} trainings, about {duration} with {n_workers} at a time, "
            "from timing one of each learner."
        )


def _unwrap(model: Estimator, power: Floats) -> tuple[Estimator, float, float]:
    """Return the innermost learner, how many are trained, and how many full trainings that is."""
    saved = 0.0
    if isinstance(model, Pipeline):
        inner, times = model[-1], 1
    elif isinstance(model, TransformedTargetRegressor):
        inner, times = model.regressor, 1
    elif isinstance(model, DecomposeEnsembleRegressor):
        inner, times = model.estimator, model.decomposer.decompose(power).shape[1]
    elif isinstance(model, MetaheuristicSearchCV):
        inner, times = model.estimator, model.max_evaluations + 1
        if model.prune:
            rounds = enumerate([*model.prune_shares, 1])
            share = sum(one / model.prune_factor**k for k, one in rounds)
            saved = model.max_evaluations * (1 - share)
    elif isinstance(model, GridSearchCV):
        inner, times = model.estimator, len(ParameterGrid(model.param_grid)) + 1
    else:
        return model, 1, 1
    learner, n_trained, n_full = _unwrap(inner, power)
    return learner, times * n_trained, (times - saved) * n_full
