"""Qu et al.: CEEMDAN, then a convolutional network for each component, tuned by sparrows."""

from scipy.stats import loguniform, randint

from pvdecomp._utils.typing import Estimator
from pvdecomp.decomposition import CEEMDAN
from pvdecomp.ensemble import DecomposeEnsembleRegressor
from pvdecomp.learners import ARIMARegressor, ELMRegressor, FCNRegressor, LSTMRegressor
from pvdecomp.model_selection import MetaheuristicSearchCV, TailSplit

from ._paper import Paper, by_budget, parts_of

MODELS = (
    *("FCN", "ARIMA", "LSTM", "ELM"),
    *("SSA-FCN", "GA-FCN", "BHA-FCN", "GWO-FCN"),
    *("CEEMDAN-FCN", "CEEMDAN-ARIMA", "CEEMDAN-LSTM", "CEEMDAN-ELM", "SSA-CEEMDAN-FCN"),
)
OPTIMIZERS = {"SSA": "sparrow", "GA": "ga", "BHA": "black_hole", "GWO": "gwo"}
SPACE = {
    "hidden_size": randint(8, 65),
    "kernel_size": randint(2, 6),
    "learning_rate": loguniform(1e-3, 3e-2),
}
N_LAGS = 8


def make_model(name: str = MODELS[-1], budget: str = "quick", random_state: int = 0) -> Estimator:
    """Return a model of Qu's tables 1 to 3. The FCN needs the ``neural`` extra.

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
    >>> make_model().estimator.optimizer
    'sparrow'
    """
    parts = parts_of(name, MODELS)
    epochs = by_budget(budget, smoke=2, quick=40, paper=200)
    model: Estimator = {
        "FCN": FCNRegressor(epochs=epochs, window=N_LAGS, random_state=random_state),
        "LSTM": LSTMRegressor(epochs=epochs, window=N_LAGS, random_state=random_state),
        "ELM": ELMRegressor(random_state=random_state),
        "ARIMA": ARIMARegressor(),
    }[name.rpartition("-")[2]]
    for short in parts & OPTIMIZERS.keys():
        model = MetaheuristicSearchCV(
            model,
            SPACE,
            optimizer=OPTIMIZERS[short],
            max_evaluations=by_budget(budget, smoke=2, quick=22, paper=500),
            population_size=by_budget(budget, smoke=10, quick=10, paper=20),
            scoring="neg_root_mean_squared_error",
            cv=TailSplit(1 / 9),  # the ninth day
            random_state=random_state,
        )
    if "CEEMDAN" not in parts:
        return model
    width, trials = by_budget(budget, smoke=(3, 5), quick=(6, 100), paper=(None, 100))
    ceemdan = CEEMDAN(width, n_trials=trials, random_state=random_state)
    return DecomposeEnsembleRegressor(
        model, ceemdan, history="power", n_lags=N_LAGS, keep_lags=N_LAGS
    )


PAPER = Paper(
    citation="Qu et al., Short-term power prediction of a photovoltaic power station based on the "
    "SSA-CEEMDAN-FCN model",
    models=MODELS,
    make_model=make_model,
    months=((), ()),
    days=10,
    hours=(6, 18),
    test_size=0.1,
    n_lags=N_LAGS,
    weather="none",
)
