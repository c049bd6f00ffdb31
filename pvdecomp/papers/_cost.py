"""How long a paper's experiment will take, from a rehearsal and a few timed fits.

The rehearsal runs each model on the first data set, with a stand-in for its learner or search. That
times the decomposition and all else around them, and shows which tables they get. A few candidates
are then fitted to those very tables.
"""

import math
import time
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Self

import joblib
import numpy as np
from scipy.stats import qmc
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GridSearchCV, ParameterGrid
from sklearn.pipeline import Pipeline
from threadpoolctl import threadpool_limits

from pvdecomp._utils.nesting import parts
from pvdecomp._utils.tables import take_rows
from pvdecomp._utils.typing import Estimator, Table, Target
from pvdecomp.ensemble import DecomposeEnsembleRegressor
from pvdecomp.model_selection import MetaheuristicSearchCV

from ._experiment import Experiment

# Candidates that are timed for a model's searches. Their times differ up to tenfold, and so many,
# spread evenly over each setting, give their mean to about a tenth.
_N_TIMED_CANDIDATES = 8
# Fits that are timed for a learner without a search, whose time varies only with the component.
_N_TIMED_FITS = 2
# Rows of an untimed first fit, which pays for imports and compilation.
_WARM_UP_ROWS = 40
# Minutes from which an estimate is given in hours.
_MOST_MINUTES = 90

Task = tuple[Table, Target]
# The tables that the stand-ins get. They reach it because the rehearsal runs on one thread.
_TASKS: ContextVar[list[Task]] = ContextVar("tasks")


@dataclass(frozen=True)
class Estimate:
    """A whole run's trainings and seconds. A pruned candidate counts as one training."""

    n_trainings: int
    seconds: float
    n_workers: int

    def __str__(self) -> str:
        minutes = self.seconds / 60
        if minutes > _MOST_MINUTES:
            duration = f"about {minutes / 60:,.1f} hours"
        else:
            duration = f"about {minutes:.1f} minutes" if minutes >= 1 else "under a minute"
        trainings = "1 training" if self.n_trainings == 1 else f"{self.n_trainings:,} trainings"
        return (
            f"Estimate: {trainings}, {duration} with {self.n_workers} at a time, from timing a "
            "few. What the cache holds is not taken off."
        )


def estimate(experiments: list[Experiment], n_jobs: int | None) -> Estimate:
    """Return what the experiments will cost, which run one after the other."""
    n_workers = min(joblib.effective_n_jobs(n_jobs), joblib.cpu_count())
    threads_of_a_worker = max(1, joblib.cpu_count() // n_workers) if n_workers > 1 else None
    n_trainings, seconds = 0, 0.0
    with joblib.parallel_config(backend="sequential"), threadpool_limits(threads_of_a_worker):
        for experiment in experiments:
            costs_of_first = [_cost(case) for case in _cases(experiment)]
            costs = [cost for _ in experiment.periods for cost in costs_of_first]
            n_trainings += sum(count for count, _ in costs)
            # Workers share out whole cases, each to the one that is free first.
            loads = np.zeros(n_workers)
            for case_seconds in sorted((duration for _, duration in costs), reverse=True):
                loads[loads.argmin()] += case_seconds
            seconds += loads.max()
    return Estimate(n_trainings, float(seconds), n_workers)


class _StandIn(DummyRegressor):
    """Notes the table that it is given, and learns only its mean."""

    def fit(self, X: Table, y: Target, sample_weight: Any = None) -> Self:
        _TASKS.get().append((X, y))
        return super().fit(X, y, sample_weight)


def _cases(experiment: Experiment) -> list[Experiment]:
    """Return each model on the first data set, under each protocol that differs for it."""
    cases = []
    for name, model in experiment.models.items():
        decomposes = any(isinstance(part, DecomposeEnsembleRegressor) for part in parts(model))
        case = replace(experiment, models={name: model}, periods=experiment.periods[:1])
        protocols = experiment.protocols if decomposes else experiment.protocols[-1:]
        cases += [replace(case, protocols=(protocol,)) for protocol in protocols]
    return cases


def _cost(case: Experiment) -> tuple[int, float]:
    """Return the trainings and the seconds of one model, on one data set under one protocol."""
    ((name, model),) = case.models.items()
    learner, rehearsed = _with_stand_in(clone(model))
    tasks: list[Task] = []
    token, start = _TASKS.set(tasks), time.perf_counter()
    try:
        replace(case, models={name: rehearsed}).run()
    finally:
        _TASKS.reset(token)
    seconds_around = time.perf_counter() - start

    is_search = isinstance(learner, MetaheuristicSearchCV | GridSearchCV)
    n_trainings, seconds = (_cost_of_search if is_search else _cost_of_fit)(learner, tasks)
    return len(tasks) * n_trainings, seconds_around + len(tasks) * seconds


def _with_stand_in(model: Estimator) -> tuple[Estimator, Estimator]:
    """Return the model's search or else its learner, and the model with a stand-in in its place."""
    if isinstance(model, Pipeline):
        name = model.steps[-1][0]
    elif isinstance(model, TransformedTargetRegressor):
        name = "regressor"
    elif isinstance(model, DecomposeEnsembleRegressor):
        name = "estimator"
    else:
        return model, _StandIn()
    learner, part_with_stand_in = _with_stand_in(model.get_params()[name])
    return learner, model.set_params(**{name: part_with_stand_in})


def _cost_of_fit(learner: Estimator, tasks: list[Task]) -> tuple[int, float]:
    """Return one training, and the mean seconds of a learner on these tables."""
    _warm_up(learner, tasks[0])
    timed = _spread(tasks, min(_N_TIMED_FITS, len(tasks)))
    return 1, float(np.mean([_seconds_to_fit(learner, task) for task in timed]))


def _cost_of_search(search: Estimator, tasks: list[Task]) -> tuple[int, float]:
    """Return the trainings of a search with one split, and its mean seconds on these tables."""
    _warm_up(search.estimator, tasks[0])
    n_candidates, candidates = _sample_candidates(search)
    shares = [*search.prune_shares, 1] if getattr(search, "prune", None) else [1]
    seconds = np.zeros((len(candidates), len(shares)))
    for row, (X, y) in enumerate(_spread(tasks, len(candidates))):
        training, validation = next(search.cv.split(X))
        task = take_rows(X, training), take_rows(y, training)
        for column, share in enumerate(shares):
            settings = dict(candidates[row])
            if share < 1:
                settings[search.prune] = max(1, round(share * settings[search.prune]))
            model = clone(search.estimator).set_params(**settings)
            seconds[row, column] = _seconds_to_fit(model, task, take_rows(X, validation))

    factor = getattr(search, "prune_factor", 1)
    n_fits = [math.ceil(n_candidates / factor**rounds) for rounds in range(len(shares))]
    n_fits[-1] += 1  # the best is fitted again
    return n_candidates + 1, float(seconds.mean(axis=0) @ n_fits)


def _sample_candidates(search: Estimator) -> tuple[int, list[dict[str, Any]]]:
    """Return how many candidates a search tries, and a few that cover its space evenly."""
    is_grid = isinstance(search, GridSearchCV)
    space = search.param_grid if is_grid else search.param_distributions
    sampler = qmc.LatinHypercube(len(space), scramble=False, optimization="random-cd", seed=0)
    candidates = [
        {name: _quantile(space[name], level) for name, level in zip(space, levels, strict=True)}
        for levels in sampler.random(_N_TIMED_CANDIDATES)
    ]
    return len(ParameterGrid(space)) if is_grid else search.max_evaluations, candidates


def _quantile(values: Any, level: float) -> Any:
    """Return the value at a level from 0 to 1, of a list or of a SciPy distribution."""
    if isinstance(values, list):
        return values[int(level * len(values))]
    is_discrete = hasattr(values, "pmf")
    return int(values.ppf(level)) if is_discrete else float(values.ppf(level))


def _spread(tasks: list[Task], count: int) -> list[Task]:
    """Return the task in the middle of each of so many equal parts of the list."""
    return [tasks[int((part + 0.5) * len(tasks) / count)] for part in range(count)]


def _warm_up(learner: Estimator, task: Task) -> None:
    X, y = (take_rows(table, slice(_WARM_UP_ROWS)) for table in task)
    _seconds_to_fit(learner, (X, y), X)


def _seconds_to_fit(learner: Estimator, task: Task, X_to_forecast: Table = None) -> float:
    start = time.perf_counter()
    fitted = clone(learner).fit(*task)
    if X_to_forecast is not None:
        fitted.predict(X_to_forecast)
    return time.perf_counter() - start
