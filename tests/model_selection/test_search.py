import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import loguniform, norm, randint, uniform
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.datasets import load_iris, make_classification, make_regression
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from pvdecomp import EMD, ICEEMDAN, DecomposeEnsembleRegressor, MetaheuristicSearchCV, TailSplit
from pvdecomp.model_selection._split import make_splits
from pvdecomp.optimizers import OPTIMIZER_NAMES

X, Y = make_regression(90, 4, noise=5, random_state=0)
ALPHA = {"alpha": loguniform(1e-3, 1e3)}


def search(estimator=None, space=ALPHA, **options):
    defaults = {"optimizer": "hummingbird", "max_evaluations": 12, "population_size": 5, "cv": 2}
    options = defaults | {"random_state": 0} | options
    return MetaheuristicSearchCV(Ridge() if estimator is None else estimator, space, **options)


class Probe(RegressorMixin, BaseEstimator):
    fits = 0

    def __init__(self, a=0, b=0, c=0, broken_fits=0):
        self.a, self.b, self.c, self.broken_fits = a, b, c, broken_fits

    def fit(self, X, y):
        Probe.fits += 1
        if Probe.fits <= self.broken_fits:
            raise RuntimeError("diverged")
        return self

    def score(self, X, y):
        return -abs(self.a - 2)


@pytest.fixture(autouse=True)
def reset_probe():
    Probe.fits = 0


def test_results_equal_a_grid_searchs():
    options = {"scoring": ["r2", "neg_max_error"], "refit": "r2", "return_train_score": True}
    weights = np.linspace(1, 2, len(Y))
    with config_context(enable_metadata_routing=True):
        ridge = Ridge().set_fit_request(sample_weight=True)
        options["scoring"] = {"r2": lambda m, X, y: m.score(X, y), "a": lambda m, X, y: m.alpha}
        ours = search(ridge, **options).fit(X, Y, sample_weight=weights)
        grid = {"alpha": list(ours.cv_results_["param_alpha"])}
        theirs = GridSearchCV(ridge, grid, cv=TimeSeriesSplit(2), **options)
        theirs.fit(X, Y, sample_weight=weights)
    assert set(ours.cv_results_) == {*theirs.cv_results_, "generation"}
    for name in theirs.cv_results_:
        if "_test_" in name or "_train_" in name:
            assert_allclose(ours.cv_results_[name], theirs.cv_results_[name], atol=1e-12)
    assert ours.best_params_ == theirs.best_params_
    assert ours.score(X, Y) == pytest.approx(theirs.score(X, Y))
    assert ours.convergence_[-1] == ours.best_score_
    assert pd.DataFrame(ours.cv_results_)["generation"].tolist()[:6] == [0, 0, 0, 0, 0, 1]


@pytest.mark.parametrize("name", OPTIMIZER_NAMES)
def test_exact_silent_and_the_same_for_any_n_jobs(name, capfd):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    options = {"optimizer": name, "population_size": 10, "max_evaluations": 33}
    one, two = (search(n_jobs=n_jobs, **options).fit(X, Y).cv_results_ for n_jobs in (1, 2))
    assert one["params"] == two["params"]
    assert len(set(one["param_alpha"])) == 33
    assert_array_equal(state, np.random.get_state()[1])  # noqa: NPY002
    assert capfd.readouterr() == ("", "")


def test_every_kind_of_space():
    space = [{"a": randint(1, 4), "b": norm(), "c": ["x", None, (1, 2)]}, {"a": uniform(5, 1)}]
    found = search(Probe(), space, optimizer="hippopotamus", max_evaluations=80).fit(X, Y)
    first = [one for one in found.cv_results_["params"] if "b" in one]
    assert {one["a"] for one in first} == {1, 2, 3}
    assert {one["c"] for one in first} == {"x", None, (1, 2)}
    assert all(type(one["a"]) is int and np.isfinite(one["b"]) for one in first)
    assert 0 < found.cv_results_["param_b"].mask.sum() == 80 - len(first)


@pytest.mark.parametrize("name", ["sparrow", "black_hole", "pso"])
def test_repeated_candidates_are_fitted_once(name):
    space = {"a": randint(0, 3), "b": [0, 1]}
    found = search(Probe(), space, optimizer=name, max_evaluations=50, refit=False).fit(X, Y)
    assert (len(found.cv_results_["params"]), Probe.fits) == (6, 12)


def test_a_whole_generation_may_fail():
    with pytest.warns(FitFailedWarning, match="10 of 24 fits failed(?s:.*)diverged"):
        found = search(Probe(broken_fits=10), {"a": uniform(0, 4)}).fit(X, Y)
    assert found.best_index_ >= 5
    with pytest.raises(ValueError, match="All the 24 fits failed(?s:.*)diverged"):
        search(Probe(broken_fits=99), {"a": uniform()}).fit(X, Y)
    with pytest.raises(RuntimeError, match="diverged"):
        search(Probe(broken_fits=99), {"a": uniform()}, error_score="raise").fit(X, Y)


def test_missing_targets_are_left_out():
    y = np.where(np.arange(90) % 7 == 0, np.nan, Y)
    found = search(space={"alpha": [1e6, 1e-3, 1e5]}).fit(X, y, sample_weight=np.ones(90))
    assert found.best_params_ == {"alpha": 1e-3}
    assert found.score(X, y) > 0.9
    with pytest.raises(ValueError, match="scored NaN"):
        search(scoring=lambda *_: np.nan).fit(X, Y)


def test_it_stops_on_time_and_without_gain(capsys):
    assert len(search(max_time=0, progress=True).fit(X, Y).convergence_) == 5
    assert "Searching" in capsys.readouterr().err
    flat = search(Probe(), {"b": uniform()}, max_evaluations=99, patience=2).fit(X, Y)
    assert flat.cv_results_["generation"].max() == 2


def test_a_classifier_in_a_pipeline_with_groups():
    X, y = make_classification(random_state=0)
    pipeline = make_pipeline(StandardScaler(), LogisticRegression())
    found = search(pipeline, {"logisticregression__C": loguniform(0.01, 10)}, cv=GroupKFold(2))
    assert found.fit(X, y, groups=np.arange(100) % 4).score(X, y) > 0.8
    assert found.predict_proba(X).shape == (100, len(found.classes_))
    assert not hasattr(search(), "predict_proba")


def test_rows_sorted_by_class_are_no_time_series():
    with pytest.warns(UserWarning, match="stratified"):
        found = search(LogisticRegression(max_iter=999), {"C": [1, 10]}).fit(
            *load_iris(return_X_y=True)
        )
    assert found.best_score_ > 0.9


def test_inside_and_around_an_ensemble(table):
    tree = DecisionTreeRegressor(random_state=0)
    inner = search(tree, {"max_depth": randint(1, 8)}, max_evaluations=5)
    each = DecomposeEnsembleRegressor(inner, EMD(3)).fit(*table)
    assert len({one.best_score_ for one in each.estimators_}) == 3
    ensemble = DecomposeEnsembleRegressor(tree, ICEEMDAN(3, n_trials=4, random_state=0))
    whole = search(ensemble, {"decomposer__noise_std": uniform(0.05, 0.4)}, max_evaluations=5)
    whole.fit(*table)
    assert len(set(whole.cv_results_["mean_test_score"])) == 5
    chosen = whole.best_params_["decomposer__noise_std"]
    assert whole.best_estimator_.decomposer_.noise_std == chosen


@pytest.mark.parametrize("optimizer", ["gwo", "sparrow"])
def test_copies_before_and_after(optimizer):
    fitted = pickle.loads(pickle.dumps(search(optimizer=optimizer))).fit(X, Y)
    for twin in (copy.deepcopy(fitted), pickle.loads(pickle.dumps(fitted))):
        assert_array_equal(twin.predict(X), fitted.predict(X))
    assert not hasattr(clone(fitted), "best_estimator_")


@pytest.mark.parametrize("cv", [None, 3, TailSplit()])
def test_no_training_target_lies_after_a_test_origin(cv):
    times = pd.date_range("2024-01-01", periods=90, freq="h")[np.argsort(Y)]
    y = pd.Series(Y, times, name="power_lead4")
    for train, test in make_splits(cv, pd.DataFrame(X, times), y):
        assert times[train].max() + pd.Timedelta("4h") == times[test].min()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": {"alpah": [1]}}, "alpah"),
        ({"space": {"alpha": 3}}, "list of values"),
        ({"scoring": ["r2", "neg_max_error"]}, "refit must be"),
        ({"optimizer": "whale"}, "'beluga'"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        search(**options).fit(X, Y)
