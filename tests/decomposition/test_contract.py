"""What every decomposer promises, on the inputs that break similar tools."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from pvdecomp import (
    CEEMDAN,
    EEMD,
    EMD,
    EWT,
    ICEEMDAN,
    MVMD,
    STL,
    VMD,
    EntropyRegrouper,
    ExtendedDecomposer,
    LookAheadWarning,
    PyEMDDecomposer,
)
from pvdecomp.decomposition import clear_cache
from pvdecomp.decomposition._noise import white_noise

pytestmark = pytest.mark.filterwarnings("ignore:.*Give a window of at least")
NOISY = [kind(3, n_trials=25, random_state=0) for kind in (EEMD, CEEMDAN, ICEEMDAN)]
OURS = [EMD(3), *NOISY, VMD(3), EntropyRegrouper(EMD(5), 3)]
OURS += [EWT(3), STL(12), MVMD(3), ExtendedDecomposer(VMD(3), 12)]
ALL = [*OURS, PyEMDDecomposer(3, n_trials=2, random_state=0)]
NOISE = np.random.default_rng(0).normal(size=101)


def each(decomposers):
    return pytest.mark.parametrize("decomposer", decomposers, ids=lambda d: type(d).__name__)


@each(ALL)
@pytest.mark.parametrize("level", [0.0, 0.1, -3e6])
def test_a_constant_is_all_residue(decomposer, level):
    assert_array_equal(decomposer.decompose(np.full(50, level)), [[0, 0, level]] * 50)


@each(ALL)
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_gap_is_named_with_its_remedy(decomposer, bad):
    with pytest.raises(ValueError, match=r"position 17.*Fill gaps"):
        decomposer.decompose(np.where(np.arange(101) == 17, bad, NOISE))


@each(OURS)
@pytest.mark.parametrize("unit", [1e-3, 1e-9, 1e200])
def test_the_unit_does_not_matter(decomposer, unit, example):
    if isinstance(decomposer, EntropyRegrouper) and unit > 1:
        unit = 1e9
    watts = example["power"].clip(0, 3500).to_numpy()[:500]
    assert_allclose(
        decomposer.decompose(watts * unit) / unit, decomposer.decompose(watts), atol=1e-5
    )


@each(ALL)
@pytest.mark.parametrize("signal", [NOISE, np.arange(40.0), NOISE[:5], NOISE[:2], NOISE[:1]])
def test_the_width_is_exact_and_every_sample_is_kept(decomposer, signal):
    components = decomposer.decompose(signal)
    assert components.shape == (len(signal), 3)
    assert_allclose(components.sum(axis=1), signal, atol=1e-12)


@each(OURS)
@given(arrays(float, st.integers(1, 60), elements=st.integers(-1000, 1000).map(lambda v: v / 7)))
def test_any_signal_gives_finite_components_that_sum_to_it(decomposer, signal):
    components = decomposer.decompose(signal)
    assert np.isfinite(components).all()
    assert_allclose(components.sum(axis=1), signal, atol=1e-8)


@given(st.integers(0, 1000))
def test_emd_mirrors_in_time_and_sign(seed):
    signal = np.random.default_rng(seed).normal(size=90)
    assert_allclose(-EMD(4).decompose(-signal[::-1])[::-1], EMD(4).decompose(signal), atol=1e-9)


def test_a_sliding_window_keeps_the_fitted_width(example):
    power = example["power"].clip(lower=0).to_numpy()
    decomposer = ICEEMDAN(n_trials=5, random_state=0).fit(power[:96, None])
    widths = {decomposer.decompose(power[i : i + 96]).shape[1] for i in range(100)}
    assert widths == {decomposer.n_components_}


@each(ALL)
def test_any_array_gives_the_float64_result_and_stays_untouched(decomposer):
    values = (NOISE * 100).astype(int)
    frozen = values.astype(float)
    frozen.flags.writeable = False
    expected = decomposer.decompose(frozen)
    for variant in (values, values.astype(np.float32), np.repeat(frozen, 2)[::2], list(values)):
        result = decomposer.decompose(variant)
        assert result.dtype == np.float64
        assert_array_equal(result, expected)
        assert_array_equal(variant, frozen)


@each(NOISY)
def test_one_seed_gives_one_result(decomposer):
    expected = decomposer.decompose(NOISE)
    for n_jobs in (1, 2, 2, 3):
        clear_cache()
        assert_array_equal(clone(decomposer).set_params(n_jobs=n_jobs).decompose(NOISE), expected)
    assert not np.allclose(clone(decomposer).set_params(random_state=1).decompose(NOISE), expected)


def test_noise_from_the_cache_continues_as_new_noise_would():
    clear_cache()
    expected = ICEEMDAN(6, n_trials=5, random_state=0).decompose(NOISE)
    clear_cache()
    ICEEMDAN(3, n_trials=5, random_state=0).decompose(NOISE)
    assert_array_equal(ICEEMDAN(6, n_trials=5, random_state=0).decompose(NOISE), expected)


def test_all_trials_have_different_noise():
    correlations = np.corrcoef(white_noise(100, 500, 0).rows) - np.eye(100)
    assert np.abs(correlations).max() < 0.3


@each(NOISY)
def test_the_noise_may_have_fewer_modes_than_are_asked_for(decomposer):
    components = clone(decomposer).set_params(n_components=15).decompose(NOISE[:16])
    assert_allclose(components.sum(axis=1), NOISE[:16], atol=1e-12)


@each(ALL)
def test_tables_keep_names_and_invert(decomposer):
    frame = pd.DataFrame({"a": NOISE, "b": NOISE[::-1]}, index=np.arange(101) + 5)
    fitted = clone(decomposer).set_output(transform="pandas")
    components = fitted.fit_transform(frame)
    assert list(components) == ["a_imf1", "a_imf2", "a_residue", "b_imf1", "b_imf2", "b_residue"]
    assert components.index.equals(frame.index)
    assert_allclose(components.iloc[:, 3:], fitted.decompose(frame["b"]))
    assert_allclose(fitted.inverse_transform(components), frame, atol=1e-12)


def test_other_data_than_was_fitted_warns():
    decomposer = ICEEMDAN(3, n_trials=5)
    components = decomposer.fit_transform(NOISE[:, None])
    with warnings.catch_warnings(action="error"):
        assert_array_equal(decomposer.transform(NOISE[:, None]), components)
    with pytest.warns(LookAheadWarning, match="WindowDecomposer"):
        decomposer.transform(NOISE[1:, None])


@pytest.mark.parametrize(
    "setting", [{"n_components": 0}, {"n_trials": 0}, {"noise_std": np.nan}, {"n_siftings": 1.5}]
)
def test_bad_settings_are_named(setting):
    with pytest.raises((ValueError, TypeError), match=next(iter(setting))):
        CEEMDAN(**setting).decompose(NOISE)
