"""Fast, causal decomposition-ensemble forecasting of photovoltaic power for scikit-learn.

Names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .data import clean, load_example, read_plant
    from .decomposition import (
        CEEMDAN,
        EEMD,
        EMD,
        ICEEMDAN,
        MODWT,
        VMD,
        ATrous,
        EntropyRegrouper,
        PyEMDDecomposer,
        Regrouper,
        SecondaryDecomposer,
        SingularSpectrum,
        WindowDecomposer,
    )
    from .ensemble import ClusteredRegressor, DecomposeEnsembleRegressor, ResidualRegressor
    from .evaluation import audit, backtest, compare
    from .exceptions import (
        DataError,
        DataWarning,
        LookAheadWarning,
        ModelFileError,
        PlantFileError,
        WeatherServiceError,
    )
    from .feature_selection import CorrelationSelector
    from .findings import Finding
    from .forecasting import (
        ClimatologyPersistence,
        Persistence,
        PhysicalForecaster,
        PVForecaster,
        SameTimeYesterday,
        SmartPersistence,
        make_default_model,
    )
    from .intervals import AdaptiveIntervalRegressor, IntervalRegressor
    from .lags import make_supervised
    from .learners import (
        ARIMARegressor,
        BiLSTMRegressor,
        BoostedTrees,
        BPRegressor,
        CNNLSTMRegressor,
        DenseRegressor,
        DHKELMRegressor,
        ELMRegressor,
        FCNRegressor,
        GRURegressor,
        HKELMRegressor,
        LSTMRegressor,
        TCNRegressor,
        TorchRegressor,
        TransformerRegressor,
    )
    from .model_selection import MetaheuristicSearchCV, TailSplit, TunedDecomposer
    from .papers import reproduce
    from .plant import SolarFeatures, SolarRidge
    from .storage import load_model, save_model
    from .weather import fetch_weather, read_weather

__version__ = "0.2.0"
__all__ = [
    "CEEMDAN",
    "EEMD",
    "EMD",
    "ICEEMDAN",
    "MODWT",
    "VMD",
    "ARIMARegressor",
    "ATrous",
    "AdaptiveIntervalRegressor",
    "BPRegressor",
    "BiLSTMRegressor",
    "BoostedTrees",
    "CNNLSTMRegressor",
    "ClimatologyPersistence",
    "ClusteredRegressor",
    "CorrelationSelector",
    "DHKELMRegressor",
    "DataError",
    "DataWarning",
    "DecomposeEnsembleRegressor",
    "DenseRegressor",
    "ELMRegressor",
    "EntropyRegrouper",
    "FCNRegressor",
    "Finding",
    "GRURegressor",
    "HKELMRegressor",
    "IntervalRegressor",
    "LSTMRegressor",
    "LookAheadWarning",
    "MetaheuristicSearchCV",
    "ModelFileError",
    "PVForecaster",
    "Persistence",
    "PhysicalForecaster",
    "PlantFileError",
    "PyEMDDecomposer",
    "Regrouper",
    "ResidualRegressor",
    "SameTimeYesterday",
    "SecondaryDecomposer",
    "SingularSpectrum",
    "SmartPersistence",
    "SolarFeatures",
    "SolarRidge",
    "TCNRegressor",
    "TailSplit",
    "TorchRegressor",
    "TransformerRegressor",
    "TunedDecomposer",
    "WeatherServiceError",
    "WindowDecomposer",
    "audit",
    "backtest",
    "clean",
    "compare",
    "fetch_weather",
    "load_example",
    "load_model",
    "make_default_model",
    "make_supervised",
    "read_plant",
    "read_weather",
    "reproduce",
    "save_model",
]

_HOMES = {
    "data": "clean load_example read_plant",
    "decomposition": "CEEMDAN EEMD EMD ICEEMDAN VMD EntropyRegrouper PyEMDDecomposer "
    "WindowDecomposer ATrous MODWT Regrouper SecondaryDecomposer "
    "SingularSpectrum",
    "ensemble": "DecomposeEnsembleRegressor ResidualRegressor ClusteredRegressor",
    "evaluation": "audit backtest compare",
    "exceptions": "DataError DataWarning LookAheadWarning ModelFileError PlantFileError "
    "WeatherServiceError",
    "feature_selection": "CorrelationSelector",
    "findings": "Finding",
    "forecasting": "ClimatologyPersistence Persistence PhysicalForecaster PVForecaster "
    "SameTimeYesterday SmartPersistence make_default_model",
    "intervals": "AdaptiveIntervalRegressor IntervalRegressor",
    "lags": "make_supervised",
    "learners": "ARIMARegressor BiLSTMRegressor BoostedTrees BPRegressor DenseRegressor "
    "DHKELMRegressor ELMRegressor FCNRegressor GRURegressor HKELMRegressor "
    "LSTMRegressor CNNLSTMRegressor TCNRegressor TorchRegressor "
    "TransformerRegressor",
    "model_selection": "MetaheuristicSearchCV TailSplit TunedDecomposer",
    "papers": "reproduce",
    "plant": "SolarFeatures SolarRidge",
    "storage": "load_model save_model",
    "weather": "fetch_weather read_weather",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{home}"), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
