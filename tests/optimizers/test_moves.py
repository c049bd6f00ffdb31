"""Each move rule, worked by hand with fixed draws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pvdecomp.optimizers import _beluga, _black_hole, _hippopotamus, _hummingbird, _moves, _sparrow

X, OTHER, BEST = np.array([[0.2, -0.4]]), np.array([[0.6, 0.1]]), np.array([-0.5, 0.3])
LEVY = 0.05 * 0.6965745 * 8 / 8 ** (2 / 3)


class Fixed:
    """Every uniform draw is ``u``, every normal one 8, and every integer the lowest or highest."""

    def __init__(self, u=0.25, highest=False):
        self.u, self.highest = u, highest

    def random(self, size=()):
        return np.full(size, self.u)

    def uniform(self, low, high, size):
        return low + (high - low) * self.random(size)

    def normal(self, size):
        return np.full(size, 8.0)

    def integers(self, low, high, size):
        return np.full(size, high - 1 if self.highest else low)

    def permuted(self, values, axis):
        return np.flip(values, axis)


def test_levy():
    assert_allclose(_moves.levy(Fixed(), (1,)), LEVY)


def test_only_strictly_better_trials_are_kept():
    points, values = np.zeros((3, 1)), np.ones(3)
    _moves.keep_better(points, values, np.arange(3), np.full((3, 1), 9), np.array([0.0, 1, 2]))
    assert (points.ravel().tolist(), values.tolist()) == ([9, 0, 0], [0, 1, 1])


@pytest.mark.parametrize(("guided", "expected"), [(True, [0.4, 0.1]), (False, [0.3, -0.4])])
def test_hummingbird_foraging(guided, expected):
    assert_allclose(
        _hummingbird.forage(X, OTHER, np.array([guided]), np.array([0.5, 0])), [expected]
    )


def test_hummingbird_visit_table():
    visits = np.array([[-np.inf, 2, 2], [0, -np.inf, 5], [1, 0, -np.inf]])
    assert _hummingbird.choose_targets(visits, np.array([9, 2, 1.0])).tolist() == [2, 2, 0]
    _hummingbird.promote(visits, np.array([0, 1]))
    assert_array_equal(visits, [[-np.inf, 3, 2], [6, -np.inf, 5], [2, 2, -np.inf]])


def test_hummingbird_flights_are_a_third_each():
    counts = _hummingbird.flight_masks(np.random.default_rng(0), 9000, 5).sum(axis=1)
    assert_allclose(np.bincount(counts) / 1000, [0, 3, 1, 1, 1, 3], atol=0.12)


def test_hippopotamus_in_the_river():
    assert_allclose(_hippopotamus.follow_best(Fixed(), X, BEST), [[0.025, -0.225]])
    assert_allclose(_hippopotamus.follow_best(Fixed(highest=True), X, BEST), [[-0.025, -0.125]])
    early = _hippopotamus.follow_group(Fixed(highest=True), X, BEST, OTHER, 0.5)
    assert_allclose(early, [[-0.225, -0.375]])
    assert_allclose(_hippopotamus.follow_group(Fixed(0.75), X, BEST, OTHER, 0.52), [[1.025, -0.55]])
    assert_allclose(_hippopotamus.follow_group(Fixed(), X, BEST, OTHER, 0.52), [[-0.5, -0.5]])
    means = _hippopotamus.group_means(Fixed(highest=True), np.vstack([X, OTHER]), 1)
    assert_allclose(means, [[0.4, -0.15]])


@pytest.mark.parametrize(("near", "reach"), [(True, [0.4, 0.5]), (False, [1.05, 1.25])])
def test_hippopotamus_defence(near, reach):
    expected = LEVY * OTHER + 2.5 / (1.125 + 2.25) / np.array(reach)
    assert_allclose(_hippopotamus.defend(Fixed(), X, OTHER, np.array([near])), expected)


def test_hippopotamus_escape():
    assert_allclose(_hippopotamus.escape(Fixed(), X, 5), X - 0.1)
    assert_allclose(_hippopotamus.escape(Fixed(highest=True), X, 5), X + 0.75)


def test_beluga_swimming():
    rng, sine, cosine = Fixed(1 / 12), 13 / 24, 13 / 12 * np.sqrt(0.75)
    assert_allclose(_beluga.swim(rng, X, OTHER), [[-0.4 + 0.5 * sine, 0.2 - 0.1 * cosine]])
    in_a_large_pod = _beluga.swim(rng, X.repeat(10, 0), OTHER.repeat(10, 0))[0]
    assert_allclose(in_a_large_pod, [0.2 - 0.1 * cosine, -0.4 - 0.1 * sine])
    assert_allclose(_beluga.swim(rng, X[:, :1], OTHER[:, :1]), [[0.2 + 0.4 * sine]])


def test_beluga_hunt_and_fall():
    expected = np.array([[-0.175, 0.175]]) + 0.4 * LEVY * np.array([0.4, 0.5])
    assert_allclose(_beluga.hunt(Fixed(), X, OTHER, BEST, 0.2), expected)
    assert_allclose(_beluga.fall(Fixed(), X, OTHER, np.log(2)), [[0.15, 0.125]])


def test_sparrow_producers():
    assert_allclose(_sparrow.produce(Fixed(), X, np.array([3]), 4), X / np.e)
    assert_allclose(_sparrow.produce(Fixed(0.9), X, np.array([3]), 4), X + 8)


def test_sparrow_followers():
    moved = _sparrow.follow(Fixed(highest=True), X.repeat(2, 0), np.array([2, 4]), BEST, OTHER[0])
    assert_allclose(moved, [BEST + 0.7, 8 * np.exp([0.4 / 16, 0.5 / 16])])


def test_sparrow_scouts():
    moved = _sparrow.scout(Fixed(), np.vstack([BEST, X]), np.array([1.0, 3.0]), OTHER[0])
    assert_allclose(moved, [[-0.775, 0.25], BEST + 5.6])


def test_black_hole():
    assert_allclose(_black_hole.attract(Fixed(), X, BEST), [[0.025, -0.225]])
    stars = np.array([[0.0], [0.09], [0.11]])
    assert _black_hole.swallowed(stars, np.array([1.0, 4, 5])).tolist() == [False, True, False]
    assert not _black_hole.swallowed(stars, np.array([-5.0, -4, -1])).any()
