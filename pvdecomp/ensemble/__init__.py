"""Meta-estimators that combine learners."""

from ._decompose import DecomposeEnsembleRegressor
from ._residual import ResidualRegressor

__all__ = ["DecomposeEnsembleRegressor", "ResidualRegressor"]
