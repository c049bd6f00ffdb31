"""Prediction intervals around any regressor."""

from ._adaptive import AdaptiveIntervalRegressor
from ._static import IntervalRegressor

__all__ = ["AdaptiveIntervalRegressor", "IntervalRegressor"]
