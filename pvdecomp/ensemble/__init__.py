"""Meta-estimators that combine learners."""

from ._decompose import DecomposeEnsembleRegressor

__all__ = ["DecomposeEnsembleRegressor"]
