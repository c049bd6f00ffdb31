"""The regressors of the four papers. Each scales its own inputs and target."""

from ._arima import ARIMARegressor
from ._bp import BPRegressor
from ._elm import ELMRegressor
from ._kernel_elm import DHKELMRegressor, HKELMRegressor
from ._networks import BiLSTMRegressor, FCNRegressor, GRURegressor, LSTMRegressor

__all__ = [
    "ARIMARegressor",
    "BPRegressor",
    "BiLSTMRegressor",
    "DHKELMRegressor",
    "ELMRegressor",
    "FCNRegressor",
    "GRURegressor",
    "HKELMRegressor",
    "LSTMRegressor",
]
