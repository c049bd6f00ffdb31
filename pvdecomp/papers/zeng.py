"""Zeng et al.: CEEMDAN, then a BP network for each component, started by hummingbirds."""

from pvdecomp._utils.typing import Estimator
from pvdecomp.decomposition import CEEMDAN, EMD
from pvdecomp.ensemble import DecomposeEnsembleRegressor
from pvdecomp.learners import BPRegressor

from ._paper import Paper, by_budget, parts_of

MODELS = ("BP", "PSO-BP", "AHA-BP", "EMD-AHA-BP", "CEEMDAN-AHA-BP")


def make_model(name: str = MODELS[-1], budget: str = "quick", random_state: int = 0) -> Estimator:
    """Return a model of Zeng's table 4.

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
    'hummingbird'
    """
    parts = parts_of(name, MODELS)
    network = BPRegressor(
        optimizer="hummingbird" if "AHA" in parts else "pso" if "PSO" in parts else None,
        max_evaluations=by_budget(budget, smoke=40, quick=2000, paper=10_000),
        solver="gradient_descent",
        alpha=0.0,
        max_iter=by_budget(budget, smoke=20, quick=200, paper=1000),
        random_state=random_state,
    )
    if not parts & {"EMD", "CEEMDAN"}:
        return network
    width, trials = by_budget(budget, smoke=(3, 5), quick=(None, 100), paper=(None, 100))
    ceemdan = CEEMDAN(width, n_trials=trials, random_state=random_state)
    return DecomposeEnsembleRegressor(network, EMD(width) if "EMD" in parts else ceemdan)


PAPER = Paper(
    citation="Zeng et al., A short-term PV power prediction and uncertainty analysis model based "
    "on CEEMDAN and AHA-BP",
    models=MODELS,
    make_model=make_model,
    months=((12,),),
    days=31,
    hours=(7, 18),
    test_size=0.2,
    n_lags=4,
    weather="known only",
    by_weather=True,
    intervals=True,
)
