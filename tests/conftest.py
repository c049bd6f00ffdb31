import gc
import os

# Tests run side by side, so each keeps to one thread.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from pvdecomp import DenseRegressor, load_example, make_supervised  # noqa: E402

N_TRAINING_STEPS = 20

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    """Spare the garbage collector the libraries and the tests themselves, which stay alive."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def example():
    return load_example()


@pytest.fixture(scope="session")
def table(example):
    """Ten days of the example as a supervised table."""
    return make_supervised(example.iloc[:960], "power", lags=48, past=["ghi"])


@pytest.fixture
def service(monkeypatch, tmp_path):
    """The weather service on loopback, in place of the real one, with an empty cache."""
    import pandas as pd

    from tests.weather.service import serve

    with serve(pd.Timestamp.now("UTC").normalize()) as server:
        monkeypatch.setenv("OPEN_METEO_URL", server.url)
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("OPEN_METEO_API_KEY", raising=False)
        yield server


@pytest.fixture
def no_leak_probe(monkeypatch):
    """Skip the 13 further forecasts by which compare looks for a leak after each fit."""
    monkeypatch.setattr("pvdecomp.evaluation._compare._case.uses_later_rows", lambda *_: False)


@pytest.fixture
def short_training(monkeypatch):
    """Train the forecasters' dense networks for a few steps, where accuracy plays no part."""
    fit = DenseRegressor.fit

    def fit_briefly(network, X, y, sample_weight=None):
        return fit(network.set_params(n_steps=N_TRAINING_STEPS), X, y, sample_weight)

    monkeypatch.setattr(DenseRegressor, "fit", fit_briefly)
