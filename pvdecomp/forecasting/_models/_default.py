"""The default model, as a composition of public estimators."""

from typing import Any

from sklearn.ensemble import VotingRegressor

from pvdecomp._utils.typing import Estimator
from pvdecomp.decomposition import ICEEMDAN
from pvdecomp.ensemble import DecomposeEnsembleRegressor, ResidualRegressor
from pvdecomp.learners import BoostedTrees, DenseRegressor
from pvdecomp.plant import SolarRidge

from ._voting import PretrainedVotingRegressor

# Training rows up to which a fleet's model is as small as one plant's, and from which it has its
# full size. They and the settings below were chosen by trial.
_SMALL_FLEET_ROWS = 30_000
_FULL_FLEET_ROWS = 150_000


def make_default_model(decompose: bool = True, *, pretrained: bool = True) -> Estimator:
    """Return the regressor that :class:`PVForecaster` fits to :class:`SolarFeatures`' table.

    It averages two corrected forecasts. Boosted trees, one set for each ICEEMDAN component,
    correct a ridge regression, and a small network corrects the pre-trained forecast.

    Parameters
    ----------
    decompose : bool, default=True
        Whether the trees are fitted to components, or to the whole.
    pretrained : bool, default=True
        Without it, both start from damped persistence, and their vote counts in full.

    Returns
    -------
    PretrainedVotingRegressor or VotingRegressor
        For ``PVForecaster(estimator=..., inputs="solar")``, which seeds it.

    Examples
    --------
    >>> model = make_default_model().set_params(trees__baseline__alpha=1.0)
    >>> model.named_estimators["trees"].baseline
    SolarRidge(alpha=1.0)
    """
    trees = BoostedTrees(
        100, learning_rate=0.09, min_leaf_size=0.008, feature_share=0.3, huber_limit=0.25
    )
    decomposer = ICEEMDAN(2, n_trials=6, n_siftings=4) if decompose else "passthrough"
    ensemble = DecomposeEnsembleRegressor(trees, decomposer)
    network = DenseRegressor(input_noise=0.7)
    shared: dict[str, Any] = {"scale": "lead_factor", "half_trust_days": 10}
    share = 1.0 if pretrained else 0.8  # the pre-trained forecast already dilutes the vote
    learners = [
        ("trees", ResidualRegressor(SolarRidge(), ensemble, share=share, relearn=0.5, **shared)),
        ("network", ResidualRegressor("damped_persistence", network, **shared)),
    ]
    voting = PretrainedVotingRegressor if pretrained else VotingRegressor
    return voting(learners, weights=[0.66, 0.34])


def make_fleet_model(n_rows: int = 150_000) -> Estimator:
    """Return the regressor that :class:`FleetForecaster` fits to the rows of a group of plants.

    It is :func:`make_default_model`'s, without decomposition, and with larger trees and a longer
    training of the network, since many plants give more to learn from.

    Parameters
    ----------
    n_rows : int, default=150000
        The rows that it will learn from. Up to 30,000 it is about as small as the default model,
        and from 150,000 on it has its full size.

    Returns
    -------
    PretrainedVotingRegressor
        For ``FleetForecaster(estimator=...)``, which seeds it.

    Examples
    --------
    >>> make_fleet_model().named_estimators["trees"].baseline
    SolarRidge()
    """
    size = min(max(n_rows - _SMALL_FLEET_ROWS, 0) / (_FULL_FLEET_ROWS - _SMALL_FLEET_ROWS), 1)
    trees = BoostedTrees(
        round(100 + 50 * size),
        learning_rate=0.08,
        n_leaves=48,
        min_leaf_size=0.008 - 0.004 * size,
        feature_share=0.3,
        huber_limit=0.25,
    )
    return make_default_model(decompose=False).set_params(
        trees__estimator=trees,
        network__estimator__n_steps=round(600 + 2400 * size),
        network__estimator__input_noise=0.7 - 0.3 * size,
    )
