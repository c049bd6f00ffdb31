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
        VMD,
        EntropyRegrouper,
        PyEMDDecomposer,
        WindowDecomposer,
    )
    from .ensemble import DecomposeEnsembleRegressor
    from .evaluation import audit, backtest, compare
    from .exceptions import DataWarning, LookAheadWarning, ModelFileError, PlantFileError
    from .feature_selection import CorrelationSelector
    from .forecasting import (
        ClimatologyPersistence,
        Persistence,
        PVForecaster,
        SameTimeYesterday,
        SmartPersistence,
        load_model,
        save_model,
    )
    from .intervals import AdaptiveIntervalRegressor, IntervalRegressor
    from .lags import make_supervised
    from .learners import (
        ARIMARegressor,
        BiLSTMRegressor,
        BPRegressor,
        DHKELMRegressor,
        ELMRegressor,
        FCNRegressor,
        GRURegressor,
        HKELMRegressor,
        LSTMRegressor,
    )
    from .model_selection import MetaheuristicSearchCV, TailSplit
    from .papers import reproduce

__version__ = "0.1.0"
__all__ = [
    "CEEMDAN",
    "EEMD",
    "EMD",
    "ICEEMDAN",
    "VMD",
    "ARIMARegressor",
    "AdaptiveIntervalRegressor",
    "BPRegressor",
    "BiLSTMRegressor",
    "ClimatologyPersistence",
    "CorrelationSelector",
    "DHKELMRegressor",
    "DataWarning",
    "DecomposeEnsembleRegressor",
    "ELMRegressor",
    "EntropyRegrouper",
    "FCNRegressor",
    "GRURegressor",
    "HKELMRegressor",
    "IntervalRegressor",
    "LSTMRegressor",
    "LookAheadWarning",
    "MetaheuristicSearchCV",
    "ModelFileError",
    "PVForecaster",
    "Persistence",
    "PlantFileError",
    "PyEMDDecomposer",
    "SameTimeYesterday",
    "SmartPersistence",
    "TailSplit",
    "WindowDecomposer",
    "audit",
    "backtest",
    "clean",
    "compare",
    "load_example",
    "load_model",
    "make_supervised",
    "read_plant",
    "reproduce",
    "save_model",
]

_HOMES = {
    "data": "load_example clean read_plant",
    "decomposition": "CEEMDAN EEMD EMD ICEEMDAN VMD "
    "EntropyRegrouper PyEMDDecomposer WindowDecomposer",
    "ensemble": "DecomposeEnsembleRegressor",
    "evaluation": "audit backtest compare",
    "exceptions": "DataWarning LookAheadWarning ModelFileError PlantFileError",
    "feature_selection": "CorrelationSelector",
    "forecasting": "PVForecaster Persistence SameTimeYesterday SmartPersistence "
    "ClimatologyPersistence load_model save_model",
    "intervals": "IntervalRegressor AdaptiveIntervalRegressor",
    "lags": "make_supervised",
    "learners": "ARIMARegressor BiLSTMRegressor BPRegressor DHKELMRegressor "
    "ELMRegressor FCNRegressor GRURegressor HKELMRegressor LSTMRegressor",
    "model_selection": "MetaheuristicSearchCV TailSplit",
    "papers": "reproduce",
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
