"""Every estimator against scikit-learn's own checks."""

import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils import estimator_checks

import pvdecomp as pv
from pvdecomp.forecasting import BaseForecaster
from tests.learners.modules import Dense, mean_of_window


class MeanOfWindow:
    """A function's own name holds its address, which would differ between the tests' workers."""

    def __call__(self, windows, n_steps):
        return mean_of_window(windows, n_steps)

    def __repr__(self):
        return "mean_of_window"


NOISY = {"n_trials": 3, "random_state": 0}
NETWORK = {"epochs": 5, "learning_rate": 0.01, "hidden_size": 16, "batch_size": 32}
SEARCH = {"optimizer": "hummingbird", "max_evaluations": 2, "cv": 2, "error_score": "raise"}
TRANSFORMERS = [
    pv.EMD(),
    pv.EEMD(**NOISY),
    pv.CEEMDAN(**NOISY),
    pv.ICEEMDAN(**NOISY),
    pv.VMD(),
    pv.PyEMDDecomposer(method="emd"),
    pv.EntropyRegrouper(pv.EMD()),
    pv.EntropyRegrouper(pv.EMD(), method="kmeans", entropy="fuzzy"),
    pv.Regrouper(pv.EMD(2)),
    pv.ATrous(),
    pv.MODWT(),
    pv.SingularSpectrum(),
    pv.EWT(),
    pv.STL(2),
    pv.MVMD(),
    pv.ExtendedDecomposer(pv.ATrous(2), 2),
    pv.SecondaryDecomposer(pv.EMD(2), pv.ATrous(2)),
    pv.TunedDecomposer(pv.VMD(2), {"alpha": [50, 500]}, max_evaluations=4, population_size=2),
    pv.WindowDecomposer(pv.EMD(2)),
    pv.CorrelationSelector(k=2),
]
ESTIMATORS = [
    *TRANSFORMERS,
    pv.DecomposeEnsembleRegressor(),
    pv.DecomposeEnsembleRegressor(Ridge(), pv.EMD(2), history="power"),
    pv.DecomposeEnsembleRegressor(Ridge(), "passthrough", combiner=Ridge()),
    pv.DecomposeEnsembleRegressor(
        Ridge(), pv.EMD(2), history="power", combiner="guarded", window_order="oldest_first"
    ),
    pv.MetaheuristicSearchCV(
        DecisionTreeRegressor(random_state=0), {"max_depth": [4, 5]}, **SEARCH
    ),
    pv.IntervalRegressor(),
    pv.AdaptiveIntervalRegressor(),
    pv.ARIMARegressor((1, 0, 0)),
    pv.BPRegressor(),
    pv.BPRegressor(solver="gradient_descent"),
    pv.BPRegressor(optimizer="hummingbird", max_evaluations=40),
    pv.ELMRegressor(),
    pv.HKELMRegressor(),
    pv.DHKELMRegressor(),
    pv.FCNRegressor(**NETWORK),
    pv.LSTMRegressor(**NETWORK),
    pv.BiLSTMRegressor(**NETWORK),
    pv.GRURegressor(**NETWORK),
    pv.CNNLSTMRegressor(**NETWORK, attention=True),
    pv.TCNRegressor(**NETWORK, n_layers=1, dropout=0.05),
    pv.TransformerRegressor(**NETWORK),
    pv.SequenceRegressor(["cnn", "attention", "dense"], **NETWORK),
    pv.TorchRegressor(Dense, epochs=6, learning_rate=0.01, batch_size=32),
    pv.DLinearRegressor(epochs=6, learning_rate=0.01, batch_size=32),
    pv.PatchTSTRegressor(epochs=6, learning_rate=0.02, batch_size=32),
    pv.ZeroShotRegressor(MeanOfWindow(), None),
    pv.DecomposeEnsembleRegressor(Ridge(), pv.EMD(2), rest=Ridge()),
    pv.ClusteredRegressor(),
    pv.BoostedTrees(30, min_leaf_size=5),
    pv.DenseRegressor((16,), n_steps=100, learning_rate=0.02),
    pv.ResidualRegressor(Ridge(), DecisionTreeRegressor(max_depth=1, random_state=0)),
    pv.ErrorCorrectionRegressor(Ridge(), Ridge(), 1, cv=2),
    pv.SolarRidge(),
]


def with_short_training(estimator):
    """Return a copy that trains briefly, for the checks that do not ask for accuracy."""
    if isinstance(estimator, pv.TorchRegressor):
        return clone(estimator).set_params(epochs=1)
    if isinstance(estimator, pv.DenseRegressor):
        return clone(estimator).set_params(n_steps=20)
    if isinstance(estimator, pv.BPRegressor):
        return clone(estimator).set_params(max_iter=10)
    if isinstance(estimator, pv.DecomposeEnsembleRegressor) and estimator.decomposer is None:
        return clone(estimator).set_params(decomposer=pv.ICEEMDAN(n_trials=3))
    return estimator


def expected_failures(estimator):
    """Return the checks that an estimator must fail, each with the reason."""
    check = "check_sample_weight_equivalence_on_dense_data"
    if isinstance(estimator, pv.DenseRegressor):
        return {check: "Batches are drawn at random by weight."}
    if isinstance(estimator, pv.TorchRegressor):
        found = {check: "Repeating a row changes the batches, and the rows that stop training."}
        if type(estimator) is pv.TorchRegressor:
            reason = "The check takes **settings for an argument, and an unknown one is refused."
            found["check_do_not_raise_errors_in_init_or_set_params"] = reason
        return found
    derived = pv.Regrouper | pv.SecondaryDecomposer | pv.TunedDecomposer | pv.ExtendedDecomposer
    if isinstance(estimator, derived):
        reason = "Rows are the samples of one series, so components depend on other rows."
        return {f"check_methods_{kind}_invariance": reason for kind in ("subset", "sample_order")}
    if isinstance(estimator, pv.HKELMRegressor):
        return {check: "The kernel's width is a median over rows, whatever their weights."}
    if isinstance(estimator, pv.ELMRegressor | pv.BPRegressor):
        return {check: "Weights count relative to their mean, but more rows outweigh the penalty."}
    if isinstance(estimator, pv.ARIMARegressor):
        return {check: "Repeating a row changes the series that is modelled."}
    if isinstance(estimator, pv.SolarRidge):
        return {check: "The weights are the clear sky, which counts squared."}
    if isinstance(estimator, pv.BoostedTrees):
        return {check: "Leaf sizes and bins count rows, not their weights."}
    if hasattr(getattr(estimator, "combiner", None), "fit"):
        return {check: "Repeating a row changes which rows are held out."}
    if getattr(estimator, "history", None) and estimator.combiner == "sum":
        return {check: "Repeating a row changes the series that is decomposed."}
    return {}


@pytest.mark.filterwarnings("ignore::pvdecomp.LookAheadWarning", "ignore:No column is named")
@estimator_checks.parametrize_with_checks(ESTIMATORS)
def test_estimator_checks(estimator, check):
    name = check.func.__name__
    if name != "check_regressors_train":  # the only check that asks for a good score
        estimator = with_short_training(estimator)
    if name in expected_failures(estimator):
        # As strict as an xfail mark, for which pytest would spend time on formatting a traceback.
        with pytest.raises((AssertionError, TypeError)):
            check(estimator)
    else:
        check(estimator)


@pytest.mark.filterwarnings("ignore::pvdecomp.LookAheadWarning", "ignore:X (does not have|has)")
@pytest.mark.parametrize(
    "check",
    [
        "check_transformer_get_feature_names_out",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_transformer_get_feature_names_out_pandas",
    ],
)
@pytest.mark.parametrize("transformer", TRANSFORMERS, ids=lambda one: type(one).__name__)
def test_names_and_output(transformer, check):
    getattr(estimator_checks, check)(type(transformer).__name__, transformer)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda one: type(one).__name__)
def test_column_names(estimator):
    estimator = with_short_training(estimator)
    estimator_checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


def test_no_estimator_is_left_out():
    public = [getattr(pv, name) for name in pv.__all__]
    estimators = {one for one in public if isinstance(one, type) and issubclass(one, BaseEstimator)}
    forecasters = {one for one in estimators if issubclass(one, BaseForecaster)}
    forecasters |= {pv.FleetForecaster, pv.PhysicalForecaster, pv.SolarFeatures}
    # These take a plant's frame or its named table, so only the checks without data apply.
    solar = [*(kind() for kind in forecasters), pv.PretrainedRegressor(), pv.make_default_model()]
    assert estimators <= set(map(type, ESTIMATORS + solar))
    for one in solar:
        estimator_checks.check_no_attributes_set_in_init(type(one).__name__, one)
        estimator_checks.check_parameters_default_constructible(type(one).__name__, one)
        estimator_checks.check_set_params(type(one).__name__, one)
