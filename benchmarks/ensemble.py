"""The causal ensemble against its own learner, on the same lags and on the whole window."""

from itertools import product

import pandas as pd
from common import SITES, load_site, make_parser, stretch
from joblib import Parallel, delayed
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from pvdecomp import CEEMDAN, DecomposeEnsembleRegressor, ELMRegressor, compare

PLANTS = ("pvod01", "pvod07", "xinjiang", "stategrid5", "golden", "devon", "sydney", "dangjin")
DAYS, LEADS = (14, 60), (1, 4)
LEARNERS = {
    "ELM": ELMRegressor(),
    "SVR": TransformedTargetRegressor(
        make_pipeline(StandardScaler(), SVR()), transformer=StandardScaler()
    ),
    "trees": None,
}
FORMS = {
    "same lags": {"decomposer": "passthrough"},
    "whole targets": {"targets": "whole"},
    "stepwise (default)": {},
    "stepwise, guarded": {"combiner": "guarded"},
}


def ratios(power, window):
    """Return each form's RMSE over that of the learner on the same lags, by learner and lead."""
    models = {}
    for (learner, estimator), (form, settings) in product(LEARNERS.items(), FORMS.items()):
        model = DecomposeEnsembleRegressor(estimator, CEEMDAN(6), history="power")
        models[f"{learner}|{form}"] = model.set_params(**settings)
    options = {"leads": LEADS, "window": window, "minimum": 0}
    long = {f"{name}|whole window": models[f"{name}|same lags"] for name in LEARNERS}
    table = pd.concat(
        [
            compare(models, power, **options).table,
            compare(long, power, lags=window, **options).table,
        ]
    ).query("model != 'persistence'")
    table[["learner", "form"]] = table["model"].str.split("|", expand=True)
    errors = table.pivot(index=["lead", "learner"], columns="form", values="rmse")
    return errors.div(errors.pop("same lags"), axis=0)


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument("--at", type=float, default=0.5, help="where in each plant's history")
    arguments = parser.parse_args()
    cases = list(product(PLANTS if arguments.folder else list(SITES)[:1], DAYS))
    data = [
        stretch(load_site(arguments.folder, name)["power"], days, arguments.at)
        for name, days in cases
    ]
    found = Parallel(-1)(delayed(ratios)(power, 96) for power in data)
    table = pd.concat(dict(zip(cases, found, strict=True)), names=["plant", "days"])
    for keys in (["lead", "learner"], ["lead", "days"]):
        print(table.groupby(keys).mean().round(3).to_string(), "\n")
    print(f"{len(table)} cases")
    print(table.groupby("lead").agg(["mean", "max"]).T.round(3))
