"""Sample weights in every learner, and in the intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.dummy import DummyRegressor
from sklearn.kernel_ridge import KernelRidge

import pvdecomp as pv
from tests.learners.modules import Dense

RNG = np.random.default_rng(0)
X, TRUSTED = RNG.normal(size=(600, 2)), np.arange(600) % 2 == 0
WEIGHTS = np.where(TRUSTED, 1.0, 0.01)


@pytest.mark.parametrize(
    "model",
    [
        pv.BPRegressor(),
        pv.BPRegressor(solver="gradient_descent", optimizer="random", max_evaluations=40),
        pv.ELMRegressor(),
        pv.HKELMRegressor(max_exact_rows=100, n_landmarks=80),
        pv.DHKELMRegressor(),
        pv.GRURegressor(epochs=15),
        pv.ClusteredRegressor(),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_heavy_rows_decide(model):
    model.set_params(random_state=0).fit(X, np.where(TRUSTED, 1, -1) * X[:, 0], WEIGHTS)
    assert model.score(X, X[:, 0]) > 0.9


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning", "ignore:The function gets")
@pytest.mark.parametrize("name", [*pv.learners.__all__, "SolarRidge"])
def test_the_unit_of_the_weights_does_not_matter(name, example):
    table, y = pv.make_supervised(example[:300], lags=4)
    if name == "SolarRidge":
        table, y, _ = pv.SolarFeatures(2).fit(example[:800]).training_set(example[:800])
    model, weights = getattr(pv, name)(), np.random.default_rng(0).uniform(0.1, 1, len(y))
    quick = {"random_state": 0, "epochs": 2, "max_iter": 5, "n_steps": 20, "module": Dense}
    quick |= {"function": lambda windows, n_steps: windows[:, -n_steps:]}
    model.set_params(**{key: quick[key] for key in quick if key in model.get_params()})
    usual, *others = (model.fit(table, y, unit * weights).predict(table) for unit in (1, 1e-6, 1e6))
    for found in others:
        assert_allclose(found, usual, atol=1e-3 * y.std())


def test_the_kernel_elm_is_weighted_kernel_ridge():
    y, weights = np.sin(X[:, 0]), RNG.uniform(0.1, 3, 600)
    model = pv.HKELMRegressor(kernel_weight=1).fit(X, y, weights)
    inputs, mean = (X - model.input_mean_) / model.input_scale_, np.average(y, weights=weights)
    ridge = KernelRidge(alpha=0.1 * weights.mean(), kernel="rbf", gamma=0.5 / model.sigma_**2)
    assert_allclose(model.predict(X), mean + ridge.fit(inputs, y - mean, weights).predict(inputs))


def test_arima_learns_the_heavy_half():
    noise = RNG.normal(size=(2, 800))
    series = np.r_[lfilter([1], [1, 0.6], noise[0]), lfilter([1], [1, -0.8], noise[1])]
    table, y = pv.make_supervised(series, lags=2)
    model = pv.ARIMARegressor((1, 0, 0)).fit(table, y, sample_weight=y.index > 800)
    assert model.coef_[0, 0] == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize("kind", [pv.IntervalRegressor, pv.AdaptiveIntervalRegressor])
def test_intervals_follow_the_heavy_rows_errors(kind):
    y, model = (
        np.where(TRUSTED, 1, 10) * RNG.normal(size=600),
        kind(DummyRegressor(), random_state=0),
    )

    def width(weights):
        return np.diff(model.fit(X, y, sample_weight=weights).predict_interval(X, 0.8)[1], axis=1)

    assert width(WEIGHTS).mean() == pytest.approx(2 * 1.28, rel=0.3)
    assert_allclose(width(np.full(600, 3.0)), width(None))
    with pytest.raises(ValueError, match="from 0 up"):
        width(-WEIGHTS)
