"""How often a comparison's 5 % tests call equal models different, and find a real difference.

Errors are simulated every 15 minutes. They follow the sun and each day's weather, and carry over
from step to step. Each model also has good and bad days of its own, and each seed and fit has some
luck. Only the summary allows for that luck, so the other tests get the forecasts without it.
With one plant the reference only scales the errors, so another one is tried on two plants.
"""

import argparse
import re
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from common import show
from scipy.signal import lfilter

from pvdecomp import metrics
from pvdecomp.evaluation import Comparison
from pvdecomp.evaluation._compare._verdict import RelativeErrors

STEPS, MODELS = 96, ("persistence", "a", "b", "c")
# The spread of a model's error, as a share, from day to day, from seed to seed and from fit to fit.
BY_DAY, BY_SEED, BY_FIT = 0.15, 0.03, 0.02
DARK = 0.01  # share of the peak, as in is_daylight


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
            values["daylight"] = sun > DARK
            tables.append(pd.DataFrame(labels | values))
    usual = {"protocol": "causal", "lead": 1, "period": "all", "looks_ahead": False}
    return pd.concat(tables, ignore_index=True).assign(**usual)


def without(model, rows, **scoring):
    return Comparison(rows[rows["model"] != model], pd.DataFrame(), {}, {}, **scoring)


def summary_pvalue(rows, verify, **scoring):
    """Return the summary's p-value of a against b, without its scores, which take far longer."""
    result = without("c", rows, **scoring)
    least_effect = metrics.EFFECT_OF_A_SEED if rows["seed"].nunique() == 1 else 0.0
    errors = RelativeErrors(result.measured, result.reference)
    pvalue = errors.pvalues("b", chosen_by_data=False, least_effect=least_effect)["a"]
    if verify:
        assert pvalue == result.summary("b")["pvalue"]["causal", 1, "a"]
        assert pvalue == result.gains("b")["pvalue"]["causal", 1, "a"]
    return pvalue


def make_tests(lucky, other_plant, verify):
    """Return, by name, a function that gives each test's p-value."""
    plain = lucky[lucky["seed"] == 0].assign(forecast=lambda rows: rows["without_luck"])

    def against_b():
        west = other_plant().assign(plant="west", period="west")
        both = pd.concat([lucky.assign(plant="east"), west], ignore_index=True)
        return summary_pvalue(both, verify, daylight=True, reference="b")

    def diebold_mariano(convert=pd.Series, **options):
        a, b = (plain[plain["model"] == name].set_index("time") for name in "ab")
        inputs = map(convert, [a["actual"], a["forecast"], b["forecast"]])
        return metrics.diebold_mariano_test(*inputs, **options).pvalue

    return {
        "summary": lambda: summary_pvalue(lucky, verify),
        "summary, daylight": lambda: summary_pvalue(lucky, verify, daylight=True),
        "summary, daylight, against b": against_b,
        "Friedman": lambda: without("persistence", plain).friedman().pvalue,
        "Friedman, daylight": lambda: (
            without("persistence", plain, daylight=True).friedman().pvalue
        ),
        "Friedman, with luck": lambda: without("persistence", lucky).friedman().pvalue,
        "DM": diebold_mariano,
        "DM, no dates": lambda: diebold_mariano(np.asarray),
        "textbook": lambda: diebold_mariano(max_lag=0),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="with equal models; a fifth without")
    parser.add_argument("--tests", default="", help="only those whose name matches this pattern")
    arguments = parser.parse_args()
    # The second plant has its own stream, so that no result depends on which tests are run.
    rng, other_rng = np.random.default_rng(0), np.random.default_rng(1)
    for gain in (0.0, 0.2):
        rows = {}
        for n_days, (n_seeds, folds) in product((5, 20), [(1, 1), (3, 1), (1, 5), (3, 5)]):
            setting, found = (n_days, n_seeds, folds, gain), []
            for run in range(arguments.runs // 5 if gain else arguments.runs):
                other_plant = partial(simulate, other_rng, *setting)
                tests = make_tests(simulate(rng, *setting), other_plant, verify=run == 0)
                names = [name for name in tests if re.search(arguments.tests, name)]
                found.append({name: tests[name]() < 0.05 for name in names})
            rows[f"{n_days} days, {n_seeds} seeds, {folds} folds"] = (
                100 * pd.DataFrame(found).mean()
            )
        print(f"Rejections in %, when one model has {gain:.0%} less error")
        show(rows)
