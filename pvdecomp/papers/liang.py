"""Liang et al.: Spearman selection, CEEMDAN, and for each component a BiLSTM tuned by hippos."""

from typing import Any

from scipy.stats import loguniform, randint
from sklearn.pipeline import make_pipeline

from pvdecomp._utils.typing import Estimator
from pvdecomp.decomposition import CEEMDAN
from pvdecomp.ensemble import DecomposeEnsembleRegressor
from pvdecomp.feature_selection import CorrelationSelector
from pvdecomp.learners import BiLSTMRegressor, LSTMRegressor
from pvdecomp.model_selection import MetaheuristicSearchCV, TailSplit

from ._paper import Paper, by_budget, parts_of

MODELS = (
    *("LSTM", "BiLSTM", "SSA-BiLSTM", "HO-BiLSTM", "SCC-HO-BiLSTM"),
    *("CEEMDAN-BiLSTM", "CEEMDAN-HO-BiLSTM", "SCC-CEEMDAN-HO-BiLSTM"),
)
N_LAGS = 4


def make_model(name: str = MODELS[-1], budget: str = "quick", random_state: int = 0) -> Estimator:
    """Return a model of Liang's table 3.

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
    >>> make_model(budget="paper")[-1].estimator.max_evaluations
    1220
    """
    parts = parts_of(name, MODELS)
    # Short trainings need the upper end of the paper's learning rates.
    space = by_budget(
        budget,
        smoke=_space(epochs=(1, 2), hidden_size=(4, 8), learning_rate=(1e-2, 3e-2)),
        quick=_space(epochs=(10, 30), hidden_size=(20, 40), learning_rate=(3e-3, 3e-2)),
        paper=_space(epochs=(100, 350), hidden_size=(20, 100), learning_rate=(1e-4, 1e-2)),
    )
    model: Estimator = (LSTMRegressor if name == "LSTM" else BiLSTMRegressor)(
        epochs=int(space["epochs"].median()),
        hidden_size=int(space["hidden_size"].median()),
        learning_rate=float(space["learning_rate"].median()),
        batch_size=by_budget(budget, smoke=128, quick=256, paper=128),
        patience=None,
        window=N_LAGS,
        random_state=random_state,
    )
    if parts & {"HO", "SSA"}:
        model = MetaheuristicSearchCV(
            model,
            space,
            optimizer="hippopotamus" if "HO" in parts else "sparrow",
            max_evaluations=by_budget(budget, smoke=2, quick=50, paper=1220),
            population_size=by_budget(budget, smoke=5, quick=5, paper=20),
            prune="epochs",
            scoring="neg_root_mean_squared_error",
            cv=TailSplit(2 / 9),  # 70 % to train on and 20 % to validate on
            random_state=random_state,
        )
    if "CEEMDAN" in parts:
        width, trials = by_budget(budget, smoke=(3, 5), quick=(6, 100), paper=(None, 100))
        ceemdan = CEEMDAN(width, n_trials=trials, max_siftings=200, random_state=random_state)
        model = DecomposeEnsembleRegressor(model, ceemdan, history="power", keep_lags=N_LAGS)
    if "SCC" in parts:
        selector = CorrelationSelector("spearman", threshold=0.6, keep="power", by_variable=True)
        model = make_pipeline(selector.set_output(transform="pandas"), model)
    return model


def _space(
    epochs: tuple[int, int], hidden_size: tuple[int, int], learning_rate: tuple[float, float]
) -> dict[str, Any]:
    return {
        "epochs": randint(epochs[0], epochs[1] + 1),
        "hidden_size": randint(hidden_size[0], hidden_size[1] + 1),
        "learning_rate": loguniform(*learning_rate),
    }


PAPER = Paper(
    citation="Liang et al., Short-term photovoltaic power prediction based on "
    "SCC-CEEMDAN-HO-BiLSTM",
    models=MODELS,
    make_model=make_model,
    months=((3,), (6,), (9,), (12,)),
    days=30,
    hours=(0, 24),
    test_size=0.1,
    n_lags=N_LAGS,
    weather="measured",
)
