import os

# Tests run side by side, so each keeps to one thread.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from pvdecomp import load_example, make_supervised  # noqa: E402

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def example():
    return load_example()


@pytest.fixture(scope="session")
def table(example):
    """Ten days of the example as a supervised table."""
    return make_supervised(example.iloc[:960], "power", lags=48, past=["ghi"])
