"""What is shared between calls, and what must not be."""

import functools
import threading
from collections import Counter

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline

import pvdecomp as pv
from pvdecomp import DecomposeEnsembleRegressor, WindowDecomposer
from pvdecomp._utils.cache import CACHE, ArrayCache
from pvdecomp.decomposition import BaseDecomposer, clear_cache

LAGS = 24


@pytest.fixture
def rows(example):
    return pv.make_supervised(example["power"][:400], lags=LAGS, horizon=2)


@pytest.fixture
def seen(monkeypatch):
    """Count how often each window is split by each kind of decomposer, outside its own fit."""
    counts, split = Counter(), pv.decomposition._reuse._decompose
    clear_cache()

    def counted(decomposer, signals, n_components):
        counts.update(row.tobytes() for row in signals)
        return split(decomposer, signals, n_components)

    monkeypatch.setattr(pv.decomposition._reuse, "_decompose", counted)
    return counts


class Mine(BaseDecomposer):
    n_components, n_calls = 2, 0

    def _modes(self, signals, n_modes, seed):
        Mine.n_calls += 1  # a class that changes while it works is still the same one
        yield signals - signals.mean(axis=1, keepdims=True)


def ensemble(decomposer, **settings):
    return DecomposeEnsembleRegressor(Ridge(), decomposer, history="power", **settings)


@pytest.mark.parametrize(
    "decomposer",
    [
        pv.EMD(3),
        pv.ICEEMDAN(3, n_trials=4, random_state=0),
        pv.SecondaryDecomposer(pv.EMD(2), pv.VMD(2)),
        pv.Regrouper(pv.SecondaryDecomposer(pv.EMD(2), pv.MODWT(2))),
        pv.EntropyRegrouper(pv.EMD(2), 2),
        pv.TunedDecomposer(pv.VMD(), {"n_components": [3]}, max_evaluations=1),
    ],
    ids=lambda one: type(one).__name__,
)
def test_scikit_learns_folds_and_searches_split_each_window_once(rows, seen, decomposer):
    cv = TimeSeriesSplit(3, gap=1)
    cross_val_score(ensemble(decomposer, combiner="guarded"), *rows, cv=cv, error_score="raise")
    grid = {"ridge__alpha": [1, 10], "windowdecomposer__n_lags": [2, 4]}
    GridSearchCV(make_pipeline(WindowDecomposer(decomposer), Ridge()), grid, cv=cv).fit(*rows)
    assert set(seen.values()) == {1} and len(seen) > 300


@pytest.mark.parametrize(
    "decomposer", [Mine(), pv.ICEEMDAN(3, n_trials=4)], ids=["own", "unseeded"]
)
@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: model,
        lambda model: pv.IntervalRegressor(model, cv=2),
        lambda model: pv.MetaheuristicSearchCV(model, {"estimator__alpha": [1, 2, 3]}, cv=2),
    ],
    ids=["fit", "intervals", "search"],
)
def test_what_is_not_sure_is_shared_within_one_fit_or_search(rows, seen, decomposer, wrap):
    for n_fits in (1, 2):
        wrap(ensemble(decomposer)).fit(*rows)
        assert set(seen.values()) == {n_fits}


def test_one_comparison_shares_a_users_components_between_models(example, seen):
    models = [ensemble(Mine()), ensemble(Mine(), n_lags=2)]
    pv.compare(models, example[:400], window=LAGS, leads=[1, 2])
    assert set(seen.values()) == {1}


def test_a_searchs_threads_stay_in_its_scope(rows):
    noises = set()

    def score(model, X, y):
        noises.add(model.decomposer_.seed_)
        return model.score(X, y)

    model, space = ensemble(pv.CEEMDAN(2, n_trials=2)), {"estimator__alpha": list(range(1, 13))}
    with parallel_config("threading"):
        pv.MetaheuristicSearchCV(model, space, cv=2, scoring=score, n_jobs=2).fit(*rows)
    assert len(noises) == 1


def test_unseeded_ensembles_have_their_own_noise(rows):
    model = ensemble(pv.ICEEMDAN(3, n_trials=4))
    assert len({model.fit(*rows).predict(rows[0]).tobytes() for _ in range(3)}) == 3


CELL = """
def share(): return {}
class Edited(BaseDecomposer):
    n_components = 2
    def _modes(self, signals, n_modes, seed): yield share() * signals
"""


@pytest.mark.parametrize("module", [{}, {"__name__": "__main__"}])
@pytest.mark.parametrize("whole_cell", [True, False])
def test_an_edited_decomposer_gives_its_new_components(rows, module, whole_cell):
    X, notebook = rows[0][30:60], module | {"BaseDecomposer": BaseDecomposer}
    for turn, share in enumerate([0.1, 0.2, 0.3, 0.4]):
        cell = CELL.format(share)
        exec(cell if whole_cell or not turn else cell.splitlines()[1], notebook)
        found = WindowDecomposer(notebook["Edited"](), n_lags=1).fit_transform(X)[:, -2]
        assert_allclose(found, share * X["power_lag0"])
        whole = DecomposeEnsembleRegressor(Ridge(1e-9), notebook["Edited"]()).fit(*rows)
        parts = whole.predict_components(X)
        assert_allclose(parts[..., 0], share * parts.sum(axis=-1))


@pytest.mark.parametrize("wrap", [lambda function: function, functools.cache, functools.partial])
def test_decomposers_that_differ_in_a_function_alone_are_told_apart(rows, wrap):
    class Share:
        def __init__(self, share):
            self.share = share

        def decompose(self, signal):
            return np.outer(signal, [self.share(), 1 - self.share()])

    steps = [WindowDecomposer(Share(wrap(lambda k=k: k)), n_lags=1) for k in (0.1, 0.2)]
    with pv._utils.parallel.scope():
        first, second = (step.fit_transform(rows[0])[:, -2] for step in steps)
    assert_allclose(2 * first, second)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_users_decomposer_may_keep_state_and_reuse_its_buffer(rows, n_jobs):
    class Thrifty:
        def __init__(self):
            self.buffer = np.empty((LAGS, 2))

        def decompose(self, signal):
            self.buffer[:] = signal[:, None] / 2
            threading.Event().wait(1e-4)  # another thread's turn
            return self.buffer

    found = WindowDecomposer(Thrifty(), n_lags=1, n_jobs=n_jobs).fit_transform(rows[0])
    assert_array_equal(found[:, -1], rows[0]["power_lag0"] / 2)


def test_other_settings_are_not_served_from_the_cache(rows):
    settings = [(0.2, 0), (0.3, 0), (0.2, 1)]
    models = [pv.CEEMDAN(3, n_trials=4, noise_std=std, random_state=k) for std, k in settings]
    assert len({WindowDecomposer(one).fit_transform(rows[0]).tobytes() for one in models}) == 3


def test_entries_are_read_only_and_results_are_the_callers(rows):
    clear_cache()
    decomposer = pv.ICEEMDAN(4, n_trials=4, random_state=0)
    for model in (ensemble(decomposer), ensemble(decomposer, targets="whole")):
        model.fit(*rows).predict_components(rows[0])[:] = 0
    assert {one.flags.writeable for one in CACHE._entries.values()} == {False}


def test_the_cache_is_bounded_and_forgets_the_least_used():
    cache = ArrayCache(100_000)
    for key in range(100):
        cache.put(("zeros", key), np.zeros(1000))
        assert cache.get(("zeros", 0)) is not None
    assert cache.n_bytes <= 100_000
    assert cache.get(("zeros", 1)) is None
