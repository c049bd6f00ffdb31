"""Meta-estimators that combine learners."""

from ._clustered import ClusteredRegressor
from ._decompose import DecomposeEnsembleRegressor
from ._residual import ResidualRegressor

__all__ = ["ClusteredRegressor", "DecomposeEnsembleRegressor", "ResidualRegressor"]
