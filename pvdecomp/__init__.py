"""Fast, causal decomposition-ensemble forecasting of photovoltaic power for scikit-learn.

Names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .data import load_example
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
    from .exceptions import DataWarning, LookAheadWarning, ModelFileError, PlantFileError
    from .lags import make_supervised
    from .model_selection import MetaheuristicSearchCV, TailSplit

__version__ = "0.1.0"
__all__ = [
    "CEEMDAN",
    "EEMD",
    "EMD",
    "ICEEMDAN",
    "VMD",
    "DataWarning",
    "DecomposeEnsembleRegressor",
    "EntropyRegrouper",
    "LookAheadWarning",
    "MetaheuristicSearchCV",
    "ModelFileError",
    "PlantFileError",
    "PyEMDDecomposer",
    "TailSplit",
    "WindowDecomposer",
    "load_example",
    "make_supervised",
]

_HOMES = {
    "data": "load_example",
    "decomposition": "CEEMDAN EEMD EMD ICEEMDAN VMD "
    "EntropyRegrouper PyEMDDecomposer WindowDecomposer",
    "ensemble": "DecomposeEnsembleRegressor",
    "exceptions": "DataWarning LookAheadWarning ModelFileError PlantFileError",
    "lags": "make_supervised",
    "model_selection": "MetaheuristicSearchCV TailSplit",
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
