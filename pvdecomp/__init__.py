"""Fast, causal decomposition-ensemble forecasting of photovoltaic power for scikit-learn.

Names are imported on first use, so that the command line starts at once.
"""

# ruff: noqa: F403
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .data import *
    from .decomposition import *
    from .ensemble import *
    from .evaluation import *
    from .exceptions import *
    from .feature_selection import *
    from .findings import *
    from .forecasting import *
    from .intervals import *
    from .lags import *
    from .learners import *
    from .model_selection import *
    from .operation import *
    from .papers import *
    from .plant import *
    from .weather import *

__version__ = "0.4.0"
_HOMES = {
    "data": "clean load_example read_fleet read_plant",
    "decomposition": "CEEMDAN EEMD EMD ICEEMDAN VMD EntropyRegrouper PyEMDDecomposer "
    "WindowDecomposer ATrous MODWT Regrouper SecondaryDecomposer "
    "SingularSpectrum EWT STL MVMD ExtendedDecomposer",
    "ensemble": "DecomposeEnsembleRegressor ResidualRegressor ClusteredRegressor "
    "ErrorCorrectionRegressor",
    "evaluation": "audit backtest compare compare_optimizers",
    "exceptions": "DataError DataWarning LookAheadWarning ModelFileError PlantFileError "
    "RecordFileError WeatherServiceError",
    "feature_selection": "CorrelationSelector",
    "findings": "Finding",
    "forecasting": "ClimatologyPersistence Persistence PhysicalForecaster PVForecaster "
    "SameTimeYesterday SmartPersistence make_default_model PretrainedVotingRegressor "
    "FleetForecaster make_fleet_model DeviationCost",
    "intervals": "AdaptiveIntervalRegressor IntervalRegressor",
    "lags": "make_supervised",
    "learners": "ARIMARegressor BiLSTMRegressor BoostedTrees BPRegressor DenseRegressor "
    "DHKELMRegressor ELMRegressor FCNRegressor GRURegressor HKELMRegressor "
    "LSTMRegressor CNNLSTMRegressor SequenceRegressor TCNRegressor TorchRegressor "
    "TransformerRegressor DLinearRegressor PatchTSTRegressor ZeroShotRegressor",
    "model_selection": "MetaheuristicSearchCV TailSplit TunedDecomposer",
    "operation": "ForecastRecord forecast_for",
    "papers": "reproduce",
    "plant": "PretrainedRegressor SolarFeatures SolarRidge",
    "storage": "load_model save_model",
    "weather": "fetch_weather read_incumbent read_weather",
}
__all__ = sorted(name for names in _HOMES.values() for name in names.split())


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{home}"), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
