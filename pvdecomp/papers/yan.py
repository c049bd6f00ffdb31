"""Yan: Pearson selection, ICEEMDAN, and for each component a DHKELM tuned by belugas."""

import numpy as np
from scipy.stats import loguniform, randint, uniform
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVR

from pvdecomp._utils.typing import Estimator
from pvdecomp.decomposition import CEEMDAN, ICEEMDAN
from pvdecomp.ensemble import DecomposeEnsembleRegressor
from pvdecomp.feature_selection import CorrelationSelector
from pvdecomp.learners import DHKELMRegressor, ELMRegressor, HKELMRegressor
from pvdecomp.model_selection import MetaheuristicSearchCV, TailSplit

from ._paper import Paper, by_budget, parts_of

MODELS = (
    *("SVR", "ELM", "HKELM", "DHKELM"),
    *("CEEMDAN-DHKELM", "ICEEMDAN-DHKELM", "ICEEMDAN-BWO-DHKELM"),
)
SPACE = {
    "n_layers": randint(1, 6),
    "hidden_size": randint(20, 101),
    "autoencoder_C": loguniform(1, 1e4),
    "C": loguniform(0.01, 1e4),
    "kernel_weight": uniform(0, 1),
    "width": loguniform(0.1, 100),
    "degree": randint(1, 4),
    "coef0": loguniform(0.1, 100),
}


def make_model(name: str = MODELS[-1], budget: str = "quick", random_state: int = 0) -> Estimator:
    """Return a model of Yan's table 2.

    Parameters
    ----------
    name : str, default=the proposed model
        One of ``MODELS``.
    budget : {"smoke", "quick", "paper"}, default="quick"
        How much to search and train.
    random_state : int, default=0
        Seeds every part.

    Returns
    -------
    regressor
        For a table from ``make_supervised``, or for ``PVForecaster(estimator=...)``.

    Examples
    --------
    >>> make_model()[-1].estimator.optimizer
    'beluga'
    """
    parts = parts_of(name, MODELS)
    model: Estimator = {
        "SVR": _searched_svr(by_budget(budget, smoke=2, quick=5, paper=19)),
        "ELM": ELMRegressor(100, random_state=random_state),
        "HKELM": HKELMRegressor(C=100, random_state=random_state),
        "DHKELM": DHKELMRegressor(5, hidden_size=50, C=100, random_state=random_state),
    }[name.rpartition("-")[2]]
    if "BWO" in parts:
        model = MetaheuristicSearchCV(
            model,
            SPACE,
            optimizer="beluga",
            max_evaluations=by_budget(budget, smoke=2, quick=43, paper=2220),
            population_size=by_budget(budget, smoke=2, quick=10, paper=20),
            scoring="neg_root_mean_squared_error",
            cv=TailSplit(),
            random_state=random_state,
        )
    if parts & {"CEEMDAN", "ICEEMDAN"}:
        width, trials = by_budget(budget, smoke=(3, 5), quick=(None, 100), paper=(None, 100))
        kind = CEEMDAN if "CEEMDAN" in parts else ICEEMDAN
        decomposer = kind(width, n_trials=trials, random_state=random_state)
        model = DecomposeEnsembleRegressor(model, decomposer, history="power", keep_lags=4)
    selector = CorrelationSelector("pearson", threshold=0.4, keep="power", by_variable=True)
    return make_pipeline(selector.set_output(transform="pandas"), model)


def _searched_svr(n_values: int) -> Estimator:
    powers = np.logspace(-9, 9, n_values, base=2).tolist()
    search = GridSearchCV(SVR(epsilon=0.01), {"C": powers, "gamma": powers}, cv=TailSplit())
    return TransformedTargetRegressor(
        make_pipeline(MinMaxScaler(), search), transformer=MinMaxScaler()
    )


PAPER = Paper(
    citation="Yan, Short-term photovoltaic power prediction based on ICEEMDAN and optimized deep "
    "hybrid kernel extreme learning machine",
    models=MODELS,
    make_model=make_model,
    months=((8, 9),),
    days=61,
    hours=(7, 19),
    test_size=0.2,
    n_lags=4,
    weather="known",
    by_weather=True,
)
