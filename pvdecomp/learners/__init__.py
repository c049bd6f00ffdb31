"""Regressors: those of the papers, and the default forecaster's. None needs scaled data."""

from ._arima import ARIMARegressor
from ._bp import BPRegressor
from ._dense import DenseRegressor
from ._elm import ELMRegressor
from ._hybrid_networks import CNNLSTMRegressor, TCNRegressor, TransformerRegressor
from ._kernel_elm import DHKELMRegressor, HKELMRegressor
from ._long_networks import DLinearRegressor, PatchTSTRegressor
from ._networks import BiLSTMRegressor, FCNRegressor, GRURegressor, LSTMRegressor
from ._sequence import TorchRegressor
from ._stacked import SequenceRegressor
from ._trees import BoostedTrees
from ._window import WindowRegressor as WindowRegressor
from ._zero_shot import ZeroShotRegressor

__all__ = [
    "ARIMARegressor",
    "BPRegressor",
    "BiLSTMRegressor",
    "BoostedTrees",
    "CNNLSTMRegressor",
    "DHKELMRegressor",
    "DLinearRegressor",
    "DenseRegressor",
    "ELMRegressor",
    "FCNRegressor",
    "GRURegressor",
    "HKELMRegressor",
    "LSTMRegressor",
    "PatchTSTRegressor",
    "SequenceRegressor",
    "TCNRegressor",
    "TorchRegressor",
    "TransformerRegressor",
    "ZeroShotRegressor",
]
