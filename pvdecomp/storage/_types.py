"""The types that a model file may hold, by names that never change.

If what a class stores changes, add a step to ``_migrations.py``, which raises its version.
"""

from functools import cache
from importlib import import_module
from typing import Any

# Where each stored class is imported from.
_MODULES = {
    "decomposition": "ATrous CEEMDAN EEMD EMD EntropyRegrouper ICEEMDAN MODWT PyEMDDecomposer "
    "Regrouper SecondaryDecomposer SingularSpectrum TunedDecomposer VMD WindowDecomposer "
    "EWT ExtendedDecomposer MVMD STL",
    "decomposition._protocol": "OwnLags",
    "ensemble": "ClusteredRegressor DecomposeEnsembleRegressor ErrorCorrectionRegressor "
    "ResidualRegressor",
    "feature_selection": "CorrelationSelector",
    "forecasting": "ClimatologyPersistence PVForecaster Persistence PhysicalForecaster "
    "PretrainedVotingRegressor SameTimeYesterday SmartPersistence FleetForecaster",
    "forecasting._fleet._clocks": "Clocks",
    "forecasting._fleet._group": "Group",
    "forecasting._fleet._neighbours": "Neighbourhood",
    "forecasting._fleet._ridge": "FleetRidge",
    "forecasting._fleet._total": "TotalErrors",
    "forecasting._incumbents": "IncumbentVote InformedModel Shares",
    "forecasting._models._lags": "LagModel",
    "forecasting._models._solar": "SolarModel",
    "forecasting._uncertainty._errors": "ErrorModel QuantileForest",
    "intervals": "AdaptiveIntervalRegressor IntervalRegressor",
    "intervals._conditional": "ConditionalErrors",
    "intervals._errors": "ErrorDistribution",
    "learners": "ARIMARegressor BPRegressor BiLSTMRegressor BoostedTrees CNNLSTMRegressor "
    "DHKELMRegressor DenseRegressor ELMRegressor FCNRegressor GRURegressor HKELMRegressor "
    "LSTMRegressor TCNRegressor TorchRegressor TransformerRegressor DLinearRegressor "
    "PatchTSTRegressor SequenceRegressor ZeroShotRegressor",
    "metrics._scorers": "Scorer",
    "model_selection": "MetaheuristicSearchCV TailSplit",
    "optimizers": "BelugaWhale BlackHole Hippopotamus Hummingbird MealpyOptimizer RandomSearch "
    "SparrowSearch OptunaOptimizer",
    "plant": "Horizon Plant PretrainedRegressor SolarFeatures SolarRidge WeatherColumn",
    "solar._seasonal": "SeasonalCurve",
    "storage._format1._features": "Format1Features",
    "storage._format1._models": "Format1Errors Format1Regressor",
}
HOMES = {name: f"pvdecomp.{home}" for home, names in _MODULES.items() for name in names.split()}
# The packages whose public functions and classes may be settings, as a score or an entropy is.
_SETTINGS = ("decomposition", "metrics", "optimizers")

# The parts that scikit-learn's and LightGBM's common regressors are made of.
_THEIRS = {
    "collections": "OrderedDict defaultdict",
    "lightgbm.basic": "Booster",
    "lightgbm.sklearn": "LGBMRegressor",
    "numpy": "dtype",
    "sklearn._loss._loss": "CyAbsoluteError CyHalfSquaredError CyPinballLoss",
    "sklearn._loss.link": "IdentityLink Interval",
    "sklearn._loss.loss": "AbsoluteError HalfSquaredError PinballLoss",
    "sklearn.ensemble._hist_gradient_boosting.binning": "_BinMapper",
    "sklearn.ensemble._hist_gradient_boosting.predictor": "TreePredictor",
    "sklearn.metrics._dist_metrics": "EuclideanDistance64",
    "sklearn.metrics._regression": (
        "mean_absolute_error mean_squared_error r2_score root_mean_squared_error"
    ),
    "sklearn.metrics._scorer": "_MultimetricScorer _PassthroughScorer _Scorer",
    "sklearn.model_selection._split": "KFold TimeSeriesSplit",
    "sklearn.neighbors._kd_tree": "KDTree",
    "sklearn.neural_network._stochastic_optimizers": "AdamOptimizer",
    "sklearn.tree._tree": "Tree",
    "sklearn.utils._bunch": "Bunch",
}
TRUSTED_TYPES = tuple(f"{home}.{name}" for home, names in _THEIRS.items() for name in names.split())


@cache
def class_named(name: str) -> type:
    """Import a stored type."""
    return getattr(import_module(HOMES[name]), name)


def name_of(kind: type) -> str | None:
    """Return a class's name in files, or ``None`` if it is not one of ours."""
    ours = kind.__name__ in HOMES and kind is class_named(kind.__name__)
    return kind.__name__ if ours else None


def public_path(code: Any) -> str | None:
    """Return the name in files of one of our functions or classes, when it is itself a setting."""
    package = str(code.__module__).removeprefix("pvdecomp.").partition(".")[0]
    if package not in _SETTINGS or not code.__module__.startswith("pvdecomp."):
        return None
    exported = getattr(import_module(f"pvdecomp.{package}"), code.__name__, None) is code
    return f"{package}.{code.__name__}" if exported else None


def public_code(path: str) -> Any:
    """Undo that."""
    package, _, name = path.partition(".")
    if package not in _SETTINGS or name not in import_module(f"pvdecomp.{package}").__all__:
        raise ValueError(f"it holds the unknown name {path!r}")
    return getattr(import_module(f"pvdecomp.{package}"), name)
