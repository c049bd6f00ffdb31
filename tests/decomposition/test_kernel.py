import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pvdecomp.decomposition._kernel import StoppingRule, sifting
from tests.decomposition import reference

ONCE = StoppingRule(1, rilling=False)


def assert_envelopes_equal_scipy(signal):
    scratch, extrema = sifting.allocate(len(signal))
    scratch[0, : len(signal)] = signal
    assert sifting.sift(scratch, extrema, len(signal), ONCE) == 1
    maxima, minima = reference.extrema(signal)
    expected = reference.envelopes(signal)[:: 1 if maxima[0] < minima[0] else -1]
    assert_allclose(scratch[1:3, : len(signal)], expected, atol=1e-9)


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


def test_a_clipped_day_that_starts_at_night_has_only_true_extrema():
    days = np.clip(-np.cos(np.arange(96 * 3) * 2 * np.pi / 96), 0, 0.7)
    scratch, extrema = sifting.allocate(len(days))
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
