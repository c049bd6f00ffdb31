"""The types that a model file may hold, beyond scikit-learn's estimators and NumPy's arrays.

Files name types by these paths. A class that moves must stay importable under its old one.
"""

_OURS = {
    "decomposition._ceemdan": "CEEMDAN ICEEMDAN",
    "decomposition._emd": "EEMD EMD",
    "decomposition._pyemd": "PyEMDDecomposer",
    "decomposition._regroup": "EntropyRegrouper",
    "decomposition._vmd": "VMD",
    "decomposition._window": "WindowDecomposer",
    "ensemble._decompose": "DecomposeEnsembleRegressor",
    "feature_selection": "CorrelationSelector",
    "forecasting._custom": "CustomModel",
    "forecasting._default": "DefaultModel",
    "forecasting._forecaster": "PVForecaster",
    "forecasting._plant": "Plant WeatherColumn",
    "forecasting._references": (
        "ClimatologyPersistence Persistence SameTimeYesterday SmartPersistence"
    ),
    "forecasting._ridge": "LeadRidge",
    "intervals._adaptive": "AdaptiveIntervalRegressor",
    "intervals._conditional": "ConditionalErrors",
    "intervals._errors": "ErrorDistribution",
    "intervals._static": "IntervalRegressor",
    "learners._arima": "ARIMARegressor",
    "learners._bp": "BPRegressor",
    "learners._elm": "ELMRegressor",
    "learners._kernel_elm": "DHKELMRegressor HKELMRegressor",
    "learners._networks": "BiLSTMRegressor FCNRegressor GRURegressor LSTMRegressor",
    "learners._trees": "BoostedTrees",
    "metrics._scorers": "Scorer",
    "model_selection._search": "MetaheuristicSearchCV",
    "model_selection._split": "TailSplit",
    "optimizers._beluga": "BelugaWhale",
    "optimizers._black_hole": "BlackHole",
    "optimizers._hippopotamus": "Hippopotamus",
    "optimizers._hummingbird": "Hummingbird",
    "optimizers._mealpy": "MealpyOptimizer",
    "optimizers._random": "RandomSearch",
    "optimizers._sparrow": "SparrowSearch",
}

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

TRUSTED_TYPES = (
    *(f"pvdecomp.{home}.{name}" for home, names in _OURS.items() for name in names.split()),
    *(f"{home}.{name}" for home, names in _THEIRS.items() for name in names.split()),
)
