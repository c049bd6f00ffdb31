"""How often a comparison's 5 % tests call equal models different, and find a real difference.

Errors are simulated every 15 minutes. They follow the sun and each day's weather, and carry over
from step to step. Each model also has good and bad days of its own, and each seed and fit has some
luck. Only the summary allows for that luck, so the other tests get the forecasts without it.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from common import show
from scipy.signal import lfilter

from pvdecomp import metrics
from pvdecomp.evaluation import Comparison

STEPS, MODELS = 96, ("persistence", "a", "b", "c")
# The spread of a model's error, as a share, from day to day, from seed to seed and from fit to fit.
BY_DAY, BY_SEED, BY_FIT = 0.15, 0.03, 0.02


def simulate(rng, n_days, n_seeds, folds, gain):
    """Return the forecasts of equal models, except that ``a`` has ``gain`` less error."""
    n = n_days * STEPS
    times = pd.date_range("2024-06-01", periods=n, freq="15min")
    sun = np.maximum(-np.cos(np.arange(n) / STEPS * 2 * np.pi), 0)
    weather = sun * rng.lognormal(0, 0.4, n_days).repeat(STEPS)

    def noise():
        return lfilter([0.8], [1, -0.6], rng.normal(size=n))

    shared, fold, tables = noise(), np.arange(n) * folds // n, []
    for model, size in zip(MODELS, (1.5, 1 - gain, 1, 1), strict=True):
        own = size * rng.lognormal(0, BY_DAY, n_days).repeat(STEPS) * (shared + 0.3 * noise())
        for seed in range(n_seeds):
            luck = rng.lognormal(0, BY_SEED) * rng.lognormal(0, BY_FIT, folds)[fold]
            labels = {"model": model, "seed": seed, "fold": fold + 1, "time": times}
            values = {"actual": 10 * sun, "forecast": 10 * sun + weather * luck * own}
            values["without_luck"] = 10 * sun + weather * own
            tables.append(pd.DataFrame(labels | values))
    usual = {"protocol": "causal", "lead": 1, "period": "all", "looks_ahead": False}
    return pd.concat(tables, ignore_index=True).assign(**usual)


def verdicts(lucky):
    """Return whether each test finds that the models differ."""
    plain = lucky[lucky["seed"] == 0].assign(forecast=lambda rows: rows["without_luck"])

    def without(model, rows):
        return Comparison(rows[rows["model"] != model], pd.DataFrame(), {}, {})

    a, b = (plain[plain["model"] == name].set_index("time") for name in "ab")
    inputs = a["actual"], a["forecast"], b["forecast"]
    pvalues = {
        "summary": without("c", lucky).summary("b")["pvalue"]["causal", 1, "a"],
        "Friedman": without("persistence", plain).friedman().pvalue,
        "Friedman, with luck": without("persistence", lucky).friedman().pvalue,
        "DM": metrics.diebold_mariano_test(*inputs).pvalue,
        "DM, no dates": metrics.diebold_mariano_test(*map(np.asarray, inputs)).pvalue,
        "textbook": metrics.diebold_mariano_test(*inputs, max_lag=0).pvalue,
    }
    return {name: pvalue < 0.05 for name, pvalue in pvalues.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="with equal models; a fifth without")
    n_runs, rng = parser.parse_args().runs, np.random.default_rng(0)
    for gain in (0.0, 0.2):
        rows = {}
        for n_days, (n_seeds, folds) in product((5, 20), [(1, 1), (3, 1), (1, 5), (3, 5)]):
            runs = range(n_runs // 5 if gain else n_runs)
            found = [verdicts(simulate(rng, n_days, n_seeds, folds, gain)) for _ in runs]
            rows[f"{n_days} days, {n_seeds} seeds, {folds} folds"] = (
                100 * pd.DataFrame(found).mean()
            )
        print(f"Rejections in %, when one model has {gain:.0%} less error")
        show(rows)
