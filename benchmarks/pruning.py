"""A BiLSTM search with and without pruning, at the same budget and seeds, on one thread."""

import time

import numpy as np
import torch
from common import load_plant, make_parser, show, stretch
from scipy.stats import loguniform, randint
from sklearn.metrics import root_mean_squared_error

from pvdecomp import BiLSTMRegressor, MetaheuristicSearchCV, TailSplit, make_supervised

SPACE = {"hidden_size": randint(8, 41), "learning_rate": loguniform(1e-4, 3e-2)}


def run(X, y, prune, seed, batch_size):
    """Return the seconds, refit included, and the RMSE in validation and on the last five days."""
    search = MetaheuristicSearchCV(
        BiLSTMRegressor(epochs=32, batch_size=batch_size, patience=None, random_state=seed),
        SPACE,
        max_evaluations=40,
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
    parser.add_argument("--batch-size", type=int, default=BiLSTMRegressor().batch_size)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    power, rows = load_plant(arguments.folder)["power"], {}
    for seed in range(arguments.seeds):
        X, y = make_supervised(stretch(power, 25, seed / arguments.seeds).to_frame(), lags=4)
        BiLSTMRegressor(epochs=1).fit(X, y)
        full, pruned = (
            np.array(run(X, y, prune, seed, arguments.batch_size)) for prune in (None, "epochs")
        )
        ratios = zip(("time", "validation RMSE", "test RMSE"), pruned / full, strict=True)
        rows[f"seed {seed}"] = {"unpruned, s": full[0]} | dict(ratios)
    mean = {name: np.mean([row[name] for row in rows.values()]) for name in rows["seed 0"]}
    show(rows | {"mean": mean})
