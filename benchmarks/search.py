"""All optimisers, RandomizedSearchCV and Optuna's TPE at equal evaluations, and the search's cost.

Each task tunes a learner to forecast one hour ahead on two weeks of a plant. Regret is how far a
search's validation RMSE stays above the best that any search found. The test is the next week.
"""

import warnings

import joblib
import numpy as np
import optuna
import pandas as pd
from common import load_plant, make_parser, show, timed
from scipy.stats import loguniform, randint, uniform
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import RandomizedSearchCV, cross_val_score
from sklearn.svm import SVR
from threadpoolctl import threadpool_limits

from pvdecomp import DHKELMRegressor, MetaheuristicSearchCV, TailSplit, make_supervised, metrics
from pvdecomp.optimizers import OPTIMIZER_NAMES
from pvdecomp.papers import yan

BUDGET, SEEDS = 100, range(6)
SCORING = {"scoring": "neg_root_mean_squared_error", "cv": TailSplit(0.3)}
TASKS = {
    "SVR": (
        "pvod07",
        SVR(max_iter=5000),
        {
            "C": loguniform(1e-2, 1e2),
            "gamma": loguniform(1e-3, 1e2),
            "epsilon": loguniform(1e-3, 0.3),
        },
    ),
    "DHKELM": ("xinjiang", DHKELMRegressor(random_state=0), yan.SPACE),
    "trees": (
        "pvod01",
        HistGradientBoostingRegressor(max_bins=31, random_state=0),
        {
            "max_iter": randint(5, 30),
            "learning_rate": loguniform(0.02, 0.8),
            "max_leaf_nodes": randint(2, 10),
            "min_samples_leaf": randint(2, 60),
            "max_features": uniform(0.1, 0.9),
        },
    ),
}


def make_table(frame):
    frame = frame.iloc[: 21 * 96].filter(regex="^(?!nwp_(wind|press))")
    future = [name for name in frame if name.startswith("nwp_")]
    X, y = make_supervised(frame / frame.abs().max(), "power", lags=8, gap=3, future=future)
    X, y = X[y > 0], y[y > 0]
    cut = 2 * len(y) // 3
    return (X[:cut], y[:cut]), (X[cut:], y[cut:])


def tune_with_tpe(learner, space, seed, training):
    optuna.logging.set_verbosity(optuna.logging.ERROR)

    def suggest(trial, name, distribution):
        low, high = distribution.support()
        if distribution.dist.name == "randint":
            return trial.suggest_int(name, low, high)
        return trial.suggest_float(name, low, high, log=distribution.dist.name == "loguniform")

    def objective(trial):
        model = clone(learner).set_params(**{k: suggest(trial, k, v) for k, v in space.items()})
        return cross_val_score(model, *training, **SCORING).mean()

    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, BUDGET)
    return study.best_value, clone(learner).set_params(**study.best_params).fit(*training)


def make_search(method, learner, space, seed, budget=BUDGET):
    options = SCORING | {"random_state": seed}
    if method == "RandomizedSearchCV":
        return RandomizedSearchCV(learner, space, n_iter=budget, **options)
    return MetaheuristicSearchCV(
        learner, space, optimizer=method, max_evaluations=budget, **options
    )


def tune(task, method, seed, training, test):
    _, learner, space = TASKS[task]
    warnings.simplefilter("ignore", ConvergenceWarning)  # SVR's iterations are capped
    if method == "Optuna TPE":
        score, model = tune_with_tpe(learner, space, seed, training)
    else:
        model = make_search(method, learner, space, seed).fit(*training)
        score = model.best_score_
    error = metrics.rmse(test[1], model.predict(test[0]))
    return {"task": task, "method": method, "seed": seed, "validation": -score, "test": error}


def quality(tables):
    methods = [*OPTIMIZER_NAMES, "RandomizedSearchCV", "Optuna TPE"]
    runs = pd.DataFrame(
        joblib.Parallel(-1)(
            joblib.delayed(tune)(task, method, seed, *tables[task])
            for task in TASKS
            for method in methods
            for seed in SEEDS
        )
    )
    runs["regret"] = 100 * (
        runs["validation"] / runs.groupby("task")["validation"].transform("min") - 1
    )
    baseline = runs[runs["method"] == "RandomizedSearchCV"].groupby("task")["test"].mean()
    runs["test"] /= runs["task"].map(baseline)
    table = runs.pivot_table("regret", "method", "task").add_suffix(" regret %")
    table["mean regret %"] = table.mean(axis=1)
    table["test over randomized"] = runs.groupby("method")["test"].mean()
    show(table.sort_values("mean regret %").round(3).to_dict("index"))


def overhead(training):
    """Tune what does not change a fit's cost, so that both searches do the same work."""
    learner = HistGradientBoostingRegressor(max_iter=60, max_leaf_nodes=8, random_state=0)
    space = {"learning_rate": uniform(0.05, 0.01), "l2_regularization": uniform(0, 0.1)}
    methods = [
        "RandomizedSearchCV",
        "gwo",
        "hippopotamus",
    ]
    with threadpool_limits(1):
        make_search(methods[1], learner, space, 0, 2).fit(*training)  # imports
        seconds = np.median(
            [
                [timed(make_search(m, learner, space, k).fit, *training) for m in methods]
                for k in range(3)
            ],
            axis=0,
        )
    show(
        {
            m: {"ms per fit": 1e3 * s / BUDGET, "ratio": s / seconds[0]}
            for m, s in zip(methods, seconds, strict=True)
        }
    )


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--only", choices=["quality", "overhead"])
    arguments = parser.parse_args()
    tables = {task: make_table(load_plant(arguments.folder, TASKS[task][0])) for task in TASKS}
    if arguments.only != "overhead":
        quality(tables)
    if arguments.only != "quality":
        overhead(tables["trees"][0])
