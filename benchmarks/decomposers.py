"""Every decomposer, causally, against its learner on the undecomposed window.

Each form is an ensemble on windows of two days or, with measured light, one learner on the windows'
components. It forecasts three stretches of a plant, each from all rows before, with three seeds
wherever chance plays a part.
"""

import warnings
from itertools import pairwise, product

import numpy as np
import pandas as pd
from common import SITES, load_site, make_parser, steps_per_day, stretch
from scipy.stats import wilcoxon
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from statsmodels.stats.multitest import multipletests

import pvdecomp as pv
from pvdecomp.solar import clear_sky_power

LEADS, SEEDS, FOLDS, TRAINING = (1, 4), range(3), 3, 0.7
VARIED = ("MODWT", "CEEMDAN", "VMD", "STL")
NOISY = ("EEMD", "CEEMDAN", "ICEEMDAN")
DIM = 0.1  # of the peak. Added to power and clear sky, it makes their ratio 1 at night.
WINDOWS = {"none, one day": 1, "none, two days": 2}
LEARNERS = {
    "ridge": lambda seed: RidgeCV(np.logspace(-4, 2, 7), alpha_per_target=True),
    "ELM": lambda seed: pv.ELMRegressor(random_state=seed),
}


def decomposers(period, seed):
    noisy = {"n_trials": 20, "random_state": seed}
    tuning = {"n_components": [3, 4, 5, 6], "alpha": [100, 500, 2000]}
    return {
        "EMD": pv.EMD(5),
        "EEMD": pv.EEMD(5, **noisy),
        "CEEMDAN": pv.CEEMDAN(5, **noisy),
        "ICEEMDAN": pv.ICEEMDAN(5, **noisy),
        "VMD": pv.VMD(5),
        "VMD, tuned": pv.TunedDecomposer(pv.VMD(), tuning, max_evaluations=12, random_state=0),
        "CEEMDAN, then VMD": pv.SecondaryDecomposer(pv.CEEMDAN(4, **noisy), pv.VMD(3)),
        "ICEEMDAN, regrouped": pv.EntropyRegrouper(pv.ICEEMDAN(5, **noisy)),
        "ATrous": pv.ATrous(5),
        "MODWT": pv.MODWT(5),
        "SingularSpectrum": pv.SingularSpectrum(5),
        "EWT": pv.EWT(5),
        "STL": pv.STL(period, jump=period // 8),
    }


def forms(learner, period, seed):
    """Yield each form's name, its series and its model."""

    def ensemble(decomposer, keep_lags=4):
        return pv.DecomposeEnsembleRegressor(
            learner, decomposer, history="power", keep_lags=keep_lags
        )

    def both(decomposer, keep_lags):
        windows = pv.WindowDecomposer(decomposer, ["power", "light"], keep_lags=keep_lags)
        return make_pipeline(windows, learner)

    for series in ("power", "index"):
        yield "none, four lags", series, ensemble("passthrough")
        for name, days in WINDOWS.items():
            yield name, series, ensemble("passthrough", days * period)
    for name, decomposer in decomposers(period, seed).items():
        yield name, "power", ensemble(decomposer)
        if name in VARIED:
            yield f"{name}, extended", "power", ensemble(pv.ExtendedDecomposer(decomposer, period))
            yield f"{name}, beside one day", "power", ensemble(decomposer, period)
            yield name, "index", ensemble(decomposer)
    yield "none, four lags", "with light", both("passthrough", 4)
    yield "VMD", "with light", both(pv.VMD(5), 4)
    yield "MVMD", "with light", both(pv.MVMD(5), 4)
    for name, days in WINDOWS.items():
        yield name, "with light", both("passthrough", days * period)


def tables(frame):
    """Return X, y and what turns y into power, for each series. All have the same rows."""
    whole, period = frame["power"] / frame["power"].quantile(0.999), steps_per_day(frame)
    power = stretch(whole, 30 if period > 24 else 60, 0.5)
    clear = clear_sky_power(whole)[power.index].fillna(0.0) + DIM
    series = {"power": power.to_frame(), "index": ((power + DIM) / clear).to_frame("power")}
    if len(light := frame.filter(regex="^(lmd_totalirrad|irradiance|Total solar|总辐射)").columns):
        light = frame[light[0]].clip(lower=0).ffill()[power.index].fillna(0.0)
        series["with light"] = power.to_frame().assign(light=light / 1000)
    found = {}
    for name, own in series.items():
        lags = {"lags": 2 * period, "past": list(own.columns[1:]), "past_lags": 2 * period}
        X, y = pv.make_supervised(own, "power", horizon=LEADS[-1], **lags)
        scale = np.column_stack([clear.shift(-lead)[X.index] for lead in LEADS])
        y = y.iloc[:, np.subtract(LEADS, 1)]
        found[name] = X, y, scale if name == "index" else np.ones(y.shape)
    return found, period


def squared_errors(model, X, y, scale, floor):
    """Return the mean for each fold and lead, in power."""
    edges, found = np.linspace(TRAINING * len(X), len(X), FOLDS + 1).astype(int), []
    for start, end in pairwise(edges):
        known = slice(start - LEADS[-1] + 1)  # the rows whose targets precede the first origin
        weights = {"sample_weight": (scale[known] ** 2).mean(axis=1)} if floor else {}
        forecast = model.fit(X[known], y[known], **weights).predict(X[start:end])
        forecast = np.maximum(forecast * scale[start:end], floor)
        found.append(((forecast - y[start:end] * scale[start:end]) ** 2).mean().to_numpy())
    return np.array(found)


def run(frame):
    data, period = tables(frame)
    for seed, (label, learner) in product(SEEDS, LEARNERS.items()):
        for name, series, model in forms(learner(seed), period, seed):
            is_random = label == "ELM" or name.startswith(NOISY)
            if series in data and (is_random or not seed):
                squares = squared_errors(model, *data[series], DIM * (series == "index"))
                for lead, own in zip(LEADS, squares.T, strict=True):
                    yield series, name, label, lead, np.sqrt(own.mean())


def summarise(rows):
    """Divide by four lags of power, and test each form against the better whole window."""
    errors = rows.pivot_table("rmse", ["series", "form"], ["learner", "lead", "plant"])
    logs = np.log(errors / errors.loc["power", "none, four lags"])
    table = np.exp(logs.T.groupby(["learner", "lead"]).mean().T)
    table["mean", ""] = np.exp(logs.mean(axis=1))
    gaps = {}
    for series, own in logs.groupby("series"):
        own = own.droplevel("series").dropna(axis=1)
        windows = own.loc[list(WINDOWS)].T
        best = windows.groupby(["learner", "lead"]).transform("mean").idxmin(axis=1)
        reference = windows.where(
            pd.get_dummies(best).reindex(columns=list(WINDOWS), fill_value=False)
        ).sum(axis=1)
        for name in own.index[~own.index.str.startswith("none")]:
            gaps[series, name] = (own.loc[name] - reference).groupby(["learner", "plant"]).mean()
    for learner in LEARNERS:
        own = pd.DataFrame({key: one[learner] for key, one in gaps.items()}).T
        pvalues = own.apply(lambda row: wilcoxon(row.dropna()).pvalue, axis=1)
        table[learner, "/ window"] = np.exp(own.mean(axis=1))
        table[learner, "plants won"] = (own < 0).sum(axis=1)
        table[learner, "p, Holm"] = pd.Series(multipletests(pvalues, method="holm")[1], own.index)
    return table.sort_values(("mean", "")).sort_index(level=0, sort_remaining=False, kind="stable")


def best_against_best(rows):
    """Test the best form against the best undecomposed one, of those that all plants have."""
    errors = np.log(rows.pivot_table("rmse", "plant", ["series", "form", "learner", "lead"]))
    logs = errors.dropna(axis=1).T.groupby(["series", "form"]).mean()
    plain = logs.index.get_level_values("form").str.startswith("none")
    best, rival = (logs[rows].mean(axis=1).idxmin() for rows in (~plain, plain))
    gaps = logs.loc[best] - logs.loc[rival]
    found = f"{np.exp(gaps.mean()):.3f}, wins on {(gaps < 0).sum()} plants"
    return f"{best} / {rival}: {found}, p = {wilcoxon(gaps).pvalue:.2g} without correction"


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--output", help="a CSV file for each plant's errors")
    options, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", pv.DataWarning)
    for plant in SITES if options.folder else ["example"]:
        rows += [(plant, *row) for row in run(load_site(options.folder, plant))]
        table = pd.DataFrame(rows, columns=["plant", "series", "form", "learner", "lead", "rmse"])
        if options.output:
            table.to_csv(options.output, index=False)
    print(summarise(table).round(3).to_string(), best_against_best(table), sep="\n")
