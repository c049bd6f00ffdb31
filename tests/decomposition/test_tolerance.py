"""The energy rule, against the ``emd`` package."""

import emd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d

from pvdecomp import CEEMDAN, EEMD, EMD, ICEEMDAN
from pvdecomp.decomposition._kernel import StoppingRule
from pvdecomp.decomposition._kernel.sifting import sift_rows
from tests.decomposition import reference


def signal(n, smoothing, seed):
    return gaussian_filter1d(np.random.default_rng(seed).normal(size=n), smoothing)


@pytest.mark.parametrize("tolerance", [0.2, 0.05, 0.005])
@pytest.mark.parametrize("seed", range(3))
def test_the_first_mode_equals_that_of_the_emd_package(tolerance, seed):
    """The package mirrors the ends in another way, so they are left out.

    Its sifting divides by the energy that is left, and not by that before as its rule says and
    MATLAB does. That only matters close to the tolerance.
    """
    values = signal(4000, 1, seed)
    expected = emd.sift.get_next_imf(values, stop_method="sd", sd_thresh=tolerance)[0][:, 0]
    found = EMD(2, tolerance=tolerance).decompose(values)[:, 0]
    assert_allclose(found[400:-400], expected[400:-400], atol=1e-9)


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.integers(20, 700),
    st.sampled_from([0.3, 3, 12]),
    st.sampled_from([0.2, 0.05, 1e-3]),
    st.sampled_from([None, "float64"]),
)
def test_both_ways_of_sifting_stop_where_its_rule_does(seed, n, smoothing, tolerance, lanes):
    rows = np.array([signal(n, smoothing, seed + i) for i in range(5)])
    expected = rows.copy()
    for mode in expected:
        if reference.count_extrema(mode) < 3:
            mode[:] = 0.0
        for _ in range(30):
            if reference.count_extrema(mode) < 3:
                break
            before = mode.copy()
            mode -= sum(reference.envelopes(mode)) / 2
            if emd.sift.stop_imf_sd(proto_imf=mode, prev_imf=before, sd=tolerance)[0]:
                break
    sift_rows(rows, StoppingRule(30, False, tolerance), lanes)
    assert_allclose(rows, expected, atol=1e-8)


@pytest.mark.parametrize("kind", [EMD, EEMD, CEEMDAN, ICEEMDAN])
def test_the_extreme_tolerances_are_fixed_counts(kind):
    values, seed = signal(300, 1, 0), {} if kind is EMD else {"random_state": 0, "n_trials": 20}
    for tolerance, n_siftings in [(1e9, 1), (1e-300, 6)]:
        found = kind(4, tolerance=tolerance, max_siftings=6, **seed).decompose(values)
        assert_array_equal(found, kind(4, n_siftings=n_siftings, **seed).decompose(values))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tolerance": 0}, "tolerance"),
        ({"tolerance": np.nan}, "tolerance must be a finite"),
        ({"tolerance": "0.05"}, "tolerance"),
        ({"tolerance": 0.05, "n_siftings": 10}, "Give one of them"),
        ({"antithetic": "no"}, "antithetic"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ICEEMDAN(3, **settings).decompose(signal(50, 1, 0))


def test_true_is_no_tolerance():
    with pytest.raises(TypeError, match="such as 0.05"):
        EMD(tolerance=True).decompose(np.sin(np.arange(50)))
