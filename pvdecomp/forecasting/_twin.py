"""The same model without its decomposition."""

from sklearn.base import clone
from sklearn.pipeline import Pipeline

from pvdecomp._utils.typing import Estimator
from pvdecomp.decomposition import EMD, WindowDecomposer
from pvdecomp.ensemble import DecomposeEnsembleRegressor

from ._base import BaseForecaster
from ._forecaster import PVForecaster


def without_decomposition(forecaster: BaseForecaster) -> PVForecaster | None:
    """Return the twin, or ``None`` if nothing is decomposed or no one learner stands for all."""
    if not isinstance(forecaster, PVForecaster):
        return None
    twin = clone(forecaster).set_params(confidence_levels=None)
    if twin.estimator is None:
        return twin.set_params(decompose=False) if twin.decompose else None
    return twin if _strip(twin.estimator) else None


def _strip(estimator: Estimator) -> int:
    """Make each decomposer give one component, the series itself. Return how many there were."""
    if isinstance(estimator, Pipeline):
        return sum(_strip(step) for _, step in estimator.steps)
    decomposes = isinstance(estimator, WindowDecomposer | DecomposeEnsembleRegressor)
    if decomposes and not isinstance(getattr(estimator, "estimator", None), list | tuple):
        estimator.set_params(decomposer=EMD(1))
        return 1
    return 0
