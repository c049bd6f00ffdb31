from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import loguniform, randint, uniform
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.datasets import load_iris, make_regression
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, StratifiedKFold, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pvdecomp import MetaheuristicSearchCV, TailSplit

X, Y = make_regression(2000, 4, noise=5, random_state=0)
FITS = []


class Curve(RegressorMixin, BaseEstimator):
    """Its score rises with the epochs, towards ``quality``, or falls if ``slope`` is negative."""

    def __init__(self, quality=0.0, epochs=32, slope=1.0):
        self.quality, self.epochs, self.slope = quality, epochs, slope

    def fit(self, X, y):
        FITS.append((self.epochs, len(X), X[-1, 0]))
        self.fitted_ = True
        return self

    def score(self, X, y):
        return self.quality - self.slope / self.epochs


class Counted(StandardScaler):
    def fit(self, X, y=None, sample_weight=None):
        FITS.append(len(X))
        return super().fit(X, y, sample_weight)


def search(estimator, space, **options):
    FITS.clear()
    defaults = {"optimizer": "random", "max_evaluations": 16, "population_size": 16}
    defaults |= {"cv": TailSplit(), "refit": False, "random_state": 0}
    return MetaheuristicSearchCV(estimator, space, **(defaults | options))


def test_the_leader_goes_on_with_the_one_of_the_better_half_that_is_least_like_it():
    found = search(Curve(), {"quality": uniform()}, prune="epochs").fit(X, Y)
    assert [epochs for epochs, *_ in FITS] == [2] * 16 + [32] * 2
    results = found.cv_results_
    best_first = np.argsort(-results["param_quality"].data)
    assert np.flatnonzero(results["share"][best_first] == 1).tolist() == [0, 7]
    assert results["rank_test_score"][best_first].tolist() == [1, *range(3, 9), 2, *range(9, 17)]
    assert found.best_score_ == found.convergence_[-1] == results["param_quality"].max() - 1 / 32


def test_several_rounds():
    options = {"prune": "epochs", "prune_shares": (1 / 16, 1 / 4), "prune_factor": 4}
    found = search(Curve(), {"quality": uniform()}, **options).fit(X, Y)
    assert [epochs for epochs, *_ in FITS] == [2] * 16 + [8] * 4 + [32]
    assert found.best_params_["quality"] == found.cv_results_["param_quality"].max()


def test_a_slow_starter_can_beat_the_early_leaders():
    class Hasty(Curve):
        def score(self, X, y):
            return self.quality if self.epochs < 32 else -abs(self.quality - 0.6)

    found = search(Hasty(), {"quality": uniform()}, prune="epochs", max_evaluations=40).fit(X, Y)
    assert found.best_params_["quality"] == pytest.approx(0.6, abs=0.06)


@settings(max_examples=25)
@given(st.sampled_from(["random", "hippopotamus", "sparrow"]), st.integers(0, 99))
def test_every_new_leader_goes_on_and_only_leaders_exceed_the_quota(optimizer, seed):
    options = {"optimizer": optimizer, "population_size": 5, "max_evaluations": 24}
    found = search(Curve(), {"quality": uniform()}, prune="epochs", random_state=seed, **options)
    quality = found.fit(X, Y).cv_results_["param_quality"].data
    assert found.best_params_["quality"] == quality.max()
    counts, n_leaders = Counter(one[0] for one in FITS), len(set(np.maximum.accumulate(quality)))
    assert counts[2] == 24 and 3 <= counts[32] <= 2 + n_leaders


def test_a_searched_count_is_cut_at_any_depth_and_refitted_in_full():
    model = make_pipeline(StandardScaler(), Curve())
    space = {"curve__epochs": [64, 160], "curve__quality": [0.0]}
    found = search(model, space, prune="epochs", refit=True).fit(X, Y)
    assert sorted(epochs for epochs, *_ in FITS) == [4, 10, 160, 160]
    assert found.best_estimator_[-1].epochs == 160


def test_pruning_by_rows_keeps_the_newest_training_rows():
    search(Curve(), {"quality": uniform()}, prune="rows").fit(X, Y)
    assert [n_rows for _, n_rows, _ in FITS] == [100] * 16 + [1600] * 2
    assert {last for *_, last in FITS} == {X[1599, 0]}
    search(Curve(), {"quality": uniform()}, prune="rows").fit(X[:500], Y[:500])
    assert [n_rows for _, n_rows, _ in FITS] == [50] * 16 + [400] * 2
    search(Curve(), {"quality": uniform()}, prune="rows").fit(X[:150], Y[:150])
    assert [n_rows for _, n_rows, _ in FITS] == [120] * 16


def test_a_classifier_keeps_every_class_in_its_few_rows():
    flowers, kinds = (np.repeat(part, 4, axis=0) for part in load_iris(return_X_y=True))
    options = {"prune": "rows", "cv": StratifiedKFold(2), "error_score": "raise"}
    found = search(LogisticRegression(max_iter=999), {"C": loguniform(0.1, 10)}, **options)
    assert found.fit(flowers, kinds).cv_results_["mean_test_score"].min() > 0.8


@settings(max_examples=25)
@given(st.sampled_from(["hippopotamus", "sparrow", "beluga"]), st.integers(0, 99), st.booleans())
def test_only_a_fully_trained_candidate_wins(optimizer, seed, overfits):
    found = search(
        Curve(slope=-50.0 if overfits else 1.0),
        {"quality": uniform(), "epochs": randint(16, 99)},
        optimizer=optimizer,
        population_size=5,
        max_evaluations=30,
        prune="epochs",
        random_state=seed,
    ).fit(X, Y)
    results = found.cv_results_
    assert len(results["params"]) == 30
    assert results["share"][found.best_index_] == results["rank_test_score"][found.best_index_] == 1
    assert found.best_score_ == results["mean_test_score"][results["share"] == 1].max()


def test_a_candidate_that_needs_more_rows_gets_them():
    space = {"n_neighbors": [1, 2, 500]}
    results = search(KNeighborsRegressor(), space, prune="rows").fit(X, Y).cv_results_
    assert results["share"][results["param_n_neighbors"] == 500].tolist() == [1]


def test_workers_do_not_change_a_pruned_search():
    one, two = (
        search(Ridge(), {"alpha": loguniform(1, 1e4)}, prune="rows", n_jobs=n).fit(X, Y).cv_results_
        for n in (None, 2)
    )
    assert_array_equal(one["share"], two["share"])
    assert_allclose(one["mean_test_score"], two["mean_test_score"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prune": "epochs"}, "Ridge has none called 'epochs'"),
        ({"prune": True}, "prune must be 'rows'"),
        ({"prune": "rows", "prune_factor": 1}, "prune_factor"),
        ({"prune": "rows", "prune_shares": 0.1}, "prune_shares"),
        ({"prune": "rows", "prune_shares": [0.1, 1]}, "prune_shares"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        search(Ridge(), {"alpha": [1.0]}, **options).fit(X, Y)


def test_untuned_first_steps_are_fitted_once_for_each_split_with_the_same_scores():
    model = make_pipeline(Counted(), PCA(copy=False), Ridge())
    space, cv = {"pca__n_components": [1, 2, 3], "ridge__alpha": [1.0, 99.0]}, TimeSeriesSplit(3)
    weights = {"ridge__sample_weight": np.linspace(1, 2, len(Y))}
    ours = search(model, space, cv=cv).fit(X, Y, **weights).cv_results_
    assert FITS == [500, 1000, 1500]
    theirs = GridSearchCV(model, space, cv=cv).fit(X, Y, **weights).cv_results_
    for candidate, score in zip(ours["params"], ours["mean_test_score"], strict=True):
        assert score == pytest.approx(theirs["mean_test_score"][theirs["params"].index(candidate)])


def test_a_failing_first_step_is_reported_as_failed_fits():
    with pytest.raises(ValueError, match="All the 2 fits failed"):
        search(make_pipeline(PCA(9), Ridge()), {"ridge__alpha": [1.0, 2.0]}).fit(X, Y)
