import numpy as np
import pandas as pd
import pytest
from mapie.regression import SplitConformalRegressor
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import LinearSVR

from pvdecomp import AdaptiveIntervalRegressor, IntervalRegressor

LEVELS = [0.8, 0.9, 0.95]
METHODS = ["kde", "normal", "logistic", "conformal"]


def skewed(n, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(0, 1, (n, 2))
    return X, 3 * X[:, 0] + rng.exponential(size=n)


def covered(y, intervals):
    return (intervals[:, 0] <= y[:, None]) & (y[:, None] <= intervals[:, 1])


def from_errors(errors, groups=None, **options):
    X = np.zeros((len(errors), 1))
    zero = DummyRegressor(strategy="constant", constant=0).fit(X, errors)
    return IntervalRegressor(zero, cv="prefit", **options).fit(X, errors, groups=groups)


@pytest.mark.parametrize("method", ["kde", "conformal"])
@pytest.mark.parametrize("learner", [LinearRegression(), KNeighborsRegressor(1)])
@pytest.mark.parametrize("seed", [0, 1])
def test_coverage_on_skewed_errors(method, learner, seed):
    X, y = skewed(8000, 9)
    model = IntervalRegressor(learner, method).fit(*skewed(10_000, seed))
    intervals = model.predict_interval(X, confidence_level=LEVELS)[1]
    assert_allclose(covered(y, intervals).mean(axis=0), LEVELS, atol=0.03)


def test_the_long_tail_is_on_the_errors_side():
    errors = np.random.default_rng(0).exponential(size=5000)
    quantiles = from_errors(errors).predict_quantiles([[0]], [0.05, 0.5, 0.95])[0]
    assert_allclose(quantiles, stats.expon.ppf([0.05, 0.5, 0.95]), atol=0.02, rtol=0.05)


@pytest.mark.parametrize("bandwidth", ["scott", "silverman", "auto", 0.3])
def test_the_density_equals_scipys(bandwidth):
    errors, grid = skewed(300)[1], np.linspace(-1, 8, 100)
    model = from_errors(errors, bandwidth=bandwidth)
    named = bandwidth in ("scott", "silverman")
    theirs = stats.gaussian_kde(
        errors, bandwidth if named else model.bandwidth_ / errors.std(ddof=1)
    )
    assert_allclose(model.error_density(grid), theirs(grid), atol=1e-12)
    assert theirs.integrate_box_1d(
        *model.predict_interval([[0]], 0.8)[1][0, :, 0]
    ) == pytest.approx(0.8)


def test_the_parametric_fits_equal_scipys():
    errors = 1e6 * skewed(300)[1]
    fits = {
        "normal": stats.norm(errors.mean(), errors.std(ddof=1)),
        "logistic": stats.logistic(*stats.logistic.fit(errors)),
    }
    for method, fit in fits.items():
        ends = from_errors(errors, method=method).predict_interval([[0]], 0.9)[1]
        assert_allclose(ends.ravel(), fit.interval(0.9), rtol=1e-5)


@pytest.mark.parametrize("n", [39, 100, 217, 1000])
def test_split_conformal_equals_mapies(n):
    learner, (X, y) = LinearRegression().fit(*skewed(100)), skewed(n, 1)
    theirs = SplitConformalRegressor(learner, confidence_level=LEVELS).conformalize(X, y)
    ours = IntervalRegressor(learner, "conformal", cv="prefit").fit(X, y)
    assert_allclose(ours.predict_interval(X, LEVELS)[1], theirs.predict_interval(X)[1])


@pytest.mark.parametrize(
    "model", [*(IntervalRegressor(method=m) for m in METHODS), AdaptiveIntervalRegressor()]
)
def test_several_outputs_have_their_own_nested_intervals(model):
    X, y = skewed(600)
    model.set_params(estimator=LinearSVR(max_iter=99_999), random_state=0)
    forecast, intervals = model.fit(X, np.column_stack([y, 10 * y])).predict_interval(X, LEVELS)
    assert (forecast.shape, intervals.shape) == ((600, 2), (600, 2, 2, 3))
    assert (np.diff(intervals[:, :, 0]) <= 0).all() and (np.diff(intervals[:, :, 1]) >= 0).all()
    widths = np.diff(intervals, axis=2).mean(axis=0)
    assert_allclose(widths[1] / widths[0], 10, rtol=0.2)


def test_small_and_unseen_groups_fall_back_to_all_errors():
    groups = np.repeat(["sunny", "cloudy", "rainy"], [500, 500, 5])
    errors = np.random.default_rng(0).normal(size=1005) * np.where(groups == "sunny", 1, 5)
    model = from_errors(errors, groups)
    ends = model.predict_interval([[0]] * 4, groups=["sunny", "cloudy", "rainy", "snow"])[1]
    assert_allclose(ends[:2, 1, 0], [1.645, 5 * 1.645], rtol=0.12)
    assert_array_equal(ends[2:], model.predict_interval([[0]] * 2)[1])
    X = pd.DataFrame({"kind": groups == "sunny"})
    by_column = IntervalRegressor(model.estimator, cv="prefit", group_by="kind").fit(X, errors)
    assert_array_equal(by_column.predict_interval(X[:1])[1], ends[:1])


def test_only_the_adaptive_method_recovers_when_the_spread_doubles():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 1, (9000, 2))
    y = X[:, 0] + (0.2 + X[:, 1]) * rng.normal(size=9000) * np.repeat([1, 2], 4500)
    for method in METHODS:
        intervals = IntervalRegressor(method=method).fit(X[:3000], y[:3000]).predict_interval(X)[1]
        assert covered(y, intervals)[6000:].mean() < 0.75
    model = AdaptiveIntervalRegressor(random_state=0).fit(X[:3000], y[:3000])
    intervals = model.predict_interval(X[3000:], LEVELS, y=y[3000:])[1]
    assert_allclose(covered(y[3000:], intervals)[3000:].mean(axis=0), LEVELS, atol=0.02)
    widths = intervals[3000:, 1, 1] - intervals[3000:, 0, 1]
    assert np.corrcoef(widths, X[6000:, 1])[0, 1] > 0.85


def test_adaptation_waits_until_an_outcome_is_known():
    X, y = skewed(600)
    model = AdaptiveIntervalRegressor(half_life=10, random_state=0)
    model.fit(X, pd.Series(y, name="power_lead4"))
    one, two = (model.predict_interval(X, y=v)[1] for v in (y, y + 50 * (np.arange(600) >= 300)))
    assert (one != two).any(axis=(1, 2)).argmax() == 304


@pytest.mark.parametrize("method", METHODS)
def test_degenerate_input(method):
    assert_allclose(from_errors([0.1] * 50, method=method).predict_interval([[0]])[1][0, 1], 0.1)
    with pytest.raises(ValueError, match="All errors are equal"):
        from_errors([2.0] * 50, method=method).error_density([0])
    with pytest.raises(ValueError, match="at least 2 out-of-sample"):
        from_errors([2.0], method=method)
    for level in (0, 1, 90, np.nan):
        with pytest.raises(ValueError, match="between 0 and 1"):
            from_errors([1, 2.0], method=method).predict_interval([[0]], level)


def test_conformal_names_the_errors_it_needs():
    with pytest.raises(ValueError, match="at least 19 errors, and there are 18"):
        from_errors(np.arange(18.0), method="conformal").predict_interval([[0]], 0.95)
