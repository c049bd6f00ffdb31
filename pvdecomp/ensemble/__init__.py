"""Meta-estimators that combine learners."""

from ._clustered import ClusteredRegressor
from ._decompose import DecomposeEnsembleRegressor
from ._error_correction import ErrorCorrectionRegressor
from ._residual import ResidualRegressor

__all__ = [
    "ClusteredRegressor",
    "DecomposeEnsembleRegressor",
    "ErrorCorrectionRegressor",
    "ResidualRegressor",
]
