import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pvdecomp.decomposition._kernel import StoppingRule, Workspace, sifting
from tests.decomposition import reference

ONCE = StoppingRule(1, rilling=False)


def assert_envelopes_equal_scipy(signal):
    scratch, extrema = sifting.allocate(len(signal), Workspace())
    scratch[0, : len(signal)] = signal
    sifting.sift(scratch, extrema, len(signal), StoppingRule(1, rilling=True))
    maxima, minima = reference.extrema(signal)
    expected = reference.envelopes(signal)[:: 1 if maxima[0] < minima[0] else -1]
    assert_allclose(scratch[1:3, : len(signal)], expected, atol=1e-9)
    mode = signal[None].copy()
    assert sifting.sift_rows(mode, ONCE) == 1
    assert_allclose(mode[0], signal - np.mean(expected, axis=0), atol=1e-9)


@pytest.mark.parametrize("n", [12, 63, 64, 65, 66, 129, 5000])
def test_envelopes_equal_scipys_spline(n):
    assert_envelopes_equal_scipy(np.random.default_rng(n).normal(size=n))


@settings(max_examples=300)
@given(st.lists(st.integers(-3, 3), min_size=5, max_size=80))
def test_envelopes_with_plateaus_and_few_knots(values):
    signal = np.array(values, dtype=float)
    assume(reference.count_extrema(signal) >= 3)
    assert_envelopes_equal_scipy(signal)


def test_envelopes_with_knots_far_apart():
    assert_envelopes_equal_scipy(np.sin(np.linspace(0, 22, 200_000) ** 2))


@given(st.integers(0, 10**6), st.integers(100, 900))
def test_the_mean_of_slow_envelopes_with_a_few_knots_close_together(seed, n):
    rng = np.random.default_rng(seed)
    signal = np.sin(np.arange(n) / rng.uniform(8, 40) + rng.uniform(0, 7))
    signal[rng.choice([0, 1, n - 2, n - 1, *rng.integers(n, size=2)], 2)] += 0.3
    assume(reference.count_extrema(signal) >= 3)
    assert_envelopes_equal_scipy(signal)


def test_a_clipped_day_that_starts_at_night_has_only_true_extrema():
    days = np.clip(-np.cos(np.arange(96 * 3) * 2 * np.pi / 96), 0, 0.7)
    scratch, extrema = sifting.allocate(len(days), Workspace())
    scratch[0, : len(days)] = days
    sifting.sift(scratch, extrema, len(days), ONCE)
    assert extrema[:5].tolist() == [48, 96, 144, 192, 240]
    assert sifting.sift_rows(days[None], StoppingRule(100, True))[0] <= 2


def test_rillings_rule_is_capped(example):
    power = example["power"].clip(lower=0).to_numpy()[None, :3000] / 5000
    assert sifting.sift_rows(power, StoppingRule(7, True))[0] == 7


def test_works_where_nothing_can_be_cached():
    code = (
        "import numba.core.caching as c; c.CacheImpl._locator_classes = []\n"
        "import numpy, pvdecomp; print(pvdecomp.VMD(3).decompose(numpy.arange(9.0)).shape)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, env=os.environ)
    assert done.stdout.strip() == b"(9, 3)", done.stderr
