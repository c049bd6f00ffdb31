"""No result depends on threads, on other callers, or on what the cache holds.

``PVDECOMP_THREAD_RUNS=300 pytest tests/test_threads.py`` tries that many seeds for each.
"""

import inspect
import os
import random
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from joblib import Parallel, delayed, parallel_config
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_info, threadpool_limits

import pvdecomp as pv
from pvdecomp._utils.threads import run_ahead, share_with_threads, threads_or_all
from pvdecomp.decomposition import clear_cache
from pvdecomp.optimizers import make_optimizer
from tests.plants import make_fleet, make_plant

pytestmark = pytest.mark.usefixtures("no_leak_probe", "short_training")

RUNS = int(os.environ.get("PVDECOMP_THREAD_RUNS", 1))
PLANT = make_plant(9)[:-15]
X, Y = pv.make_supervised(pv.load_example()[:200], lags=64)
REFERENCES = ("Persistence", "SameTimeYesterday", "SmartPersistence", "ClimatologyPersistence")


def noisy(seed):
    return pv.ICEEMDAN(5, n_trials=8, n_siftings=3, random_state=seed)


def hybrid(seed, **options):
    learner = pv.ELMRegressor(5, random_state=seed)
    return pv.DecomposeEnsembleRegressor(learner, noisy(seed), history="power", **options)


def decomposer(kind):
    return lambda seed, n: kind(5, n_trials=24, random_state=seed, n_jobs=n).decompose(Y)


def intervals(kind):
    def job(seed, n):
        model = kind(hybrid(seed), cv=2, n_jobs=n, random_state=seed).fit(X, Y)
        return model.predict_interval(X)[1]

    return job


def forecaster(kind, **options):
    def job(seed, n):
        model = kind(2, n_jobs=n, random_state=seed, **options).fit(PLANT)
        return model.predict(PLANT).select_dtypes("number")

    return job


def fleet(seed, n):
    power = make_fleet(2, days=9, step="h")[:-15]
    model = pv.FleetForecaster(
        2, confidence_levels=[0.9], max_rows=300, n_jobs=n, random_state=seed
    )
    return model.fit(power).predict_total(power).select_dtypes("number")


def search(seed, n):
    space = {"estimator__C": [0.1, 1, 10, 100]}
    model = pv.MetaheuristicSearchCV(hybrid(seed), space, cv=2, n_jobs=n, random_state=seed)
    return np.r_[model.fit(X, Y).cv_results_["mean_test_score"], model.predict(X)]


def backtest(seed, n):
    model = pv.PVForecaster(
        2, estimator=hybrid(seed), lags=16, confidence_levels=None, random_state=seed
    )
    return pv.backtest(model, PLANT, start=0.9, n_jobs=n).forecasts["forecast"]


def compare(seed, n):
    result = pv.compare([hybrid(seed), Ridge()], PLANT, leads=[1, 2], window=32, n_jobs=n)
    return result.forecasts["forecast"]


def voting(seed, n):
    features = pv.SolarFeatures(2)
    table, index, weights = features.fit(PLANT).training_set(PLANT)
    voters = [(f"trees{k}", pv.BoostedTrees(5, random_state=seed + k)) for k in range(2)]
    return (
        pv.PretrainedVotingRegressor(voters, n_jobs=n)
        .fit(table, index, sample_weight=weights)
        .predict(table)
    )


JOBS = {
    "compare_optimizers": lambda seed, n: (
        pv.compare_optimizers(
            ["sparrow", "tpe"], "levy", max_evaluations=12, n_runs=2, n_jobs=n, random_state=seed
        ).errors
    ),
    **{name: decomposer(getattr(pv, name)) for name in ("EEMD", "CEEMDAN", "ICEEMDAN")},
    **{name: forecaster(getattr(pv, name)) for name in (*REFERENCES, "PVForecaster")},
    "FleetForecaster": fleet,
    "PVForecaster on lags": forecaster(pv.PVForecaster, estimator=pv.BoostedTrees(5), lags=4),
    "WindowDecomposer": lambda seed, n: pv.WindowDecomposer(noisy(seed), n_jobs=n).fit_transform(X),
    "DecomposeEnsembleRegressor": lambda seed, n: hybrid(seed, n_jobs=n).fit(X, Y).predict(X),
    "ClusteredRegressor": lambda seed, n: (
        pv.ClusteredRegressor(hybrid(seed), 2, n_jobs=n, random_state=seed).fit(X, Y).predict(X)
    ),
    "IntervalRegressor": intervals(pv.IntervalRegressor),
    "AdaptiveIntervalRegressor": intervals(pv.AdaptiveIntervalRegressor),
    "MetaheuristicSearchCV": search,
    "PretrainedVotingRegressor": voting,
    "backtest": backtest,
    "compare": compare,
}


@pytest.fixture(scope="module", autouse=True)
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    yield
    sys.setswitchinterval(usual)


def test_nothing_that_takes_n_jobs_is_left_out():
    things = {name: getattr(pv, name) for name in pv.__all__ if not name.endswith(("Error", "ing"))}
    taking = {name for name, one in things.items() if "n_jobs" in inspect.signature(one).parameters}
    assert taking - set(JOBS) == {"reproduce"}  # it hands them to compare


@pytest.mark.filterwarnings("ignore::pvdecomp.DataWarning")
@pytest.mark.parametrize("name", JOBS)
@pytest.mark.parametrize("seed", range(RUNS))
def test_threads_and_other_callers_give_one_threads_result(name, seed):
    def run(n_jobs):
        with parallel_config("threading"):
            return JOBS[name](seed, n_jobs)

    clear_cache()
    expected = run(1)
    clear_cache()
    found = [run(2 + seed % 3)]
    clear_cache()
    with ThreadPoolExecutor(3) as callers:
        found += callers.map(run, [1, 3, 3])
    for one in [*found, run(1)]:  # the last reads what the others have left in the cache
        assert_array_equal(one, expected)


def test_callers_that_overlap_leave_the_blas_threads_as_they_were():
    def counts():
        return [one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"]

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(3) as callers:
        before = counts()
        job = forecaster(pv.Persistence, confidence_levels=None)
        list(callers.map(job, range(6), [1] * 6))
        assert counts() == before


def test_mealpys_use_of_the_global_generators_is_seeded_and_hidden():
    def run(seed):
        def objective(x):
            random.random()
            return x @ x

        return make_optimizer("jade", 20, seed).minimize(objective, [(-1, 2)] * 3, 120).fun

    state = np.random.get_state()[1].copy()  # noqa: NPY002
    expected = list(map(run, range(4)))
    with ThreadPoolExecutor(4) as callers:
        assert list(callers.map(run, range(4))) == expected
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.parametrize("failing", range(4))
def test_an_error_in_any_thread_reaches_the_caller(failing):
    def divide(item):
        return 1 / (item - failing)

    with pytest.raises(ZeroDivisionError):
        share_with_threads(divide, range(4), 3)
    with pytest.raises(ZeroDivisionError):
        list(run_ahead(map(divide, range(4)), 3, 2))


def test_shared_work_may_nest_and_run_ahead_without_waiting_for_itself():
    def inner(item):
        return sum(share_with_threads(abs, list(run_ahead(iter(range(item)), 4, 2)), 2))

    assert share_with_threads(inner, range(1, 30), 2) == [sum(range(n)) for n in range(1, 30)]


@pytest.fixture
def two_cores(monkeypatch):
    """A machine with two cores, on which no variable limits the threads."""
    monkeypatch.setattr("pvdecomp._utils.threads.cpu_count", lambda: 2)
    for variable in ("OMP_NUM_THREADS", "LOKY_MAX_CPU_COUNT"):
        monkeypatch.delenv(variable, raising=False)


@pytest.mark.parametrize(
    ("variable", "text", "expected"),
    [
        *[("OMP_NUM_THREADS", text, 2) for text in ("2", " 2 ", "2,1", "2, 4", "+2")],
        *[("OMP_NUM_THREADS", text, 1) for text in ("1", "1,8", " 1")],
        *[("OMP_NUM_THREADS", text, 3) for text in ("", "0", "many", "²")],  # as if it were unset
        ("LOKY_MAX_CPU_COUNT", "2", 2),
    ],
)
def test_the_default_keeps_to_a_stated_limit(two_cores, monkeypatch, variable, text, expected):
    monkeypatch.setenv(variable, text)
    assert threads_or_all(None) == expected
    assert [threads_or_all(n_jobs) for n_jobs in (1, 2, -1, 5)] == [1, 2, min(expected, 2), 5]


@pytest.mark.parametrize("limit", [None, "2"])
def test_workers_that_are_threads_start_no_more(two_cores, monkeypatch, limit):
    if limit:
        monkeypatch.setenv("OMP_NUM_THREADS", limit)
    calls = [delayed(threads_or_all)(None)] * 2
    assert Parallel(2, backend="threading")(calls) == [1, 1]
    assert Parallel(1)(calls) == [threads_or_all(None)] * 2


@pytest.mark.parametrize(("limit", "expected"), [(None, 1), ("2", 2)])
def test_a_worker_process_keeps_to_its_share(two_cores, monkeypatch, limit, expected):
    if limit:
        monkeypatch.setenv("OMP_NUM_THREADS", limit)
    with parallel_config("threading", nesting_level=1):  # as joblib sets it in a worker process
        assert threads_or_all(None) == expected


def test_a_forecaster_fits_in_two_threads_if_two_are_allowed(two_cores, monkeypatch):
    fit, names = pv.BoostedTrees.fit, set()

    def watched(*arguments, **options):
        names.add(threading.current_thread().name)
        return fit(*arguments, **options)

    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setattr(pv.BoostedTrees, "fit", watched)
    pv.PVForecaster(1, confidence_levels=None).fit(PLANT)
    assert len(names - {threading.current_thread().name}) == 2
