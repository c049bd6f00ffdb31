"""A BiLSTM search with and without pruning, at the same budget and seeds, on one thread.

The control saves as much time in the plain way: it tries a quarter of the candidates.
"""

import time

import numpy as np
from common import load_plant, make_parser, show, stretch
from scipy.stats import loguniform, randint
from sklearn.metrics import root_mean_squared_error

from pvdecomp import BiLSTMRegressor, MetaheuristicSearchCV, TailSplit, make_supervised

SPACE = {"hidden_size": randint(8, 41), "learning_rate": loguniform(1e-4, 3e-2)}
MEASURES = ("time", "validation RMSE", "test RMSE")


def run(X, y, seed, max_evaluations=40, prune=None):
    """Return the seconds, refit included, and the RMSE in validation and on the last five days."""
    search = MetaheuristicSearchCV(
        BiLSTMRegressor(epochs=32, patience=None, random_state=seed),
        SPACE,
        max_evaluations=max_evaluations,
        population_size=10,
        prune=prune,
        scoring="neg_root_mean_squared_error",
        cv=TailSplit(),
        random_state=seed,
    )
    start = time.perf_counter()
    search.fit(X[:-480], y[:-480])
    seconds = time.perf_counter() - start
    return seconds, -search.best_score_, root_mean_squared_error(y[-480:], search.predict(X[-480:]))


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    arguments = parser.parse_args()
    power, pruned, fewer = load_plant(arguments.folder)["power"], [], []
    for seed in range(arguments.seeds):
        X, y = make_supervised(stretch(power, 25, seed / arguments.seeds).to_frame(), lags=4)
        BiLSTMRegressor(epochs=1).fit(X, y)
        full = np.array(run(X, y, seed))
        pruned.append(run(X, y, seed, prune="epochs") / full)
        fewer.append(run(X, y, seed, max_evaluations=10) / full)
    for name, ratios in {"pruned": pruned, "10 candidates": fewer}.items():
        rows = {f"{name}, seed {seed}": row for seed, row in enumerate(ratios)}
        rows[f"{name}, mean"] = np.mean(ratios, axis=0)
        show({label: dict(zip(MEASURES, row, strict=True)) for label, row in rows.items()})
