import random

import mealpy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pvdecomp._utils.random import draw_seed
from pvdecomp.optimizers import OPTIMIZER_NAMES, make_optimizer

# Median best values of independent prototypes: 10 dimensions, 2,000 evaluations.
EXPECTED = {
    **{"hummingbird": 2e-4, "hippopotamus": 2e-2, "beluga": 2e-1, "sparrow": 2e-3},
    **{"black_hole": 5e-2, "gwo": 2e-4, "pso": 2e-7, "ga": 5e-3, "random": 2e-1},
}
OTHERS = [mealpy.DE.OriginalDE, mealpy.WOA.OriginalWOA(pop_size=10), mealpy.DE.JADE]


def bowl(points):
    return ((points - 0.3) ** 2).sum(axis=-1)


@pytest.mark.parametrize("name", OPTIMIZER_NAMES)
def test_on_shifted_spheres_each_does_as_its_prototype(name):
    found = []
    for seed in range(11):
        shift = np.random.default_rng(100 + seed).uniform(-0.8, 0.8, 10)
        result = make_optimizer(name, random_state=seed).minimize(
            lambda x, c=shift: (((x - c) / 2) ** 2).sum(axis=1),
            [(-1, 1)] * 10,
            2000,
            vectorized=True,
        )
        found.append(result.fun)
    tolerance = 10 if name == "pso" else 4
    assert EXPECTED[name] / tolerance < np.median(found) < EXPECTED[name] * tolerance


@pytest.mark.parametrize("optimizer", [*OPTIMIZER_NAMES, *OTHERS], ids=str)
@given(budget=st.integers(1, 130), d=st.integers(1, 5), seed=st.integers(0, 99))
def test_the_budget_is_exact_and_the_best_point_is_returned(optimizer, budget, d, seed):
    seen = []
    result = make_optimizer(optimizer, 10, seed).minimize(
        lambda x: seen.append(x) or bowl(x), [(-2, 5)] * d, budget
    )
    assert len(seen) == result.nfev == budget
    assert np.min(seen) >= -2 and np.max(seen) <= 5
    assert_array_equal(result.history, np.minimum.accumulate(bowl(np.array(seen))))
    assert result.fun == bowl(result.x) == result.history[-1]


@pytest.mark.parametrize("optimizer", [*OPTIMIZER_NAMES, *OTHERS], ids=str)
@pytest.mark.filterwarnings("error")
def test_runs_are_silent_repeatable_and_survive_nan(optimizer, capfd):
    def holed(x):
        return np.nan if x[0] < 0 else -np.inf if x[1] < -0.5 else bowl(x)

    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    one, two = (
        make_optimizer(optimizer, None, 3).minimize(holed, [(-1, 1)] * 2, 300) for _ in "12"
    )
    assert 0 <= one.fun < 0.05
    assert_array_equal(one.history, two.history)
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["pso", "ga", "gwo", "hummingbird", mealpy.DE.OriginalDE])
def test_generations_come_as_batches(name):
    sizes = []
    make_optimizer(name, 20, 0).minimize(
        lambda x: sizes.append(len(x)) or bowl(x), [(-1, 1)] * 3, 105, vectorized=True
    )
    assert sizes == [20, 20, 20, 20, 20, 5]


def test_batched_pso_equals_mealpys_own():
    rng = np.random.default_rng(4)
    seed, start = draw_seed(rng), rng.uniform(-1, 1, (10, 3))
    problem = {"obj_func": bowl, "bounds": mealpy.FloatVar([-1] * 3, [1] * 3), "log_to": None}
    theirs = mealpy.PSO.OriginalPSO(9, 10).solve(problem, starting_solutions=start, seed=seed)
    ours = make_optimizer("pso", 10, 4).minimize(bowl, [(-1, 1)] * 3, 100)
    assert_allclose(ours.x, theirs.solution)


def test_an_unknown_name_lists_the_valid_ones():
    with pytest.raises(ValueError, match="'hummingbird', 'sparrow'.*'gwo'"):
        make_optimizer("hippo")


@pytest.mark.parametrize(
    ("short", "name"),
    [("aha", "hummingbird"), ("HO", "hippopotamus"), ("bwo", "beluga"), ("Bha", "black_hole")],
)
def test_the_papers_short_names_give_ours(short, name):
    assert type(make_optimizer(short)) is type(make_optimizer(name))


def test_ssa_keeps_its_released_meaning():
    assert make_optimizer("ssa").full_name.endswith("(mealpy's OriginalSSA)")


@pytest.mark.parametrize(
    ("name", "nearest"),
    [("Hippo", "hippopotamus"), ("Woaa", "woa"), ("CMAESSampler", "CmaEsSampler")],
)
def test_an_unknown_name_gets_the_nearest(name, nearest):
    with pytest.raises(ValueError, match=f"nearest in spelling: '{nearest}'"):
        make_optimizer(name).minimize(bowl, [(0, 1)])


@pytest.mark.parametrize(
    ("name", "size", "minimum"),
    [("sparrow", 4, 5), ("beluga", 1, 2), ("pso", 4, 5), ("ga", 8, 10), ("ga", 11, 10)],
)
def test_a_small_population_is_refused_with_its_minimum(name, size, minimum):
    with pytest.raises(ValueError, match=f"at least {minimum}"):
        make_optimizer(name, size).minimize(bowl, [(0, 1)])


@pytest.mark.parametrize(
    ("name", "expected"),
    [("woa", "OriginalWOA"), ("DE", "OriginalDE"), ("ga", "BaseGA"), ("HI_WOA", "HI_WOA")],
)
def test_mealpy_by_short_name(name, expected):
    optimizer = make_optimizer(name, random_state=0)
    assert optimizer._class().__name__ == expected
    assert optimizer.minimize(lambda x: ((x - 3) ** 2).sum(), [(0, 10)] * 2, 400).fun < 0.5
