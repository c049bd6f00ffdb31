"""The types that a model file may hold, by names that never change.

A class may move: change its module here. If what it stores changes, add a migration in
``_migrations.py``, which raises its version.
"""

from functools import cache
from importlib import import_module

# Each module's stored classes.
_MODULES = {
    "decomposition._ceemdan": "CEEMDAN ICEEMDAN",
    "decomposition._emd": "EEMD EMD",
    "decomposition._pyemd": "PyEMDDecomposer",
    "decomposition._regroup": "EntropyRegrouper Regrouper",
    "decomposition._secondary": "SecondaryDecomposer",
    "decomposition._singular": "SingularSpectrum",
    "decomposition._vmd": "VMD",
    "decomposition._wavelets": "ATrous MODWT",
    "decomposition._window": "WindowDecomposer",
    "ensemble._clustered": "ClusteredRegressor",
    "ensemble._decompose": "DecomposeEnsembleRegressor",
    "ensemble._residual": "ResidualRegressor",
    "feature_selection": "CorrelationSelector",
    "forecasting._forecaster": "PVForecaster",
    "forecasting._models._lags": "LagModel",
    "forecasting._models._solar": "SolarModel",
    "forecasting._physical": "PhysicalForecaster",
    "forecasting._references": (
        "ClimatologyPersistence Persistence SameTimeYesterday SmartPersistence"
    ),
    "forecasting._uncertainty._errors": "ErrorModel",
    "forecasting._uncertainty._forest": "QuantileForest",
    "intervals._adaptive": "AdaptiveIntervalRegressor",
    "intervals._conditional": "ConditionalErrors",
    "intervals._errors": "ErrorDistribution",
    "intervals._static": "IntervalRegressor",
    "learners._arima": "ARIMARegressor",
    "learners._bp": "BPRegressor",
    "learners._dense": "DenseRegressor",
    "learners._elm": "ELMRegressor",
    "learners._kernel_elm": "DHKELMRegressor HKELMRegressor",
    "learners._networks": "BiLSTMRegressor FCNRegressor GRURegressor LSTMRegressor",
    "learners._hybrid_networks": "CNNLSTMRegressor TCNRegressor TransformerRegressor",
    "learners._sequence": "TorchRegressor",
    "learners._trees": "BoostedTrees",
    "metrics._scorers": "Scorer",
    "model_selection._decomposer": "TunedDecomposer",
    "model_selection._search": "MetaheuristicSearchCV",
    "model_selection._split": "TailSplit",
    "optimizers._beluga": "BelugaWhale",
    "optimizers._black_hole": "BlackHole",
    "optimizers._hippopotamus": "Hippopotamus",
    "optimizers._hummingbird": "Hummingbird",
    "optimizers._mealpy": "MealpyOptimizer",
    "optimizers._random": "RandomSearch",
    "optimizers._sparrow": "SparrowSearch",
    "plant._horizon": "Horizon",
    "plant._features": "SolarFeatures",
    "plant._plant": "Plant WeatherColumn",
    "plant._ridge": "SolarRidge",
    "solar._seasonal": "SeasonalCurve",
    "storage._format1._features": "Format1Features",
    "storage._format1._models": "Format1Errors Format1Regressor",
}
HOMES = {name: f"pvdecomp.{home}" for home, names in _MODULES.items() for name in names.split()}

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
    "sklearn.metrics._scorer": "_PassthroughScorer _Scorer",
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
    return kind.__name__ if HOMES.get(kind.__name__) == kind.__module__ else None
