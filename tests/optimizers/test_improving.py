"""Starts, callbacks and histories, Optuna's samplers, and the comparison of optimisers."""

import importlib
import sys

import numpy as np
import optuna
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from sklearn.linear_model import Ridge

import pvdecomp as pv
from pvdecomp.evaluation import OptimizerComparison
from pvdecomp.evaluation._test_functions import FUNCTIONS
from pvdecomp.optimizers import OPTIMIZER_NAMES, Hummingbird, Optimizer, Run, make_optimizer

BOX = [(0, 10), (-4, 4)]
EVERY = pytest.mark.parametrize("name", [*OPTIMIZER_NAMES, "woa", "tpe"])


def solve(name, budget=60, **options):
    seen = []

    def bowl(x):
        seen.append(x)
        return (x[0] - 3) ** 2 + (x[1] - 1) ** 2

    result = make_optimizer(name, 10, 0).set_params(**options).minimize(bowl, BOX, budget)
    return result, np.array(seen)


@EVERY
def test_given_points_come_first(name):
    result, seen = solve(name, initial=[[3, 1], [9, -4]])
    assert_allclose(seen[:2], [[3, 1], [9, -4]])
    assert result.fun < 1e-20 and len(seen) == 60
    with pytest.raises(ValueError, match="within the bounds"):
        solve(name, initial=[[11, 0]])


@EVERY
def test_an_opposition_start_keeps_the_better_half_and_pays_for_it_once(name):
    result, seen = solve(name, initial="opposition")
    assert_allclose(seen[:10] + seen[10:20], [[10, 0]] * 10, atol=1e-12)
    values = ((seen[:20] - [3, 1]) ** 2).sum(axis=1)
    assert_allclose(np.sort(result.population_values[0]), np.sort(values)[:10])
    assert len(seen) == 60 and not np.allclose(seen[20:30], result.populations[0])


def test_chaotic_and_sobol_starts():
    x = (solve("sparrow", initial="chaotic")[1][:10] - [0, -4]) / [10, 8]
    assert_allclose(x[1:], 4 * x[:-1] * (1 - x[:-1]), atol=1e-9)
    x = solve("random", 64, initial="tent", population_size=64)[1][:, 0] / 10
    assert_allclose(x[1:], np.where(x[:-1] < 0.7, x[:-1] / 0.7, (1 - x[:-1]) / 0.3), atol=1e-9)
    x = solve("random", 16, initial="sobol", population_size=16)[1][:, 0]
    assert sorted(x * 1.6 // 1) == list(range(16))
    own = solve("beluga", initial=lambda rng, n, d: np.ones((n, d)))[1][:10]
    assert_array_equal(own, [[10, 4]] * 10)


@EVERY
def test_a_callback_sees_each_population_and_may_stop_the_run(name):
    states, plain = [], solve(name, 200)[0]
    result = solve(name, 200, callback=lambda state: states.append(state) or state.nit == 2)[0]
    assert [state.nit for state in states] == [0, 1, 2] and result.nfev == states[-1].nfev < 200
    for state, population in zip(states, plain.populations, strict=False):
        assert_array_equal(state.population, population)
        assert_allclose(state.population_values, ((population - [3, 1]) ** 2).sum(axis=1))
        assert population.shape == (10, 2) and state.fun <= state.population_values.min()


def test_an_optimiser_with_a_constructor_of_its_own_still_works():
    class Mine(Optimizer):
        def __init__(self, population_size=5, random_state=None):
            self.population_size, self.random_state = population_size, random_state

        def _search(self, run):
            for _ in run.iterations(0, 5):
                run.evaluate(run.sample(5))

    assert [len(one) for one in solve(Mine())[0].populations] == [5] * 12


def test_a_search_starts_from_given_parameters(table):
    space = {"alpha": stats.loguniform(1e-3, 1e3), "max_iter": stats.randint(5, 99)}
    space |= {"fit_intercept": [True, False]}
    start, best = {"alpha": 2.0, "max_iter": 7, "fit_intercept": False}, []
    optimizer = Hummingbird(4, initial=[start], callback=lambda state: best.append(state.x))
    search = pv.MetaheuristicSearchCV(Ridge(), space, optimizer=optimizer, max_evaluations=8, cv=2)
    assert search.fit(*table).cv_results_["params"][0] == pytest.approx(start)
    assert best[-1] == search.best_params_
    with pytest.raises(ValueError, match="a possible value"):
        search.set_params(optimizer__initial=[start | {"alpha": 1e9}]).fit(*table)


def test_a_sampler_proposes_what_it_does_in_optuna(capfd):
    sampler, box = optuna.samplers.TPESampler(n_startup_trials=4, seed=3), [(-1, 1)] * 2
    ours = make_optimizer(sampler).minimize(lambda x: x @ x, box, 20)
    assert not capfd.readouterr().err
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda t: sum(t.suggest_float(f"x{k}", -1, 1) ** 2 for k in range(2)), 20)
    assert_allclose(np.concatenate(ours.population_values), [one.value for one in study.trials])


@pytest.mark.parametrize("sampler", ["tpe", optuna.samplers.RandomSampler, "instance"])
def test_a_sampler_in_a_search_is_seeded_and_stored(sampler, table, tmp_path, recwarn):
    sampler = optuna.samplers.TPESampler(n_startup_trials=3) if sampler == "instance" else sampler

    def fit(seed):
        options = {"optimizer": sampler, "max_evaluations": 6, "cv": 2, "random_state": seed}
        return pv.MetaheuristicSearchCV(Ridge(), {"alpha": stats.uniform(1, 99)}, **options).fit(
            *table
        )

    first, again, other = (fit(seed).cv_results_["params"] for seed in (0, 0, 1))
    assert first == again != other and len(first) == 6
    pv.save_model(search := fit(0), tmp_path / "model.pvd")
    assert pv.load_model(tmp_path / "model.pvd").best_params_ == search.best_params_
    assert any("no settings" in str(one.message) for one in recwarn) == hasattr(sampler, "_rng")


def test_the_functions_are_the_textbooks():
    points = np.random.default_rng(0).normal(size=(20, 5))
    for function, _ in FUNCTIONS.values():
        assert function(np.zeros((1, 5))) == pytest.approx(0) and (function(points) > 0).all()
    assert_allclose(FUNCTIONS["rosenbrock"][0](points - 1), optimize.rosen(points.T))
    at_ones = {"rastrigin": 2, "ackley": 3.625385, "zakharov": 9.3125, "griewank": 0.589738}
    for name, expected in at_ones.items():
        assert FUNCTIONS[name][0](np.ones((1, 2))) == pytest.approx(expected)
    assert FUNCTIONS["levy"][0](-np.ones((1, 2))) == pytest.approx(0.715845)


def test_drifting_to_the_centre_does_not_pay():
    class Centre(Optimizer):
        def _search(self, run):
            for t, _ in run.iterations(0, 20):
                run.evaluate(run.sample(20) / t**4)

    optimizers = {"centre": Centre(), "twin": Centre(), "hummingbird": "hummingbird"}
    result = pv.compare_optimizers(optimizers, ["sphere", "ackley"], n_dimensions=4, n_runs=10)
    assert result.summary()["reference loses"][1:].tolist() == [0, 2, 2]
    assert result.friedman().ranks.index[0] == "hummingbird" and "Friedman" in repr(result)
    assert result.convergence.xs(2000, level="evaluations").equals(result.table)


def test_wilcoxon_is_scipys_with_holms_correction():
    runs = pd.MultiIndex.from_product([["f", "g"], range(12)], names=["function", "run"])
    logs = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 2)), runs, ["a", "b"])
    logs.loc["f", "b"] = logs.loc["f", "b"].to_numpy() + 2
    found = OptimizerComparison(np.exp(logs), logs).wilcoxon().loc["b"]
    raw = [stats.wilcoxon(logs.loc[name, "a"], logs.loc[name, "b"]).pvalue for name in "fg"]
    assert_allclose(found["pvalue"], [2 * raw[0], raw[1]])
    assert found["outcome"].tolist() == ["wins", "ties"]


@pytest.mark.parametrize("name", ["sparrow", "black_hole", "pso", "ga", "gwo"])
def test_a_watcher_can_move_the_population(name):
    def run(moves):
        own = Run(lambda x: ((x - 0.3) ** 2).sum(axis=1), 4, 200, np.random.default_rng(0))

        def watch(points, values):
            found = own.evaluate(better := np.full((1, 4), 0.31))
            if moves:
                points[-1:], values[-1:] = better, found

        own.watchers.append(watch)
        make_optimizer(name, 10).drive(own)
        return own.values

    assert run(True) != run(False)


@EVERY
def test_the_last_population_has_its_own_values(name):
    result = solve(name, 55)[0]
    assert_allclose(result.population_values[-1], ((result.populations[-1] - [3, 1]) ** 2).sum(1))


def test_samplers_that_hold_a_lock_or_go_by_names():
    assert solve(optuna.samplers.NSGAIISampler(population_size=5), 20)[0].nfev == 20
    with pytest.raises(ValueError, match="GridSearchCV"):
        solve(optuna.samplers.GridSampler({"x0": [0]}))


def test_a_sampler_says_which_package_it_lacks_and_an_objective_keeps_its_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "cmaes", None)
    with pytest.raises(ImportError, match="CmaEsSampler needs.*pip install cmaes"):
        solve("CmaEsSampler")
    with pytest.raises(ModuleNotFoundError, match="cmaes"):
        make_optimizer("tpe").minimize(lambda x: importlib.import_module("cmaes"), [(0, 1)])


def test_a_comparison_that_cannot_tell_says_so():
    options = {"functions": "sphere", "max_evaluations": 60, "n_runs": 5}
    with pytest.warns(UserWarning, match="Raise n_runs"):
        pv.compare_optimizers(["sparrow"], **options).summary()
    with pytest.raises(ValueError, match="before its budget"):
        pv.compare_optimizers([Hummingbird(callback=lambda state: True)], **options)
