"""The compiled LSTM and GRU against torch, which is their reference."""

import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import pvdecomp as pv
from pvdecomp._utils.cache import CHECKPOINTS
from pvdecomp._utils.parallel import scope
from pvdecomp.learners import _torch
from pvdecomp.learners._epochs import LOSSES
from pvdecomp.learners._recurrent import _batches, _layout, _training

CELLS = [pv.LSTMRegressor, pv.BiLSTMRegressor, pv.GRURegressor]
X, Y = pv.make_supervised(pv.load_example().iloc[:400], "power", lags=4, past=["ghi"])


@st.composite
def problems(draw):
    """A network, and rows with weights for it. The sizes lie on both sides of a tile's edges."""
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    loss = draw(st.sampled_from(LOSSES))
    network = draw(st.sampled_from(CELLS))(
        draw(st.sampled_from([1, 3, 8, 13, 14, 16, 29, 35])),
        n_layers=draw(st.integers(1, 3)),
        loss=loss,
        quantile=0.8 if loss == "quantile" else 0.5,
        random_state=int(rng.integers(999)),
    )
    n_rows, n_steps = draw(st.sampled_from([20, 33, 65, 100])), draw(st.integers(1, 7))
    variables = "abc"[: draw(st.integers(1, 3))]
    columns = [f"{variable}_lag{lag}" for variable in variables for lag in range(n_steps)]
    inputs = pd.DataFrame(rng.normal(size=(n_rows, len(columns))), columns=columns)
    targets = inputs.to_numpy()[:, :1] + rng.normal(size=(n_rows, draw(st.integers(1, 5))))
    return network, inputs, targets, rng.uniform(0.1, 3, n_rows)


@settings(max_examples=40)
@given(problems())
def test_first_weights_and_gradients_are_torchs(problem):
    network, inputs, targets, row_weights = problem
    architecture = network.set_params(epochs=1).fit(inputs, targets).architecture_
    rows, targets, row_weights = (
        np.array(one, np.float32, order="C") for one in (2 * inputs, targets, row_weights)
    )
    sizes = _layout.Sizes.of(architecture)
    weights = _layout.first_weights(sizes, architecture["seed"])

    module = _torch.build(network)
    ours = _layout.to_named(weights, sizes)
    assert list(ours) == list(module.state_dict())
    for name, theirs in module.state_dict().items():
        assert_allclose(ours[name], theirs.numpy(), atol=1e-7, strict=True)

    forecasts = module.double()(torch.tensor(rows[:, architecture["layout"]]).double())
    criterion = _torch.WeightedError(network.loss, network.quantile)
    their_loss = criterion(forecasts, torch.tensor(np.c_[targets, row_weights]).double())
    their_loss.backward()

    layout, loss = np.ascontiguousarray(architecture["layout"]), LOSSES.index(network.loss)
    examples = _batches.Examples(rows, layout, targets, row_weights, loss, network.quantile)
    adam = _training._start(sizes, 0, 0.0).adam
    _, total_loss = _batches.run_tiles(
        *(sizes, weights, _layout.Tile.blank(sizes), examples, np.arange(len(rows)), len(rows)),
        *(0, len(rows), True, _layout.Weights.zeros(sizes), adam, 0.0),
    )
    assert total_loss / len(rows) == pytest.approx(their_loss.item(), rel=1e-5)
    weights.flat[:] = 10 * adam.means  # after one step, a tenth of the gradient
    gradients = _layout.to_named(weights, sizes)
    for name, parameter in module.named_parameters():
        assert_allclose(gradients[name], parameter.grad.numpy(), rtol=1e-4, atol=2e-6)


@given(
    problems(),
    st.fixed_dictionaries(
        {
            "batch_size": st.sampled_from([7, 16, 32, 64, 10**30]),
            "patience": st.sampled_from([None, 1, 10]),
            "weight_decay": st.sampled_from([0, 2.0]),
            "schedule": st.sampled_from([None, "cosine", "linear", lambda epoch: 0.5**epoch]),
        }
    ),
)
def test_the_first_epochs_are_torchs(problem, options):
    network, inputs, targets, row_weights = problem
    network.set_params(epochs=3, **options)
    reference = clone(network).set_params(backend="torch", batch_size=min(network.batch_size, 999))
    for model in (network, reference):
        model.fit(inputs, targets, sample_weight=row_weights)
    assert (network.backend_, reference.backend_) == ("compiled", "torch")
    assert list(network.history_) == list(reference.history_)
    for name, theirs in reference.history_.items():
        assert_allclose(network.history_[name], theirs, rtol=1e-4, strict=True)
    assert_allclose(network.predict(inputs), reference.predict(inputs), atol=1e-3)


def test_early_stopping_and_plateaus_come_at_torchs_epochs():
    targets = np.r_[Y[:330], -Y[330:]]  # what is learnt does not hold on the last rows
    ours, theirs = (
        pv.GRURegressor(5, patience=7, schedule="plateau", backend=backend, random_state=0)
        .fit(X, targets)
        .history_
        for backend in ("auto", "torch")
    )
    assert len(ours["valid_loss"]) < 20 and ours["learning_rate"][-1] < 0.005
    for name in theirs:
        assert_allclose(ours[name], theirs[name], rtol=1e-4)


@pytest.mark.parametrize("cell", CELLS)
def test_torch_forecasts_the_same_from_the_weights_even_in_saturation(cell):
    model = cell(9, n_layers=2, epochs=2, random_state=0).fit(X, Y)
    rows = pd.concat([X, 30 * X, -1000 * X], ignore_index=True)
    ours = model.predict(rows)
    assert_array_equal(model.predict(rows[5:6]), ours[5:6])
    model.backend_ = "torch"
    assert_allclose(ours, model.predict(rows), atol=1e-5 * Y.std())


def test_a_network_from_torch_predicts_where_torch_is_missing(monkeypatch):
    model = pv.GRURegressor(3, epochs=1, backend="torch", random_state=0).fit(X, Y)
    by_torch = model.predict(X)
    monkeypatch.setitem(sys.modules, "pvdecomp.learners._torch", None)
    assert_allclose(model.predict(X), by_torch, atol=1e-5 * Y.std())
    with pytest.raises(ImportError, match="backend='auto'"):
        model.fit(X, Y)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"patience": 1, "validation_fraction": 0}, "patience=1 has no effect"),
        ({"weight_decay": 300}, "erases the weights"),
    ],
)
def test_settings_that_conflict_are_named(settings, words):
    with pytest.warns(UserWarning, match=words):
        pv.GRURegressor(3, epochs=1, **settings).fit(X, Y)


def test_an_infinite_rate_is_refused():
    with pytest.raises(ValueError, match="finite factor"):
        pv.GRURegressor(3, epochs=1, schedule=lambda epoch: np.inf).fit(X, Y)


def test_a_loss_of_ones_own_goes_to_torch_and_an_unknown_backend_is_refused():
    model = pv.LSTMRegressor(3, epochs=1, loss=torch.nn.MSELoss(reduction="none"))
    assert model.fit(X, Y).backend_ == "torch"
    with pytest.raises(ValueError, match="backend.*'auto', 'torch'"):
        model.set_params(backend="numba").fit(X, Y)


def test_the_code_is_compiled_once_for_all_sizes_and_kinds_of_table():
    frozen = np.asfortranarray(X, np.float32)
    frozen.flags.writeable = False
    pv.GRURegressor(np.int32(2), epochs=1, batch_size=np.uint8(9)).fit(X, Y).predict(X[:1])
    pv.BiLSTMRegressor(n_layers=2, epochs=1, learning_rate=1).fit(frozen, frozen).predict(frozen)
    assert len(_batches.run_tiles.signatures) == len(_batches.forecast_rows.signatures) == 1


def test_neither_threads_nor_the_length_of_a_call_change_a_bit(monkeypatch):
    model = pv.BiLSTMRegressor(6, epochs=4, batch_size=100, random_state=0)
    expected = clone(model).fit(X, Y).predict(X)
    monkeypatch.setattr(_training, "_WORK_OF_A_CALL", 1)
    with ThreadPoolExecutor(3) as pool:
        for forecast in pool.map(lambda _: clone(model).fit(X, Y).predict(X), range(3)):
            assert_array_equal(forecast, expected)


def test_ctrl_c_stops_a_single_batch_of_many_minutes(monkeypatch):
    """The signal comes from a thread, which also needs the compiled code to release the GIL."""
    rows = np.random.default_rng(0).normal(size=(20_000, 96))
    pv.LSTMRegressor(1, epochs=1).fit(X, Y)
    positions = []

    def run_tiles(*arguments, **keywords):
        if not positions:
            threading.Timer(0.02, signal.raise_signal, [signal.SIGINT]).start()
        positions.append(keywords["start"])
        return _batches.run_tiles(*arguments, **keywords)

    monkeypatch.setattr(_training, "run_tiles", run_tiles)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            model = pv.BiLSTMRegressor(100, batch_size=len(rows), window_order="newest_first")
            model.fit(rows, rows[:, 0])
    finally:
        signal.signal(signal.SIGINT, previous)
    assert positions[-1] < len(rows) / 2


@pytest.fixture
def epochs_run(monkeypatch):
    """A list with an entry for each epoch that is trained."""
    epochs, shuffled_rows = [], _training.shuffled_rows

    def counted(*arguments):
        epochs.append(1)
        return shuffled_rows(*arguments)

    monkeypatch.setattr(_training, "shuffled_rows", counted)
    return epochs


@pytest.mark.parametrize(
    ("first", "second", "n_resumed"),
    [
        ({}, {}, 3),
        ({"schedule": "plateau", "patience": 5}, {}, 3),
        ({"schedule": "cosine"}, {}, 0),
        ({"epochs": 13}, {}, 0),
        ({}, {"learning_rate": 0.01}, 0),
        ({}, {"loss": "huber"}, 0),
        ({}, {"batch_size": 50}, 0),
        ({}, {"weight_decay": 1}, 0),
        ({}, {"random_state": 1}, 0),
        ({}, {"window": 2}, 0),
        ({"patience": 20}, {"validation_fraction": 0.3}, 0),
    ],
)
def test_a_longer_training_goes_on_from_a_shorter_one_to_the_same_result(
    first, second, n_resumed, epochs_run
):
    short = pv.LSTMRegressor(4, epochs=3, patience=None, random_state=0).set_params(**first)
    long = clone(short).set_params(epochs=12, **second)
    expected = clone(long).fit(X, Y)
    with scope():
        short.fit(X, Y)
        epochs_run.clear()
        long.fit(X, Y)
        assert len(epochs_run) == len(expected.history_["train_loss"]) - n_resumed
        on_other_data = clone(long).fit(X, Y**2)
    assert on_other_data.history_["train_loss"][0] != long.history_["train_loss"][0]
    assert_array_equal(long.predict(X), expected.predict(X))
    for name, values in expected.history_.items():
        assert_array_equal(long.history_[name], values)


def test_a_pruned_search_trains_no_epoch_twice(epochs_run, monkeypatch):
    search = pv.MetaheuristicSearchCV(
        pv.GRURegressor(epochs=8, patience=None, random_state=0),
        {"hidden_size": list(range(2, 12))},
        prune="epochs",
        prune_shares=[0.25],
        cv=pv.TailSplit(),
        refit=False,
        random_state=0,
    )
    results = search.fit(X, Y).cv_results_
    assert len(epochs_run) == 8 * results["share"].sum()
    monkeypatch.setattr(CHECKPOINTS, "max_bytes", 0)
    assert_array_equal(search.fit(X, Y).cv_results_["mean_test_score"], results["mean_test_score"])


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_failed_refit_leaves_the_earlier_network_whole(failure, monkeypatch):
    network = pv.LSTMRegressor(8, n_layers=2, epochs=2, random_state=0).fit(X, Y)
    expected = network.predict(X)

    def fail(*_):
        raise failure

    monkeypatch.setattr(_training, "shuffled_rows", fail)
    with pytest.raises(failure):
        network.set_params(n_layers=1).fit(X.iloc[:, :2], 2 * Y)
    assert_array_equal(network.predict(X), expected)


def test_a_damaged_layout_is_refused_before_compiled_code_reads_it():
    network = pv.GRURegressor(4, epochs=1).fit(X, Y)
    network.architecture_["layout"] = network.architecture_["layout"] + 10**9
    with pytest.raises(ValueError, match="columns that the table does not have"):
        network.predict(X)
