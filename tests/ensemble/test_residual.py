import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.tree import DecisionTreeRegressor

import pvdecomp as pv
from pvdecomp import ResidualRegressor, make_supervised
from tests.ensemble.test_stepwise import Spy
from tests.learners.modules import mean_of_window

FOREST = ExtraTreesRegressor(5, random_state=0)


@pytest.mark.parametrize(
    "baseline", [FOREST, RandomForestRegressor(20, random_state=0), KNeighborsRegressor(1)]
)
def test_a_baseline_that_remembers_its_rows_warns(table, baseline):
    with pytest.warns(UserWarning, match="cv=5") as caught:
        ResidualRegressor(baseline, Ridge()).fit(*table)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("baseline", "cv"),
    [
        (Ridge(), None),
        (DecisionTreeRegressor(max_depth=2), None),
        ("power_lag0", 3),
        (FOREST, 3),
        (FOREST, False),
    ],
)
def test_others_do_not(table, baseline, cv):
    with warnings.catch_warnings(action="error"):
        ResidualRegressor(baseline, Ridge(), cv=cv).fit(*table)


def test_held_out_errors_come_from_fits_on_earlier_targets(example):
    X, y = make_supervised(example[:400], lags=4, gap=2)
    model = ResidualRegressor(FOREST, Spy(), cv=2).fit(X, y)
    splits = list(TimeSeriesSplit(2, gap=2).split(X))
    expected = np.concatenate(
        [FOREST.fit(X.iloc[a], y.iloc[a]).predict(X.iloc[b]) for a, b in splits]
    )
    assert_allclose(model.estimator_.X_["baseline"], expected)
    assert_allclose(model.estimator_.y_, y[-len(expected) :] - expected)
    assert_allclose(model.predict(X), FOREST.fit(X, y).predict(X))


def test_the_check_neither_fails_the_fit_nor_changes_it(table):
    fixed = [(np.arange(800), np.arange(800, 900))]
    ResidualRegressor(GridSearchCV(Ridge(), {"alpha": [1]}, cv=fixed), Ridge()).fit(*table)
    found = []
    for cv in (None, False):
        np.random.seed(0)  # noqa: NPY002
        trees = ExtraTreesRegressor(2, max_depth=2)
        found.append(ResidualRegressor(trees, trees, cv=cv).fit(*table).predict(table[0]))
    assert_allclose(*found)


@pytest.mark.parametrize(
    "learner",
    [
        pv.ARIMARegressor(),
        pv.ARIMARegressor(series="power"),
        pv.ZeroShotRegressor(mean_of_window, None),
        GridSearchCV(pv.ARIMARegressor(), {"gap": [0]}),
        pv.DecomposeEnsembleRegressor(pv.ARIMARegressor(), pv.VMD(3), history="power"),
    ],
)
@pytest.mark.parametrize("has_names", [True, False])
def test_a_learner_that_would_continue_the_targets_lags_is_refused(table, learner, has_names):
    X, y = table if has_names else (one.to_numpy() for one in table)
    with pytest.raises(ValueError, match="ErrorCorrectionRegressor"):
        ResidualRegressor(Ridge(), learner).fit(X, y)


def test_it_may_continue_errors_that_the_table_has(example):
    frame = example[:300].assign(vendor=0.5 * example["power"], miss=0.5 * example["power"])
    X, y = make_supervised(frame, lags=2, past=["miss"], past_lags=2, future=["vendor"])
    arima = pv.ARIMARegressor((1, 0, 0), series="miss")
    found = ResidualRegressor("vendor_lead1", arima).fit(X, y).predict(X)
    assert_allclose(found, X["vendor_lead1"] + arima.fit(X, 0.5 * y).predict(X))
