"""DLinear, PatchTST, pretrained forecasters, and how any network trains."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats
from sklearn.base import clone

import pvdecomp as pv
from pvdecomp.learners._adam import Adam
from tests.learners.modules import mean_of_window


@pytest.mark.parametrize("kind", [pv.DLinearRegressor, pv.PatchTSTRegressor])
def test_a_network_beats_persistence_with_its_defaults_and_is_stored(kind, example, tmp_path):
    X, y = pv.make_supervised(example[:2400], "power", lags=96, gap=3)
    model = kind(random_state=0).fit(X[:1700], y[:1700])
    found = model.predict(X[1700:])
    errors = [np.mean((one - y[1700:]) ** 2) for one in (found, X["power_lag0"][1700:])]
    assert errors[0] < 0.9 * errors[1]
    pv.save_model(model, tmp_path / "model.pvd")
    assert_array_equal(pv.load_model(tmp_path / "model.pvd").predict(X[1700:]), found)


def test_dlinear_is_its_formula(example):
    X, y = pv.make_supervised(example[:300], "power", lags=12)
    model = pv.DLinearRegressor(5, epochs=2, random_state=0).fit(X, y)
    windows = ((X - model.input_mean_) / model.input_scale_).to_numpy()[:, ::-1]
    trend, w = ndimage.uniform_filter1d(windows, 5, mode="nearest"), model.weights_
    scaled = trend @ w["trend.weight"].T + (windows - trend) @ w["rest.weight"].T
    scaled += w["trend.bias"] + w["rest.bias"]
    assert_allclose(model.predict(X), model.target_mean_ + model.target_scale_ * scaled[:, 0])


@pytest.mark.parametrize(("lags", "size", "stride"), [(1, 16, 8), (21, 4, 3), (20, 8, 30)])
def test_patches_fit_any_window_and_end_with_its_newest_value(example, lags, size, stride):
    X, y = pv.make_supervised(example[:200], "power", lags=lags, horizon=2, past=["ghi"])
    model = pv.PatchTSTRegressor(patch_size=size, stride=stride, epochs=2, random_state=0).fit(X, y)
    moved = model.predict(X.assign(power_lag0=X["power_lag0"] + 500)) - model.predict(X)
    assert moved.shape == y.shape and moved.all()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 1.0),
        ({"loss": "absolute_error"}, stats.expon.ppf(0.5)),
        ({"loss": "quantile", "quantile": 0.9}, stats.expon.ppf(0.9)),
        ({"loss": "huber"}, 0.841),  # where x = 1 - exp(-1 - x)
        ({"loss": lambda forecast, y: (forecast - y - 1) ** 2}, 2.0),
    ],
)
def test_a_loss_finds_its_statistic(options, expected):
    y = np.random.default_rng(0).permutation(stats.expon.ppf(np.arange(0.5, 500) / 500))
    settings = {"epochs": 40, "patience": None, "learning_rate": 0.02, "schedule": "cosine"}
    model = pv.DLinearRegressor(random_state=0, **settings, **options).fit(np.ones((500, 1)), y)
    assert model.predict([[1.0]])[0] == pytest.approx(expected, abs=0.05)


def test_weight_decay_is_adamws():
    ours, theirs = (torch.tensor([1.0, -2.0], requires_grad=True) for _ in range(2))
    optimizers = (
        Adam([{"params": [ours]}], 0.1, 0.5),
        torch.optim.AdamW([theirs], 0.1, weight_decay=0.5),
    )
    for weights, optimizer in list(zip((ours, theirs), optimizers, strict=True)) * 5:
        optimizer.zero_grad()
        optimizer.step(lambda weights=weights: (weights**3).sum().backward())
    assert_allclose(ours.detach(), theirs.detach(), rtol=1e-6)


def test_schedules_and_decay_reach_the_training(table):
    def fit(**options):
        return pv.GRURegressor(4, epochs=4, window=2, random_state=0, **options).fit(*table)

    for schedule, factors in [
        ("linear", [1, 0.75, 0.5, 0.25]),
        ("cosine", [1, 0.8536, 0.5, 0.1464]),
        (lambda epoch: 0.5**epoch, [1, 0.5, 0.25, 0.125]),
    ]:
        assert_allclose(
            fit(schedule=schedule).history_["learning_rate"] / 0.005, factors, atol=1e-4
        )
    stuck = pv.DLinearRegressor(schedule="plateau", epochs=8, loss=lambda f, y: 0 * f).fit(*table)
    assert_allclose(stuck.history_["learning_rate"] / 0.005, [1] * 4 + [0.5] * 3 + [0.25])
    sizes = [np.abs(fit(weight_decay=one).weights_["head.weight"]).sum() for one in (0, 20)]
    assert sizes[1] < 0.5 * sizes[0]
    with pytest.raises(ValueError, match="needs loss='quantile'"):
        fit(quantile=0.9)


def test_a_pretrained_function_gets_windows_oldest_first_and_the_right_leads(example):
    def yesterday(windows, n_steps):
        assert windows.shape[1] == 96
        return windows[:, :n_steps]

    X, y = pv.make_supervised(example[:600], "power", lags=120, horizon=2, gap=2, past=["ghi"])
    model = pv.ZeroShotRegressor(yesterday, 96, batch_size=100)
    assert clone(model).function is yesterday
    assert_array_equal(model.fit(X, y).predict(X)[96:], y[:-96])
    result = pv.compare({"m": model}, example[:900], leads=[1, 4])
    rows = result.forecasts.query("model == 'm'")
    assert_array_equal(rows["forecast"], example["power"].shift(96)[rows["time"]])
    with pytest.raises(ValueError, match="return the median"):
        model.set_params(function=lambda windows, n: np.zeros((len(windows), 9, n))).predict(X)


def test_a_pretrained_function_continues_each_component_and_is_stored(table, tmp_path):
    (X, y), learner = table, pv.ZeroShotRegressor(mean_of_window, 4)
    model = pv.DecomposeEnsembleRegressor(learner, pv.ATrous(3), history="power").fit(X, y)
    assert_allclose(model.predict(X), X.iloc[:, :4].mean(axis=1), atol=1e-8)
    trusted = ["tests.learners.modules.mean_of_window"]
    pv.save_model(model, tmp_path / "model.pvd", trusted=trusted)
    assert_array_equal(
        pv.load_model(tmp_path / "model.pvd", trusted=trusted).predict(X), model.predict(X)
    )


def test_a_pretrained_function_is_not_misled_in_silence(example):
    X, y = pv.make_supervised(example[:400], "power", lags=8, gap=3, past=["ghi"], past_lags=8)
    model = pv.ZeroShotRegressor(lambda windows, n: windows[:, -1:] + np.arange(n) + 1, 8)
    expected = X["power_lag0"] + 4
    assert_allclose(model.fit(X[X.columns[::-1]], y).predict(X[X.columns[::-1]]), expected)
    assert_allclose(model.fit(X, y.to_numpy()).predict(X), expected)
    with pytest.warns(pv.DataWarning, match="different units"):
        model.fit(X / 1000, y)
    hybrid = pv.DecomposeEnsembleRegressor(model, pv.ATrous(2), history="power")
    with pytest.warns(UserWarning, match="gets 4 values.*n_lags"):
        hybrid.fit(X, y)
    assert len(pv.compare(hybrid.set_params(n_lags=8), example[:400], ablations=True).table) == 4


def test_a_loss_that_would_ignore_the_weights_is_refused(table):
    with pytest.raises(ValueError, match="reduction='none'"):
        pv.DLinearRegressor(loss=torch.nn.MSELoss()).fit(*table)
