"""A count that memory cannot hold is refused at once, with its limit."""

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import pvdecomp
from pvdecomp._utils.memory import check_memory, squared
from pvdecomp.evaluation import compare_optimizers
from pvdecomp.optimizers import BlackHole
from tests.plants import make_plant

FRAME = make_plant(12)
POWER = FRAME["power"].to_numpy()
X, Y = pvdecomp.make_supervised(FRAME, "power", lags=24)
# Too many for the small memory below, and yet harmless should a check be lost.
MANY = 2000


@pytest.fixture(autouse=True)
def small_memory(monkeypatch):
    monkeypatch.setattr("pvdecomp._utils.memory._memory_limit", lambda: 100_000)


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("n_components", lambda: pvdecomp.EWT(MANY).decompose(POWER)),
        ("n_components", lambda: pvdecomp.WindowDecomposer(pvdecomp.EWT(MANY)).fit_transform(X)),
        ("n_trials", lambda: pvdecomp.EEMD(3, n_trials=MANY).decompose(POWER)),
        ("hidden_size", lambda: pvdecomp.ELMRegressor(MANY).fit(X, Y)),
        ("hidden_size", lambda: pvdecomp.BPRegressor(MANY).fit(X, Y)),
        ("n_steps", lambda: pvdecomp.DenseRegressor(n_steps=MANY).fit(X, Y)),
        ("n_layers", lambda: pvdecomp.LSTMRegressor(n_layers=20, epochs=1).fit(X, Y)),
        ("n_layers", lambda: pvdecomp.TCNRegressor(n_layers=12, epochs=1).fit(X, Y)),
        ("population_size", lambda: BlackHole(MANY).minimize(np.sum, [(0, 1)] * 10)),
        ("n_runs", lambda: compare_optimizers(["hummingbird"], "sphere", n_runs=MANY)),
        ("n_seeds", lambda: pvdecomp.compare(Ridge(), FRAME, n_seeds=MANY)),
        ("lags", lambda: pvdecomp.make_supervised(FRAME, "power", lags=MANY)),
    ],
)
def test_a_count_beyond_memory(name, call):
    with pytest.raises(ValueError, match=f"{name}=.*memory.*the limit is at most .*Lower it"):
        call()


def test_the_stated_limit_is_the_last_count_that_passes():
    check_memory(100, "size", 10, squared)
    with pytest.raises(ValueError, match="at most 100[.]"):
        check_memory(10**30, "size", 10, squared)


def test_counts_beyond_the_data():
    with pytest.raises(ValueError, match="58 of a period's 288 rows, in 2000 fold"):
        pvdecomp.compare(Ridge(), FRAME, folds=MANY)
    with pytest.raises(ValueError, match="more than the 288 rows"):
        pvdecomp.compare(Ridge(), FRAME, periods=MANY)
    with pytest.raises(pvdecomp.DataError, match="limit at a step of 1 h is 1,752,000"):
        pvdecomp.backtest(pvdecomp.Persistence(2_000_000), FRAME)
