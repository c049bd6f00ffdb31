"""A user's own module, and the networks that stand on the same estimator."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from skorch import NeuralNetRegressor
from torch import nn
from torch.nn import functional

import pvdecomp as pv
from pvdecomp.learners import _layers, _modules
from pvdecomp.learners._adam import Adam
from tests.learners.modules import Careless, Dense

X, y = pv.make_supervised(pv.load_example().iloc[:2400], "power", lags=12, past=["ghi"])
NETWORKS = {
    "own": pv.TorchRegressor(Dense),
    "own in an ensemble": pv.DecomposeEnsembleRegressor(
        pv.TorchRegressor(Dense), pv.ATrous(2), history="power"
    ),
    "cnn-lstm": pv.CNNLSTMRegressor(attention=True),
    "stack": pv.SequenceRegressor(["dense", "bigru", "attention"], 8, dropout=0.1),
    "tcn": pv.TCNRegressor(dropout=0.1),
    "transformer": pv.TransformerRegressor(dropout=0.1),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_a_seed_repeats_in_threads_and_in_a_file_and_leaves_torch_alone(name, tmp_path):
    model = clone(NETWORKS[name]).set_params(random_state=3)
    model.set_params(**{key: 2 for key in model.get_params() if key.endswith("epochs")})
    before = torch.get_rng_state()
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda one: clone(one).fit(X[:400], y[:400]), [model, model])
    assert_array_equal(first.predict(X), second.predict(X))
    assert torch.equal(torch.get_rng_state(), before)
    trusted = [f"{Dense.__module__}.Dense"]
    pv.save_model(first, tmp_path / "net.pvd", trusted=trusted)
    loaded = pv.load_model(tmp_path / "net.pvd", trusted=trusted)
    assert_array_equal(loaded.predict(X), first.predict(X))


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_an_own_module_beats_persistence_in_any_unit(unit):
    model = pv.TorchRegressor(Dense, random_state=0).fit(unit * X[:1800], unit * y[:1800])
    errors = [
        pv.metrics.rmse(y[1800:], one)
        for one in (model.predict(unit * X[1800:]) / unit, X["power_lag0"][1800:])
    ]
    assert errors[0] < errors[1]


def test_the_module_gets_its_sizes_and_the_oldest_step_first():
    seen = {}

    class Spy(Dense):
        def __init__(self, **sizes):
            super().__init__(**sizes)
            seen.update(sizes)

        def forward(self, sequences):
            seen["batch"] = sequences
            return super().forward(sequences)

    frame = pd.DataFrame({"power": np.sin(np.arange(99.0)), "ghi": np.cos(np.arange(99.0))})
    table, targets = pv.make_supervised(frame, lags=5, horizon=3, past=["ghi"])
    model = pv.TorchRegressor(Spy, epochs=1, module__width=4).fit(table, targets)
    assert model.predict(table[:1]).shape == (1, 3)
    batch = seen.pop("batch")
    assert seen == {"n_steps": 5, "n_channels": 2, "n_outputs": 3, "width": 4}
    standard = ((table - table.mean()) / table.std(ddof=0)).iloc[0]
    assert_allclose(batch[0].T, [standard[4::-1], [standard["ghi_lag0"]] * 5])


def test_a_careless_module_works_and_a_wrong_one_is_told_why():
    model = pv.TorchRegressor(Careless, epochs=15, patience=None, random_state=0)
    assert model.fit(X[:641], y[:641]).score(X, y) > 0.7
    with pytest.raises(ValueError, match=r"shape \(batch, n_outputs\).*\[:, -1\]"):
        pv.TorchRegressor(nn.Linear, module__in_features=2, module__out_features=1).fit(X, y)
    with pytest.raises(TypeError, match="class itself"):
        pv.TorchRegressor(nn.Linear(2, 1)).fit(X, y)
    with pytest.raises(TypeError, match="'width'.*module__"):
        pv.TorchRegressor(Dense, width=3)


def test_a_search_tunes_the_modules_settings():
    network, space = pv.TorchRegressor(Dense, epochs=3, random_state=0), {"module__width": [1, 40]}
    search = pv.MetaheuristicSearchCV(network, space, cv=pv.TailSplit(), random_state=0)
    assert search.fit(X[:900], y[:900]).best_estimator_.weights_["1.weight"].shape == (40, 24)
    assert "module__width" not in network.get_params()


@pytest.mark.parametrize("bare", [Dense, Dense(1, 1, 1), NeuralNetRegressor(Dense)], ids=type)
@pytest.mark.parametrize(
    "use",
    [
        lambda one: pv.DecomposeEnsembleRegressor(one).fit(X, y),
        lambda one: pv.ClusteredRegressor(one).fit(X, y),
        lambda one: pv.IntervalRegressor(one).fit(X, y),
        lambda one: pv.MetaheuristicSearchCV(one, {"lr": [0.1]}).fit(X, y),
        lambda one: pv.PVForecaster(estimator=one).fit(pv.load_example()),
        lambda one: pv.compare({"net": one}, pv.load_example()),
    ],
)
def test_a_bare_network_is_refused(bare, use):
    with pytest.raises(TypeError, match="bare torch module.*TorchRegressor"):
        use(bare)


def test_the_tcn_reaches_exactly_as_far_as_its_formula():
    module = _layers.TCNLayer(60, 1, 16, kernel_size=3, n_blocks=3)
    sequences = torch.randn(50, 60, 1, requires_grad=True)
    torch.testing.assert_close(module.summarise(sequences), module(sequences)[:, -1])
    module(sequences)[:, -1].sum().backward()
    assert sequences.grad.abs().sum(dim=(0, 2)).nonzero().ravel().tolist() == list(range(31, 60))


@pytest.mark.parametrize("n_steps", [1, 2, 7, 8, 33])
@pytest.mark.parametrize("kernel_size", [1, 2, 5])
def test_the_fcn_equals_one_made_of_torchs_own_layers(n_steps, kernel_size):
    module = _modules.Convolutional(n_steps, 3, 2, 6, 2, kernel_size).double()
    sequences = torch.tensor(np.random.default_rng(0).normal(size=(5, n_steps, 3)))

    def convolve(layer, features):
        return functional.leaky_relu(layer(functional.pad(features, (0, kernel_size - 1))), 0.1)

    levels = [convolve(module.down[0], sequences.flip(1).mT)]
    for layer in module.down[1:]:
        levels.append(convolve(layer, functional.max_pool1d(levels[-1], 2, ceil_mode=True)))
    features = levels.pop()
    for layer, skip in zip(module.up, levels[::-1], strict=True):
        enlarged = functional.interpolate(features, skip.shape[2], mode="linear")
        features = skip + convolve(layer, enlarged)
    summary = torch.cat([features[:, :, :1], features.mean(dim=2, keepdim=True)], dim=1)
    found, expected = module(sequences), module.head(summary).squeeze(2)
    torch.testing.assert_close(found, expected)
    weights = list(module.parameters())
    torch.testing.assert_close(*(torch.autograd.grad(y.sum(), weights) for y in (found, expected)))


def test_attention_with_equal_scores_is_the_mean_state():
    layers = pv.CNNLSTMRegressor(4, attention=True)._architecture()["layers"]
    module, sequences = _layers.Stack(9, 2, 1, layers), torch.randn(5, 9, 2)
    cnn, lstm, attention = module.layers
    nn.init.zeros_(attention.score[-1].weight)
    padded = torch.cat([torch.zeros(5, 2, 2), sequences], dim=1).unfold(1, 3, 1)
    filtered = torch.einsum("btck,fck->btf", padded, cnn.convolution.weight)
    states = lstm.layers(functional.leaky_relu(filtered + cnn.convolution.bias, 0.1))[0]
    expected = module.head(torch.cat([states[:, -1], states.mean(dim=1)], dim=1))
    assert torch.allclose(module(sequences), expected, atol=1e-6)


def test_the_transformer_knows_the_order_only_from_its_positions():
    module, sequences = (
        _layers.TransformerLayer(9, 2, 8, n_heads=2, n_layers=2),
        torch.randn(5, 9, 2),
    )
    shuffled = sequences[:, [3, 1, 7, 0, 2, 6, 5, 4, 8]]
    assert not torch.allclose(module.summarise(sequences), module.summarise(shuffled), atol=1e-5)
    nn.init.zeros_(module.positions)
    assert torch.allclose(module.summarise(sequences), module.summarise(shuffled), atol=1e-5)


def test_our_adam_takes_the_steps_of_torchs():
    def train(kind):
        torch.manual_seed(0)
        module, rows = torch.nn.Linear(3, 2), torch.randn(20, 3)
        module.unused = torch.nn.Parameter(torch.ones(2))
        optimizer = kind([{"params": list(module.parameters())}], lr=0.05)
        for _ in range(30):
            optimizer.zero_grad()
            optimizer.step(lambda: module(rows).square().mean().backward())
        return torch.nn.utils.parameters_to_vector(module.parameters())

    torch.testing.assert_close(train(Adam), train(torch.optim.Adam))
