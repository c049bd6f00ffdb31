"""Networks from lists of layers."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.signal import lfilter
from scipy.stats import randint

import pvdecomp as pv
from pvdecomp import SequenceRegressor
from pvdecomp.learners import _layers

KINDS = ["cnn", "tcn", "lstm", "bilstm", "gru", "bigru", "attention", "transformer", "dense"]
# Each value is 0.9 of the one six steps before it, plus noise. The five between tell nothing, and
# the best R² is 0.81. Six steps are beyond one filter, and beyond one block of a TCN.
ECHO = lfilter([1], [1, 0, 0, 0, 0, 0, -0.9], np.random.default_rng(0).normal(size=1800))
X, y = pv.make_supervised(ECHO, lags=7)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_layer_learns_a_series_that_needs_memory(kind):
    network = SequenceRegressor([kind], 8, epochs=10, learning_rate=0.03, random_state=0)
    network.fit(X[:1400], y[:1400])
    best = pv.metrics.r2(y[1400:], 0.9 * X["power_lag5"][1400:])
    assert network.score(X[1400:], y[1400:]) > best - 0.1 > 0.6


@given(st.lists(st.sampled_from(KINDS), min_size=1, max_size=4), st.integers(1, 20))
def test_in_any_stack_every_step_and_every_layer_reaches_the_forecast(kinds, n_steps):
    network = SequenceRegressor(kinds, [6 + k for k in range(len(kinds))], kernel_size=2)
    with torch.random.fork_rng():
        torch.manual_seed(0)
        module = _layers.Stack(n_steps, 2, 3, network._architecture()["layers"]).double()
        sequences = torch.randn(30, n_steps, 2, dtype=torch.float64, requires_grad=True)
    forecast = module(sequences)
    forecast.sum().backward()
    assert forecast.shape == (30, 3) and sequences.grad.abs().sum(dim=0).all()
    assert all(weights.grad is not None for weights in module.parameters())
    torch.testing.assert_close(module(sequences[:1]), forecast[:1])


def test_a_bidirectional_layer_is_read_where_each_direction_ends():
    layer, sequences = _layers.RecurrentLayer(5, 2, 3, "GRU", True), torch.randn(4, 5, 2)
    states = layer(sequences)
    expected = torch.cat([states[:, -1, :3], states[:, 0, 3:]], dim=1)
    torch.testing.assert_close(layer.summarise(sequences), expected)


@pytest.mark.parametrize(
    ("layers", "named"),
    [
        (["CNN", "LSTM"], pv.CNNLSTMRegressor(8)),
        (["tcn"], pv.TCNRegressor(8, n_layers=2)),
        ("transformer", pv.TransformerRegressor(8)),
        (["bilstm"], pv.BiLSTMRegressor(8, backend="torch")),
    ],
)
def test_a_stack_equals_the_network_of_its_name(layers, named):
    networks = [SequenceRegressor(layers, 8), named]
    fitted = [one.set_params(epochs=1, random_state=0).fit(X[:99], y[:99]) for one in networks]
    assert_array_equal(*(network.predict(X) for network in fitted))


def test_a_search_tunes_the_layers_and_their_sizes():
    space = {
        "layers": [["attention"], ["cnn", "transformer"]],
        "hidden_size": randint(5, 8),
        "n_filters": [3],
    }
    network = SequenceRegressor(epochs=6, learning_rate=0.03, random_state=0)
    search = pv.MetaheuristicSearchCV(
        network, space, optimizer="random", max_evaluations=4, cv=pv.TailSplit(), random_state=0
    )
    search.set_params(error_score="raise").fit(X[:300], y[:300])
    assert len({str(one["layers"]) for one in search.cv_results_["params"]}) == 2
    assert search.best_params_["layers"] == ["cnn", "transformer"]
    # Three filters lead into the transformer, whose width is rounded up to suit four heads.
    assert search.best_estimator_.weights_["layers.1.entry.weight"].shape == (8, 3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"layers": ["tcn", "bi-gru"]}, "no layer 'bi-gru'.*in spelling: 'bigru'"),
        ({"layers": []}, "must be a list"),
        ({"layers": {"cnn", "lstm"}}, "must be a list"),
        ({"hidden_size": [8, 8]}, "2 sizes for 1 layers"),
        ({"hidden_size": [0]}, "hidden_size == 0"),
        ({"hidden_size": [8], "n_filters": 4}, "Leave n_filters out"),
        ({"hidden_size": 10**7}, "memory"),
    ],
)
def test_wrong_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        SequenceRegressor(**settings).fit(X, y)
