import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import check_grad
from scipy.spatial.distance import pdist
from scipy.special import expit
from sklearn.base import clone
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.metrics import r2_score
from sklearn.metrics.pairwise import polynomial_kernel, rbf_kernel
from sklearn.preprocessing import StandardScaler
from statsmodels.tsa.arima.model import ARIMA

import pvdecomp
from pvdecomp import (
    ARIMARegressor,
    BPRegressor,
    DHKELMRegressor,
    ELMRegressor,
    FCNRegressor,
    HKELMRegressor,
    LSTMRegressor,
    make_supervised,
)
from pvdecomp.learners import _torch
from pvdecomp.learners._sequence import sequence_layout

NAMES = sorted({*pvdecomp.learners.__all__} - {"TorchRegressor", "ZeroShotRegressor"})
ONE_TARGET = ("BoostedTrees", "DenseRegressor")
RNG = np.random.default_rng(0)
X = RNG.normal(3, 2, size=(300, 4))
Y = np.sin(X[:, 0]) + X[:, 1] * X[:, 2] / 5
STANDARD = StandardScaler().fit_transform(X)


def quick(name, **settings):
    model = getattr(pvdecomp, name)(random_state=0)
    return model.set_params(**settings) if hasattr(model, "epochs") else model


@pytest.mark.parametrize("name", NAMES)
def test_defaults_keep_up_with_persistence_in_any_unit(name, example):
    X, y = make_supervised(example.iloc[: 30 * 96], "power", lags=12)

    def score(unit, n_rows, epochs):
        model = quick(name, epochs=epochs).fit(X[:n_rows] * unit, y[:n_rows] * unit)
        return model.score(X[2300:] * unit, y[2300:] * unit)

    assert score(1e3, 2300, epochs=4) > r2_score(y[2300:], X["power_lag0"][2300:]) - 0.05
    # A dependence on the unit shows from the first steps of a training.
    assert score(1e3, 600, epochs=2) == pytest.approx(score(1e-3, 600, epochs=2), abs=0.01)


@pytest.mark.parametrize("name", [name for name in NAMES if name not in ONE_TARGET])
def test_copies_several_outputs_and_missing_targets(name, example):
    X, y = make_supervised(example.iloc[:300], "power", lags=5, horizon=3, future=["ghi"])
    y.iloc[50:60, 1] = np.nan
    model = quick(name, epochs=2).fit(X, y)
    forecast = model.predict(X)
    assert forecast.shape == y.shape and np.isfinite(forecast).all()
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), forecast)
    assert not [key for key in vars(clone(model)) if key.endswith("_")]
    assert_array_equal(clone(model).fit(X[::-1], y[::-1]).predict(X), forecast)


@pytest.mark.parametrize("name", NAMES)
def test_a_missing_mode_is_predicted_as_exactly_zero(name):
    assert not quick(name, epochs=1).fit(X, 0 * Y).predict(X).any()


@pytest.mark.parametrize("weight", [0.3, 1.0])
def test_hkelm_equals_kernel_ridge(weight):
    gaussian = rbf_kernel(STANDARD, gamma=1 / (2 * np.median(pdist(STANDARD, "sqeuclidean"))))
    kernel = weight * gaussian + (1 - weight) * polynomial_kernel(STANDARD, degree=3, coef0=2)
    ridge = KernelRidge(alpha=1 / 50, kernel="precomputed").fit(kernel, Y - Y.mean())
    model = HKELMRegressor(C=50, kernel_weight=weight, width=2, degree=3, coef0=2).fit(X, Y)
    assert_allclose(model.predict(X), ridge.predict(kernel) + Y.mean(), atol=1e-8)


def test_the_low_rank_form_is_exact_at_full_rank_and_small_on_many_rows():
    exact = HKELMRegressor().fit(X, Y).predict(X)
    assert_allclose(HKELMRegressor(max_exact_rows=10).fit(X, Y).predict(X), exact, atol=1e-3)
    tracemalloc.start()
    model = HKELMRegressor(n_landmarks=100, random_state=0).fit(np.tile(X, (50, 1)), np.tile(Y, 50))
    assert tracemalloc.get_traced_memory()[1] < 15_000**2 * 8 / 50
    tracemalloc.stop()
    assert model.score(X, Y) > 0.97


def test_dhkelm_is_hkelm_on_its_autoencoders_code():
    model = DHKELMRegressor(2, hidden_size=8, random_state=0).fit(X, Y)
    code = STANDARD
    for weights, _, _ in model.layers_:
        code = StandardScaler().fit_transform(expit(code @ weights))
    shallow = HKELMRegressor(C=model.C, width=model.width).fit(code, Y)
    assert_allclose(model.predict(X), shallow.predict(code), atol=1e-6)


def test_elm_is_ridge_on_its_hidden_layer():
    model = ELMRegressor(30, C=4, random_state=0).fit(X, Y)
    hidden = expit(STANDARD @ model.hidden_weights_ + model.hidden_biases_)
    ridge = Ridge(0.25, fit_intercept=False).fit(hidden, Y - Y.mean())
    assert_allclose(model.predict(X), ridge.predict(hidden) + Y.mean(), atol=1e-8)


def test_bp_gradient_and_population_errors():
    targets = np.column_stack([Y, -Y])
    model = BPRegressor(3, max_iter=0, random_state=0).fit(X, targets)
    ones = np.ones((len(STANDARD), 1))
    loss, gradient = (lambda w, k=k: model._loss(w, STANDARD, targets, ones)[k] for k in (0, 1))
    assert check_grad(loss, gradient, model.weights_) < 1e-5
    population = RNG.normal(size=(4, len(model.weights_)))
    each = [np.mean((model._forward(w, STANDARD)[1] - targets) ** 2) for w in population]
    assert_allclose(model._errors(population, STANDARD, targets, ones), each)


@pytest.mark.parametrize("optimizer", ["hummingbird", "pso"])
def test_bp_starts_from_the_searchs_best_point(optimizer):
    model = BPRegressor(optimizer=optimizer, max_iter=0, random_state=0).fit(X, Y)
    assert len(model.convergence_) == 1000
    assert 1 - model.score(X, Y) == pytest.approx(model.convergence_[-1])
    assert model.convergence_[-1] < 0.7 * model.convergence_[19]


@pytest.mark.parametrize("order", [(2, 0, 1), (1, 1, 1)])
def test_arima_equals_statsmodels(order):
    series = pd.Series(10 + np.convolve(RNG.normal(size=420), 0.8 ** np.arange(20), "valid"))
    X, y = make_supervised(series, "power", lags=20, horizon=2, gap=1)
    theirs = ARIMA(y.iloc[:300, 0].to_numpy(), order=order).fit()
    ours = ARIMARegressor(order).fit(X[:300], y[:300]).predict(X)
    for row in (310, 370):
        assert_allclose(ours[row], theirs.apply(X.to_numpy()[row, ::-1]).forecast(3)[1:], atol=0.01)


def test_arima_in_an_ensemble_uses_its_own_component(table):
    ensemble = pvdecomp.DecomposeEnsembleRegressor(
        ARIMARegressor(), pvdecomp.EMD(3), history="power"
    )
    assert ensemble.fit(*table).estimators_[2].window_columns_ == [0, 1, 2, 3]


def test_lags_become_time_and_channels():
    columns = ["power_lag0", "power_lag1", "power_lag2", "ghi_lag0", "ghi_lag1", "nwp_lead1"]
    assert sequence_layout(columns, 6, None).tolist() == [[2, 4, 5], [1, 4, 5], [0, 3, 5]]
    assert sequence_layout(None, 3, 2).tolist() == [[1, 0, 1, 2], [0, 0, 1, 2]]


def test_early_stopping_returns_the_best_epoch_on_the_last_rows():
    state = torch.get_rng_state()
    y = np.r_[X[:240, 0], 6 - X[240:, 0]]  # what is learnt does not hold on the last rows
    model = LSTMRegressor(patience=2, validation_fraction=0.2, random_state=0).fit(X, y)
    losses = model.history_["valid_loss"]
    assert len(losses) == losses.argmin() + 3
    error = np.mean((model.predict(X[240:]) - y[240:]) ** 2) / y.var()
    assert error == pytest.approx(losses.min(), rel=1e-4)
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize("length", [1, 2, 7, 33])
def test_fcn_takes_any_length_and_has_no_dense_layer(length):
    rows = RNG.normal(size=(300, length))
    model = FCNRegressor(n_layers=3, epochs=12, random_state=0).fit(rows, rows[:, 0])
    assert model.score(rows, rows[:, 0]) > 0.9
    assert all(weights.ndim != 2 for weights in model.weights_.values())


def test_ctrl_c_is_not_swallowed(monkeypatch):
    def interrupt(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(_torch.Slices, "__iter__", interrupt)
    with pytest.raises(KeyboardInterrupt):
        LSTMRegressor(backend="torch").fit(X, Y)


@pytest.mark.parametrize("device", ["gpu", "cuda:99"])
def test_a_device_that_is_not_there_is_explained(device):
    with pytest.raises(ValueError, match=f"cannot use device='{device}' here.*Give device='cpu'"):
        LSTMRegressor(device=device).fit(X, Y)


def test_heavy_libraries_load_late_and_a_missing_torch_is_explained():
    code = """
import sys
from pvdecomp import *
assert not {"torch", "mealpy", "statsmodels", "matplotlib"} & set(sys.modules)
class NoTorch:
    def find_spec(self, name, path, target=None):
        if name == "torch":
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, NoTorch())
print(BiLSTMRegressor().fit([[0], [1]], [0, 1]).predict([[1]]).round())
BiLSTMRegressor(backend="torch").fit([[0], [1]], [0, 1])
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == "[1.]"
    assert 'pip install ".[neural]"' in done.stderr.splitlines()[-1]
