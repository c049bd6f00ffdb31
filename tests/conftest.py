import gc
import os

# Tests run side by side, so each keeps to one thread.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# The tests start dozens of processes, which must not each compile the package anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from pvdecomp import load_example, make_supervised  # noqa: E402
from tests.training import training_briefly  # noqa: E402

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
    """Train the forecasters' learners briefly in one test."""
    with training_briefly(monkeypatch):
        yield


@pytest.fixture(scope="module")
def short_training_in_module():
    """Train the forecasters' learners briefly in all tests and fixtures of a module."""
    with training_briefly():
        yield


@pytest.fixture
def quick_figures(monkeypatch):
    """Draw figures cheaply, in a test that reads only a report's text."""
    from tests.drawing import draw_figures_once

    draw_figures_once(monkeypatch)
