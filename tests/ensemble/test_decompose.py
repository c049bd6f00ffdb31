import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

import pvdecomp as pv
from pvdecomp import EMD, ICEEMDAN, DecomposeEnsembleRegressor, WindowDecomposer, make_supervised

TREE = DecisionTreeRegressor(max_depth=4, random_state=0)
DECOMPOSER = ICEEMDAN(3, n_trials=5, random_state=0)


def test_with_a_linear_learner_the_sum_is_the_undecomposed_fit(table):
    X, y = table
    weights = np.random.default_rng(0).random(len(y))
    model = DecomposeEnsembleRegressor(make_pipeline(Ridge()), DECOMPOSER).fit(X, y, weights)
    assert_allclose(model.predict(X), Ridge().fit(X, y, weights).predict(X), atol=1e-6)


def test_each_learner_is_fitted_to_its_component(table):
    X, y = table
    model = DecomposeEnsembleRegressor(KNeighborsRegressor(1), DECOMPOSER).fit(X, y)
    assert_allclose(model.predict_components(X), DECOMPOSER.decompose(y))


def test_the_defaults_beat_persistence(example):
    X, y = make_supervised(example.iloc[:4000], "power", horizon=1, gap=3)
    cv = TimeSeriesSplit(2)
    persistence = [r2_score(y.iloc[test], X["power_lag0"].iloc[test]) for _, test in cv.split(X)]
    assert (cross_val_score(DecomposeEnsembleRegressor(), X, y, cv=cv) > persistence).all()


@pytest.mark.parametrize("combiner", ["sum", "guarded", Ridge()])
@pytest.mark.parametrize(
    ("history", "targets"),
    [(None, "auto"), ("power", "auto"), ("power", "stepwise"), ("power", "whole")],
)
def test_the_future_does_not_change_earlier_predictions(example, history, targets, combiner):
    def forecast(frame):
        X, y = make_supervised(frame, "power", lags=32, past=["ghi"])
        windows = WindowDecomposer(EMD(2)).set_output(transform="pandas")
        model = make_pipeline(
            windows,
            DecomposeEnsembleRegressor(
                TREE, DECOMPOSER, history=history, targets=targets, combiner=combiner
            ),
        )
        return model.fit(X[:250], y[:250]).predict(X), X.index

    frame = example.iloc[:400]
    before, times = forecast(frame)

    @settings(max_examples=4)
    @given(origin=st.integers(300, 380), seed=st.integers(0, 99))
    def change_the_future(origin, seed):
        changed = frame.copy()
        changed.iloc[origin + 1 :] = np.random.default_rng(seed).uniform(0, 9e3, (399 - origin, 3))
        after, _ = forecast(changed)
        earlier = times <= frame.index[origin]
        assert_array_equal(before[earlier], after[earlier])
        assert not np.array_equal(before, after)

    change_the_future()


def test_history_gives_each_learner_its_own_component(table):
    X, y = table
    model = DecomposeEnsembleRegressor(Ridge(), EMD(3), history="power", n_lags=2, keep_lags=1)
    learner = model.fit(X, y).estimators_[1]
    names = ["component_lag0", "component_lag1", "power_lag0", "ghi_lag0"]
    assert list(learner.feature_names_in_) == names
    own = EMD(3).decompose(X.iloc[-1, :48][::-1])[:-3:-1, 1]
    expected = learner.coef_ @ [*own, *X.iloc[-1, [0, 48]]] + learner.intercept_
    assert model.predict_components(X.iloc[-1:])[0, 1] == pytest.approx(expected)


def test_shuffled_rows_are_put_in_time_order(table):
    X, y = table
    shuffled, weights = np.random.default_rng(0).permutation(len(y)), np.arange(len(y)) + 1.0
    model = DecomposeEnsembleRegressor(TREE, DECOMPOSER)
    expected = clone(model).fit(X, y, weights).predict(X)
    model.fit(X.iloc[shuffled], y.iloc[shuffled], weights[shuffled])
    assert_array_equal(model.predict(X), expected)


@pytest.mark.parametrize("learner", [TREE, SVR()])
def test_several_targets(example, learner):
    X, y = make_supervised(example.iloc[:300], "power", lags=16, horizon=2)
    model = DecomposeEnsembleRegressor(learner, DECOMPOSER, history="power").fit(X, y)
    assert model.predict_components(X).shape == (len(X), 2, 3)
    assert_allclose(model.predict(X), model.predict_components(X).sum(axis=2))


def test_missing_inputs_and_targets(table):
    X, y = (part.copy() for part in table)
    X.iloc[::9, 3], y.iloc[100:140] = np.nan, np.nan
    model = DecomposeEnsembleRegressor(TREE, DECOMPOSER, history="power").fit(X, y)
    assert np.isfinite(model.predict(X)).all()
    assert model.estimators_[0].tree_.n_node_samples[0] == len(y) - 40


def test_a_list_of_learners_is_tunable(table):
    model = DecomposeEnsembleRegressor([TREE, make_pipeline(StandardScaler(), Ridge())])
    grid = {"estimator__0__max_depth": [2], "decomposer__n_trials": [3]}
    best = GridSearchCV(model, grid, cv=TimeSeriesSplit(2)).fit(*table).best_estimator_
    assert best.estimators_[0].max_depth == best.get_params()["estimator__0__max_depth"] == 2
    assert best.decomposer_.n_trials == 3
    with pytest.raises(ValueError, match="n_components to 1"):
        DecomposeEnsembleRegressor([LinearRegression()], DECOMPOSER).fit(*table)


def test_jobs_and_pickling_change_nothing(table):
    X, y = table
    learner, decomposer = DecisionTreeRegressor(max_features=3), ICEEMDAN(3, n_trials=5)
    model = DecomposeEnsembleRegressor(learner, decomposer, history="power", random_state=0)
    expected = clone(model).fit(X[:500], y[:500]).predict(X)
    restored = pickle.loads(pickle.dumps(model.set_params(n_jobs=2).fit(X[:500], y[:500])))
    assert_array_equal(restored.predict(X), expected)


def test_a_dropped_component_counts_as_zero(table, example, tmp_path):
    (X, y), options = table, {"decomposer": pv.ATrous(4), "history": "power"}
    parts = pv.DecomposeEnsembleRegressor(Ridge(), **options).fit(X, y).predict_components(X)
    for first, rest, kept in [
        (["drop", Ridge(), Ridge(), Ridge()], None, [1, 2, 3]),
        (["drop"], Ridge(), [1, 2, 3]),
        (Ridge(), "drop", [0]),
    ]:
        model = pv.DecomposeEnsembleRegressor(first, rest=rest, **options)
        pv.save_model(model.fit(X, y, sample_weight=np.ones(len(y))), tmp_path / "model.pvd")
        assert_allclose(
            pv.load_model(tmp_path / "model.pvd").predict(X), parts[:, kept].sum(axis=1)
        )
    model = pv.DecomposeEnsembleRegressor(["drop"], rest=Ridge(), combiner="guarded", **options)
    assert pv.compare(model, example[:500], ablations=True).table["rmse"].count() == 4
    with pytest.raises(ValueError, match="Every component is dropped"):
        model.set_params(rest="drop").fit(X, y)


def test_one_learner_serves_all_the_rest_however_many(table):
    model = pv.DecomposeEnsembleRegressor([Ridge(1), Ridge(2)], pv.EMD(None), rest=Ridge())
    alphas = [one.alpha for one in model.set_params(rest__alpha=3).fit(*table).estimators_]
    assert alphas == [1, 2] + [3] * (model.n_components_ - 2) and len(alphas) > 4
    with pytest.raises(ValueError, match="give rest a learner"):
        model.set_params(rest=None).fit(*table)


@pytest.mark.parametrize("key", ["rest__alpha", "estimator__1__alpha"])
def test_an_ablation_keeps_the_search_of_a_later_learner(example, key):
    untuned = {"rest": Ridge(1e12)} if "rest" in key else {}
    learners = ["drop"] if untuned else ["drop", Ridge(1e12)]
    model = pv.DecomposeEnsembleRegressor(learners, pv.ATrous(2), history="power", **untuned)
    search = pv.MetaheuristicSearchCV(model, {key: [1.0]}, cv=2)
    table = pv.compare({"m": search}, example[:500], ablations=["decomposition"]).table
    assert table.set_index("model")["skill"]["m without decomposition"] > 0
