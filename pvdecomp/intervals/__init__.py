"""Prediction intervals around any regressor."""

from ._adaptive import AdaptiveIntervalRegressor
from ._conditional import central_probabilities as central_probabilities
from ._conditional import recent_quantiles as recent_quantiles
from ._static import IntervalRegressor

__all__ = ["AdaptiveIntervalRegressor", "IntervalRegressor"]
