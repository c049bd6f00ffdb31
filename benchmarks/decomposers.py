"""All decomposers ranked causally, beside their learner on the same lags and on the window."""

import pandas as pd
from common import SITES, load_site, make_parser, steps_per_day, stretch
from sklearn.linear_model import Ridge

import pvdecomp as pv

NOISY = {"n_trials": 20, "random_state": 0}
DECOMPOSERS = {
    "EMD": pv.EMD(5),
    "EEMD": pv.EEMD(5, **NOISY),
    "CEEMDAN": pv.CEEMDAN(5, **NOISY),
    "ICEEMDAN": pv.ICEEMDAN(5, **NOISY),
    "VMD": pv.VMD(5),
    "VMD, tuned": pv.TunedDecomposer(
        pv.VMD(), {"n_components": [3, 4, 5, 6], "alpha": [100, 500, 2000]}, random_state=0
    ),
    "CEEMDAN, then VMD": pv.SecondaryDecomposer(pv.CEEMDAN(4, **NOISY), pv.VMD(3)),
    "ICEEMDAN, regrouped": pv.EntropyRegrouper(pv.ICEEMDAN(5, **NOISY)),
    "a trous": pv.ATrous(5),
    "MODWT": pv.MODWT(5),
    "singular spectrum": pv.SingularSpectrum(5),
}
LEARNERS = {"ridge": Ridge(1e-3), "ELM": pv.ELMRegressor()}

if __name__ == "__main__":
    folder, data = make_parser(__doc__).parse_args().folder, {}
    for name in SITES if folder else ["example"]:
        power = load_site(folder, name)["power"]
        days = 30 if steps_per_day(power) > 24 else 60
        data[name] = stretch(power, days, 0.5) / power.quantile(0.999)
    columns = {}
    for label, learner in LEARNERS.items():
        models = {
            name: pv.DecomposeEnsembleRegressor(learner, decomposer, history="power")
            for name, decomposer in DECOMPOSERS.items()
        }
        models["none"] = pv.DecomposeEnsembleRegressor(learner, "passthrough", history="power")
        options = {"leads": [1, 4], "minimum": 0, "ablations": ["window"]}
        result = pv.compare(models, data, **options)
        errors = result.table.pivot(index=["lead", "period"], columns="model", values="rmse")
        long = errors.filter(like="whole window").iloc[:, 0]
        errors = errors[[*models, "persistence"]].assign(**{"none, whole window": long})
        for lead, block in errors.groupby("lead"):
            columns[label, lead, "ratio"] = block.div(block["none"], axis=0).mean()
            columns[label, lead, "beats long"] = block.lt(block["none, whole window"], axis=0).sum()
    table = pd.DataFrame(columns)
    table["mean", "", ""] = table.xs("ratio", axis=1, level=2).mean(axis=1)
    print(table.sort_values(("mean", "", "")).round(3).to_string())
