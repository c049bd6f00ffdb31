"""Compositions that a researcher tries, and that must work or say why not."""

import warnings

import mealpy
import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, mean_squared_error
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RandomizedSearchCV,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import SVR

import pvdecomp as pv
from pvdecomp import DataWarning, DecomposeEnsembleRegressor, LookAheadWarning
from pvdecomp.decomposition import BaseDecomposer
from pvdecomp.optimizers import make_optimizer

E = DecomposeEnsembleRegressor(Ridge(), pv.EMD(4), history="power")
ALPHAS = {"alpha": [1e2, 1e6, 1e7, 1e8, 1e9]}


def search(estimator, space=ALPHAS, **options):
    return pv.MetaheuristicSearchCV(estimator, space, optimizer="random", **({"cv": 2} | options))


@pytest.mark.parametrize("last", [E, pv.ARIMARegressor(), pv.WindowDecomposer(pv.EMD(2))])
@pytest.mark.parametrize("scaler", [StandardScaler(), MinMaxScaler()])
def test_weather_is_not_read_as_old_power(table, scaler, last):
    with pytest.raises(ValueError, match="set_output"):
        make_pipeline(scaler, clone(last)).fit(*table)


def test_a_name_that_an_array_cannot_have_is_refused(table):
    with pytest.raises(ValueError, match="'nonsense'.*set_output"):
        clone(E).set_params(history="nonsense").fit(table[0].to_numpy(), table[1])


@pytest.mark.parametrize(
    "model",
    [E, pv.ARIMARegressor(), make_pipeline(pv.WindowDecomposer(pv.EMD(2), keep_lags=1), Ridge())],
)
def test_the_order_of_a_bare_window_can_be_stated(example, model):
    power = example["power"].to_numpy()[:500]
    oldest, y = sliding_window_view(power, 24)[:-1], power[24:]
    name = next(name for name in model.get_params() if name.endswith("window_order"))
    with warnings.catch_warnings(action="error"):
        expected = clone(model).set_params(**{name: "newest_first"}).fit(oldest[:, ::-1], y)
        stated = clone(model).set_params(**{name: "oldest_first"}).fit(oldest, y)
    with pytest.warns(DataWarning, match="oldest first.*window_order"):
        unstated = clone(model).fit(oldest, y)
    for one in (stated, unstated):
        assert_allclose(one.predict(oldest), expected.predict(oldest[:, ::-1]), atol=1e-4)


def test_a_network_reads_a_window_in_its_order(example):
    windows = sliding_window_view(example["power"].to_numpy()[:200], 6)
    with pytest.warns(DataWarning, match="oldest first"):
        network = pv.GRURegressor(epochs=1).fit(windows, windows[:, 0])
    assert network.architecture_["layout"][:, 0].tolist() == list(range(6))


@pytest.mark.parametrize(
    "learner",
    [
        pv.ARIMARegressor(),
        search(pv.ARIMARegressor(), {"gap": [0]}),
        [Ridge(), pv.ARIMARegressor()],
    ],
)
def test_an_arima_needs_its_components_history(table, learner):
    with pytest.raises(ValueError, match="history='power'"):
        DecomposeEnsembleRegressor(learner).fit(*table)


def test_an_arima_on_lags_in_another_unit_warns(table):
    X, y = table
    with pytest.warns(DataWarning, match="own past"):
        pv.ARIMARegressor().fit(1000 * X, y)


@pytest.mark.parametrize("combiner", ["sum", "guarded"])
def test_an_ensemble_decomposes_its_component_again(table, combiner):
    X, y = table
    inner = DecomposeEnsembleRegressor(Ridge(), pv.VMD(2), history="component", keep_lags=2)
    outer = clone(E).set_params(estimator=inner, n_lags=16, keep_lags=1, combiner=combiner)
    assert outer.fit(X[:600], y[:600]).score(X[600:], y[600:]) > 0.7
    names = outer.estimators_[0].estimators_[0].feature_names_in_.tolist()
    assert names[3:6] == ["component_lag3", "outer_component_lag0", "outer_component_lag1"]


@pytest.mark.parametrize(
    "model",
    [
        E,
        pv.ELMRegressor(5),
        pv.IntervalRegressor(),
        search(Ridge()),
        make_pipeline(pv.WindowDecomposer(pv.EMD(2)), Ridge()),
    ],
)
def test_folds_that_train_on_later_rows_warn(table, model):
    X, y = table[0][:300], table[1][:300]
    for cv in (5, KFold(3, shuffle=True, random_state=0)):
        with pytest.warns(LookAheadWarning, match="TimeSeriesSplit"):
            cross_val_score(model, X, y, cv=cv)
    with warnings.catch_warnings(action="error", category=LookAheadWarning):
        cross_val_score(model, X, y, cv=TimeSeriesSplit(2), error_score="raise")
        clone(model).fit(X[100:], y[100:]).predict(X)


class Centred(BaseDecomposer):
    n_components = 2

    def fit(self, X, y=None):
        self.level_ = np.mean(X)
        return super().fit(X)

    def _modes(self, signals, n_modes, seed):
        yield signals - self.level_


def test_a_decomposer_that_learns_gets_its_own_components(table):
    X = table[0]
    for rows in (X[:20], X[30:50]):
        windows = pv.WindowDecomposer(Centred(), n_lags=1).fit(rows)
        assert_allclose(windows.transform(X[60:])[:, -1], windows.decomposer_.level_)


@pytest.mark.parametrize("tau", [4, 5, 100])
def test_a_diverging_vmd_names_tau(example, tau):
    with pytest.raises(ValueError, match="tau"):
        pv.VMD(6, tau=tau).decompose(example["power"][:500])


@pytest.mark.parametrize("options", [(0.01, 100.0), (1, 9), (0.01, 1, "log-uniform")])
def test_a_pair_is_no_range(table, options):
    with pytest.warns(UserWarning, match="loguniform.* uniform") as caught:
        search(Ridge(), {"alpha": options}, max_evaluations=8).fit(*table)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("scoring", [None, "neg_mean_absolute_error"])
def test_weights_reach_the_scorer_as_in_scikit_learn(table, scoring):
    X, y = table
    weights, options = np.where(y > 2000, 50.0, 1.0), {"cv": TimeSeriesSplit(2), "scoring": scoring}
    ours, theirs = (
        one.fit(X, y, sample_weight=weights)
        for one in (
            search(Ridge(), **options),
            RandomizedSearchCV(Ridge(), ALPHAS, n_iter=5, **options),
        )
    )
    assert (ours.best_params_, ours.best_score_) == (theirs.best_params_, theirs.best_score_)
    with pytest.warns(UserWarning, match="not weighted"):
        search(Ridge(), scoring=pv.metrics.get_scorer("rmse")).fit(X, y, sample_weight=weights)


@pytest.mark.parametrize("horizon", [1, 2])
def test_routed_weights_reach_a_pipeline_in_an_ensemble(example, horizon):
    X, y = pv.make_supervised(example[:300], lags=8, horizon=horizon)
    weights = np.random.default_rng(0).random(len(y))
    expected = clone(E).set_params(estimator=make_pipeline(StandardScaler(), SVR()))
    expected = expected.fit(X, y, weights).predict(X)
    plain = clone(E).set_params(estimator=SVR()).fit(X, y, weights).predict(X)
    with config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        steps = make_pipeline(scaler, SVR().set_fit_request(sample_weight=True))
        for learner, forecast in ((steps, expected), (SVR(), plain)):
            model = make_pipeline(clone(E).set_params(estimator=learner))
            assert_allclose(model.fit(X, y, sample_weight=weights).predict(X), forecast)


@pytest.mark.filterwarnings("ignore::pvdecomp.LookAheadWarning")
def test_routed_groups_reach_a_nested_search(table):
    X, y = table
    ensemble = clone(E).set_params(decomposer=pv.EMD(2))
    groups, weights = np.arange(len(y)) // 96, np.linspace(1, 9, len(y))
    with config_context(enable_metadata_routing=True):
        ridge = Ridge().set_fit_request(sample_weight=False)
        scorer = make_scorer(mean_squared_error, greater_is_better=False)
        options = {"cv": GroupKFold(3), "scoring": scorer.set_score_request(sample_weight=True)}
        scores = []
        for inner in (search(ridge, **options), GridSearchCV(ridge, ALPHAS, **options)):
            outer = search(ensemble.set_params(estimator=inner), {"n_lags": [2]}, **options)
            scores.append(outer.fit(X, y, groups=groups, sample_weight=weights).best_score_)
    assert scores[0] == pytest.approx(scores[1])


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: search(model, {"method": ["normal"]}),
        lambda model: GridSearchCV(model, {"method": ["normal"]}, cv=pv.TailSplit()),
        make_pipeline,
        lambda model: TransformedTargetRegressor(model, transformer=StandardScaler()),
    ],
)
def test_interval_scorers_reach_through_wrappers(table, wrap):
    X, y = table
    model = pv.IntervalRegressor(method="normal")
    for scorer in (
        pv.metrics.get_scorer("pinball_loss", quantile=0.9),
        pv.metrics.get_scorer("pinaw"),
    ):
        assert scorer(wrap(model).fit(X, y), X, y) == pytest.approx(scorer(model.fit(X, y), X, y))


@pytest.mark.parametrize(
    "optimizer",
    [
        mealpy.GSKA.OriginalGSKA(epoch=30, pop_size=25),
        mealpy.CHIO.OriginalCHIO,
        mealpy.WOA.HI_WOA,
        mealpy.SSpiderA.OriginalSSpiderA,
    ],
)
@pytest.mark.parametrize("budget", [30, 400])
def test_mealpy_optimisers_run_on_any_budget(optimizer, budget):
    found = make_optimizer(optimizer, random_state=0).minimize(
        lambda x: x @ x, [(-1, 2)] * 2, budget
    )
    assert found.nfev == budget and found.fun < 0.3


def test_a_failure_inside_mealpy_is_told_from_the_objectives():
    with pytest.raises(ValueError, match="OriginalWCA failed in its own code.*IndexError"):
        make_optimizer(mealpy.WCA.OriginalWCA, 8, 0).minimize(lambda x: x[0] ** 20, [(0, 9)], 200)
    with pytest.raises(ZeroDivisionError):
        make_optimizer("gwo").minimize(lambda x: 1 / 0, [(0, 1)])


@pytest.mark.parametrize("model", [clone(E), pv.ARIMARegressor()])
def test_several_histories_name_the_window_decomposer(table, model):
    name = "series" if isinstance(model, pv.ARIMARegressor) else "history"
    with pytest.raises(ValueError, match="WindowDecomposer"):
        model.set_params(**{name: ["power", "ghi"]}).fit(*table)


@pytest.mark.parametrize(
    "model",
    [E, pv.ARIMARegressor(), make_pipeline(pv.WindowDecomposer(pv.EMD(2), keep_lags=1), Ridge())],
)
def test_another_librarys_lags_are_found_by_name_or_as_listed(table, model):
    X, y = table[0][:300], table[1][:300].rename("y")
    order = next(name for name in model.get_params() if name.endswith("window_order"))
    names = [f"t-{k}" for k in range(48)]
    forms = [
        (X.set_axis([*(f"lag_{k + 1}" for k in range(48)), "ghi"], axis=1), None),
        (X.set_axis([*names, "ghi"], axis=1).iloc[:, ::-1], names),
        (X.to_numpy(), range(48)),
    ]
    expected = clone(model).fit(X, y).predict(X)
    for rows, columns in forms:
        with warnings.catch_warnings(action="error", category=DataWarning):
            found = clone(model).set_params(**{order: columns}).fit(rows, y).predict(rows)
        assert_allclose(found, expected, atol=1e-3)
    with pytest.warns(DataWarning, match="only some of its columns.*window's columns"):
        clone(model).set_params(**{order: "newest_first"}).fit(X.to_numpy(), y)
    for wrong in ("newest", [0, 0], [99], ["absent"], [], 3):
        with pytest.raises(ValueError, match="window_order must"):
            clone(model).set_params(**{order: wrong}).fit(X, y)


@pytest.mark.parametrize(
    ("past", "rows", "message"),
    [
        (["ghi"], slice(None), "only some of its columns"),
        (None, slice(None), "No column is named"),
        (["ghi"], slice(None, None, 3), "No column is named"),
    ],
)
def test_a_network_says_that_a_scaler_has_taken_the_lag_names(example, past, rows, message):
    X, y = pv.make_supervised(example[:400], lags=8, past=past, past_lags=8)
    pipeline = make_pipeline(StandardScaler(), pv.DLinearRegressor(epochs=1))
    with pytest.warns(DataWarning, match=f"{message}.*set_output"):
        pipeline.fit(X[rows], y[rows])
    with warnings.catch_warnings(action="error", category=DataWarning):
        pipeline.set_output(transform="pandas").fit(X[rows], y[rows])
    assert pipeline[-1].architecture_["layout"].shape == (8, 2 if past else 1)


def test_a_network_needs_no_names_for_another_librarys_lags_or_for_no_lags(table):
    X, y = table
    X = X.iloc[:, [0, 1, 2, -1]].set_axis(["lag_1", "lag_2", "lag_3", "ghi"], axis=1)
    with warnings.catch_warnings(action="error", category=DataWarning):
        network = pv.DLinearRegressor(epochs=1).fit(X, y)
        assert network.architecture_["layout"][:, 0].tolist() == [2, 1, 0]
        network.fit(np.random.default_rng(0).normal(size=X.shape), y)


def test_a_network_reads_the_listed_window(table):
    network = pv.GRURegressor(epochs=1, window_order=[2, 1, 0]).fit(table[0].to_numpy(), table[1])
    assert network.architecture_["layout"][:, 0].tolist() == [0, 1, 2]


def test_lags_without_a_variable_yield_to_what_is_stated(table):
    X, y = (
        table[0].iloc[:100, :8].set_axis([f"lag_{k + 1}" for k in range(8)], axis=1),
        table[1][:100],
    )
    assert clone(E).set_params(window_order="oldest_first").fit(X, y).window_columns_[0] == 7
    for other in ({"ghi": 1.0}, {"GHI_lag0": 1.0}):
        with pytest.raises(ValueError, match="no column 'ghi_lag0'"):
            pv.WindowDecomposer(pv.EMD(2), "ghi").fit(X.assign(**other))
    with pytest.warns(DataWarning, match="1, 4, 7 have gaps"):
        clone(E).fit(X.iloc[:, ::3], y)
